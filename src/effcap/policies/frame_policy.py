"""A policy for frames of several sub-channels, which ignores the queue."""

import math
from typing import Any, NamedTuple

import numpy as np

from effcap.jit import helper, kernel
from effcap.phy import sharing as within
from effcap.phy.rate_map import is_stepped, least_snrs
from effcap.phy.sharing import (
    AT_POWER,
    AT_PRICE,
    AT_RATE,
    CODEWORD,
    Gains,
    Sharing,
    codeword_power,
    find,
    least_power,
    most_rate,
)
from effcap.policies.base import GainFunction, GainPolicy
from effcap.signals.base import Signal
from effcap.support.arrays import Floats, Values
from effcap.support.errors import InputError
from effcap.support.threads import ordered_map

RULE = np.dtype([("goal", "i8"), ("target", "f8"), ("beta", "f8"), ("peak", "f8")])
"""Each frame goes to the point of `sharing.find` with this goal and target, or else to the cap."""

LEVEL, POWER, RATE, POWER_SLOPE, RATE_SLOPE = range(5)
"""The rows of what `decide` gives: rates in nats, and slopes along the target."""

_CHUNK = 1 << 17  # gains
_STEPS = 64


class Rule(NamedTuple):
    """One `RULE`."""

    goal: int
    target: float
    beta: float
    peak: float


class McsTable(NamedTuple):
    """The rates in nats on one stream among which a codeword chooses, and their flat SNRs."""

    rates: Floats
    snrs: Floats


def mcs_table_of(signal: Signal, sharing: Sharing) -> McsTable:
    """A table's modes, or else a fine grid."""
    rate_map = sharing.rate_map
    if sharing.kind != CODEWORD:
        return McsTable(np.empty(0), np.empty(0))
    steps = min(rate_map.most_bits, 16) * 0.9999 * np.linspace(0, 1, _STEPS + 1)[1:] ** 1.5
    bits = np.unique(rate_map.reach[rate_map.reach > 0]) / rate_map.nats_per_bit if is_stepped(signal) else steps
    return McsTable(bits * rate_map.nats_per_bit, least_snrs(rate_map, bits))


