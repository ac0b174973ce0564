"""The BLER of each MCS and power in each CSI state, and the choice of power for a given value of an ACK.

A power is given as a fade margin m: the SNR at the predicted gain, over the SNR that the MCS needs.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from effcap.jit import helper, inlined, kernel
from effcap.support.arrays import Floats

SILENT, AT_CAP = -1, -2
"""Levels that are not among the margins."""
MOST_CREDIT = 0.75
"""Of the SNR that a block needs. An attempt that added none would only be a second draw of the same error."""


class BlerTable(NamedTuple):
    """`margins` to `credits` are by row, band and level. Along the levels the margins rise, and the BLER falls."""

    rows: Any
    """Each CSI cell's row."""
    bounds: Floats
    """The most nats in a symbol of each band but the last. A band is one MCS, or a range of rates."""
    combining_gain: float
    """For a policy with no HARQ state: the share of a failed attempt's power that counts toward the next."""
    margins: Floats
    blers: Floats
    slopes: Floats
    """The value of an ACK, in units of the power for m = 1, from which each level or a later one is best."""
    credits: Floats
    """The mean share of the SNR needed that a failed attempt leaves in the soft buffer."""
    cuts_rate: bool = False
    """Whether a frame at the cap sends the bits that get through. The BLER then stands for the share that is left."""

    def bands_of(self, nats: Floats) -> Any:
        """The band of each rate."""
        return np.searchsorted(self.bounds, nats * (1 - 1e-9))


def bler_table(rows: Any, bounds: Floats, combining_gain: float, margins: Floats, blers: Floats) -> BlerTable:
    """The table, with its slopes and credits."""
    margins, blers = (np.array(one, float, order="C") for one in (margins, blers))
    slopes, count = np.empty(margins.shape), margins.shape[2]
    costs = (margins * (1 - combining_gain * blers)).reshape(-1, count)
    _convex_hulls(costs, blers.reshape(-1, count), slopes.reshape(-1, count), np.empty(count, np.int64))
    # BLER(m) is the chance that a frame needs a margin M > m, and it then gathers m/M of its SNR.
    inverse = np.append(-np.diff(blers) / margins[..., 1:], blers[..., -1:] / margins[..., -1:], axis=2)
    credits = margins * np.cumsum(inverse[..., ::-1], axis=2)[..., ::-1] / np.maximum(blers, 1e-300)
    parts = margins, blers, slopes, np.minimum(credits, MOST_CREDIT)
    return BlerTable(np.array(rows, np.int64), np.array(bounds, float), float(combining_gain), *parts)


@kernel(cost=lambda costs, *_: 5e-6 * costs.size, allocates=False)
def _convex_hulls(costs: Floats, blers: Floats, slopes: Floats, hull: Any) -> None:
    """The slopes of cost against 1 − BLER, from silence on. A level inside the hull has the next corner's."""
    for row in range(len(costs)):
        cost, bler, slope, corners = costs[row], blers[row], slopes[row], 0
        for level in range(len(cost)):
            rise = math.inf
            while corners and bler[level] < bler[hull[corners - 1]]:
                rise = (cost[level] - cost[hull[corners - 1]]) / (bler[hull[corners - 1]] - bler[level])
                if rise > slope[hull[corners - 1]]:
                    break
                corners -= 1
            slope[level] = rise if corners else cost[level] / (1 - bler[level])
            if slope[level] < math.inf:
                hull[corners], corners = level, corners + 1
        ahead = math.inf
        for level in range(len(cost) - 1, -1, -1):
            if corners and hull[corners - 1] == level:
                ahead, corners = slope[level], corners - 1
            slope[level] = ahead


@inlined
def _count(table: Floats, row: int, band: int, most: float) -> int:
    """How many levels of a rising table are at most `most`."""
    first, count = 0, table.shape[2]
    while count > 1:
        half = count >> 1
        first += half * (table[row, band, np.uint64(first + half - 1)] <= most)
        count -= half
    return int(first + (table[row, band, np.uint64(first)] <= most))


@helper
def bler_at(table: BlerTable, row: int, band: int, margin: float) -> float:
    """Between levels, ln(BLER) is linear in ln(margin)."""
    level = _count(table.margins, row, band, margin) - 1
    if level < 0 or level == table.margins.shape[2] - 1:
        return 1.0 if level < 0 else float(table.blers[row, band, level])
    low, high = table.margins[row, band, level], table.margins[row, band, level + 1]
    more, less = table.blers[row, band, level], table.blers[row, band, level + 1]
    part = math.log(margin / low) / math.log(high / low)
    return float(more * math.exp(part * math.log(less / more)) if less > 0 else more * (1 - part))


class Mcs(NamedTuple):
    """One MCS in one CSI cell."""

    row: int
    band: int
    unit: float
    """The mean power for a margin of 1."""
    worst: float
    """That power at the cell's weakest gain, where the cap binds first."""
    least_power: float
    """The radio's."""


class Values(NamedTuple):
    """What a transmission's outcomes save, in units of power, against a NACK that leaves nothing behind."""

    ack: float
    soft_bits: float
    """What a NACK saves if it leaves `credit` in the soft buffer. Less saves in proportion."""
    credit: float


class Transmission(NamedTuple):
    """A level, and what comes of it."""

    level: int
    power: float
    bler: float
    credit: float


@inlined
def transmission(table: BlerTable, mcs: Mcs, level: int, cap: float) -> Transmission:
    """At a level that is not silent."""
    row, band = mcs.row, mcs.band
    if level != AT_CAP:
        power, bler = table.margins[row, band, level] * mcs.unit, table.blers[row, band, level]
        if power < mcs.least_power:
            power, bler = mcs.least_power, bler_at(table, row, band, mcs.least_power / mcs.unit)
        return Transmission(level, power, bler, table.credits[row, band, level])
    if table.cuts_rate:  # a concave rate keeps at least the share of its bits that the cap is of its power
        needed = table.margins[row, band, 0] * mcs.unit
        return Transmission(level, min(cap, max(needed, mcs.least_power)), max(1 - cap / needed, 0.0), 0.0)
    margin = cap / mcs.worst
    below = max(_count(table.margins, row, band, margin) - 1, 0)
    credit = table.credits[row, band, below] * min(margin / table.margins[row, band, below], 1.0)
    return Transmission(level, cap, bler_at(table, row, band, margin), credit)


@inlined
def _cost(table: BlerTable, sent: Transmission, values: Values) -> float:
    saved = values.ack * (1 - sent.bler) + values.soft_bits * sent.bler * min(sent.credit / values.credit, 1.0)
    return sent.power * (1 - table.combining_gain * sent.bler) - saved


@inlined
def best_level(table: BlerTable, mcs: Mcs, values: Values, cap: float) -> tuple[int, float]:
    """The level with the least P − (1 − BLER)·V(ACK) − BLER·V(soft bits), and that cost. It is inf if none will do."""
    row, band, best, least = mcs.row, mcs.band, SILENT, math.inf
    slope = max(min((values.ack - values.soft_bits) / mcs.unit, 1e300), table.slopes[row, band, 0])
    level = _count(table.slopes, row, band, slope) - 1
    if table.margins[row, band, level] * mcs.worst > cap:
        best, least = AT_CAP, _cost(table, transmission(table, mcs, AT_CAP, cap), values)
        beyond = table.slopes[row, band, _count(table.margins, row, band, cap / mcs.worst)]
        level = _count(table.slopes, row, band, beyond * (1 - 1e-15)) - 1
    cost = _cost(table, transmission(table, mcs, level, cap), values) if level >= 0 else math.inf
    return (level, cost) if level >= 0 and cost <= least else (best, least)


def margins_at(table: BlerTable, cells: Any, bands: Any, levels: Any) -> Floats:
    """The margin of each level: 0 for silence, and inf at the cap."""
    margins: Floats = table.margins[table.rows[cells], bands, np.maximum(levels, 0)]
    margins[levels == SILENT], margins[levels == AT_CAP] = 0.0, math.inf
    return margins