def decide(
    sharing: Sharing, mcs_table: McsTable, gains: Gains, rule: Rule, rows: Floats, tolerance: float, workers: int = 1
) -> None:
    """Fill `rows[frame]`, starting from the levels that they hold."""
    step, rule = max(_CHUNK // gains.values.shape[1], 1), Rule(int(rule[0]), *map(float, rule[1:]))

    def work(first: int) -> None:
        _decide(sharing, mcs_table, gains, rule, rows, first, min(first + step, len(rows)), tolerance)

    list(ordered_map(work, range(0, len(rows), step), workers if len(rows) > step else 1))


@kernel(
    cost=lambda sharing, mcs_table, gains, rule, rows, first, last, _: 1e-4 * (last - first) * gains.values.shape[1],
    allocates=False,
)
def _decide(
    sharing: Sharing,
    mcs_table: McsTable,
    gains: Gains,
    rule: Rule,
    rows: Floats,
    first: int,
    last: int,
    tolerance: float,
) -> None:
    start = -math.inf
    for frame in range(first, last):
        row = rows[frame]
        if sharing.kind == CODEWORD:
            _choose_codeword(sharing, mcs_table, gains, frame, rule, row)
            continue
        start = row[LEVEL] if row[LEVEL] > -math.inf else start
        at = find(sharing, gains, frame, rule.goal, rule.target, rule.beta, start, tolerance)
        slope = (
            rule.beta * at.rate_slope - at.price_slope
            if rule.goal == AT_PRICE
            else at.rate_slope
            if rule.goal == AT_RATE
            else at.power_slope
        )
        if at.power > rule.peak:
            at, slope = find(sharing, gains, frame, AT_POWER, rule.peak, 0.0, at.level, tolerance), math.inf
        start, slope = at.level if at.power > 0 else start, slope if slope > 0 else math.inf
        row[LEVEL], row[RATE] = at.level, at.rate
        row[POWER] = min(rule.target if rule.goal == AT_POWER else at.power, rule.peak)
        row[POWER_SLOPE], row[RATE_SLOPE] = at.power_slope / slope, at.rate_slope / slope


@helper
def _choose_codeword(sharing: Sharing, mcs_table: McsTable, gains: Gains, frame: int, rule: Rule, row: Floats) -> None:
    """At a price, the best mode on the best number of streams."""
    power, rate, level = 0.0, 0.0, float(sharing.streams)
    if rule.goal == AT_RATE and rule.target > 0:
        rate = min(rule.target, sharing.streams * sharing.rate_map.most_bits * math.log(2))
        power, level = least_power(sharing, gains, frame, rate / math.log(2))
    if rule.goal == AT_POWER or power > rule.peak:
        power = min(rule.target, rule.peak) if rule.goal == AT_POWER else rule.peak
        bits, level = most_rate(sharing, gains, frame, power)
        rate = bits * math.log(2)
    elif power == math.inf:
        power, rate = 0.0, 0.0
    for used in range(sharing.streams if sharing.spread_over else 1, (sharing.streams + 1) * (rule.goal == AT_PRICE)):
        for step in range(len(mcs_table.rates)):
            own, needed = (
                used * mcs_table.rates[step],
                codeword_power(sharing, gains, frame, used, mcs_table.snrs[step]),
            )
            if not needed <= min(rule.peak, 1e100):
                break
            if own > rate:
                is_better = _pays(rule, rate, own, needed - power)
            else:  # more streams may carry as much, or nearly, for less
                is_better = needed < power and not _pays(rule, own, rate, power - needed)
            if is_better:
                power, rate, level = needed, own, float(used)
            elif own > rate and not _pays(rule, rate, sharing.streams * mcs_table.rates[-1], needed - power):
                break
    row[LEVEL], row[POWER], row[RATE], row[POWER_SLOPE], row[RATE_SLOPE] = level, power, rate, 0.0, 0.0


@helper
def _pays(rule: Rule, low: float, high: float, extra: float) -> bool:
    """Whether a step up in rate is worth this much more power: its fall in e^(−β·rate)/β, times e^target."""
    gained = -math.expm1(-rule.beta * (high - low)) / rule.beta if rule.beta else high - low
    return extra <= 0 or (gained > 0 and math.log(extra) < rule.target - rule.beta * low + math.log(gained))


class FramePolicy(GainPolicy):
    """`rules` is an array of `RULE`. The power is shared as is best for the signal `designer`."""

    def __init__(self, designer: Signal, sharing: Sharing, frame_shape: tuple[int, int], rules: Any) -> None:
        self.designer, self.sharing, self.frame_shape, self.rules, self.shape = (
            designer,
            sharing,
            frame_shape,
            rules,
            rules.shape,
        )
        self.mcs_table = mcs_table_of(designer, sharing)

    def levels(self) -> list[tuple[Values, GainFunction]]:
        raise InputError(
            "this policy shares its power among subcarriers or streams, so it needs a channel that has them"
        )

    def pick(self, shape: tuple[int, ...], index: Any) -> "FramePolicy":
        return FramePolicy(
            self.designer, self.sharing, self.frame_shape, np.array(np.broadcast_to(self.rules, shape)[index])
        )

    def decisions(self, frames: Floats, signal: Signal, workers: int = 1) -> Floats:
        """For gains by (frame, subcarrier, stream): rows as from `decide`, with the rates that `signal` reaches."""
        if self.shape:
            raise InputError(f"this needs one solution, not an array of shape {self.shape}; pick one with [i]")
        if frames.ndim != 3 or frames.shape[2] != self.sharing.streams:
            raise InputError(
                f"this policy is for frames of {self.sharing.streams} streams on each subcarrier, and the channel is "
                "not"
            )
        rows = np.full((len(frames), 5), -math.inf)
        decide(
            self.sharing,
            self.mcs_table,
            within.gains_for(self.sharing, frames),
            Rule(*self.rules.item()),
            rows,
            1e-5,
            workers,
        )
        if signal is not self.designer:
            rows[:, RATE] = within.rates_of(
                signal, frames, within.allocate(self.sharing, frames, rows[:, POWER], rows[:, LEVEL])
            ) * math.log(2)
        return rows

    def power_at(self, gains: Floats) -> Floats:
        frames = as_frames(gains, self.frame_shape, "z")
        rows = self.decisions(frames, self.designer)
        return within.allocate(self.sharing, frames, rows[:, POWER], rows[:, LEVEL]).reshape(gains.shape)

    def rate_at(self, gains: Floats, signal: Signal) -> Floats:
        frames = as_frames(gains, self.frame_shape, "z")
        axes = next(axes for axes in range(gains.ndim + 1) if math.prod(gains.shape[:axes]) == len(frames))
        return (self.decisions(frames, signal)[:, RATE] / math.log(2)).reshape(gains.shape[:axes])


def as_frames(gains: Floats, shape: tuple[int, int], name: str) -> Floats:
    """A user's gains by (frame, subcarrier, stream). An axis of length 1 may be left out."""
    if gains.shape[-2:] == shape or (1 in shape and gains.shape[-1:] == (math.prod(shape),)) or shape == (1, 1):
        return gains.reshape(-1, *shape)
    if shape[0] > 1 and (gains.shape[2:] or (1,)) == shape[1:] and gains.ndim > 1:
        return gains.reshape(len(gains), -1, shape[1])  # frames with another number of subcarriers
    raise InputError(f"{name} has shape {gains.shape}; each frame needs {shape[0]} subcarriers × {shape[1]} streams")
