"""Outer-loop link adaptation at constant power, as radios do it today.

The MCS is the highest whose threshold the newest report less an offset allows, or else the lowest. A NACK adds 1 dB to
the offset, and an ACK takes off t / (1 − t) of that, so that the BLER of first attempts settles at its target t.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from effcap.channels.base import Channel, Frames
from effcap.channels.informed import mean_level
from effcap.jit import helper, inlined
from effcap.phy.allocators import Allocator
from effcap.phy.modes import modes_of
from effcap.policies.base import NACK, Backlog, Decision, Events, Pending, QueuePolicy
from effcap.signals.base import Signal
from effcap.signals.error_curves import ErrorCurves
from effcap.support.arrays import Floats
from effcap.traffic.framing import Framed

_STEP_DB, _MOST_OFFSET_DB = 1.0, 20.0


class _Tables(NamedTuple):
    power: float
    target_bler: float
    bits: Floats
    least_gains: Floats
    """By mode: the reported gain that it needs at this power, with no offset."""
    offset_db: Floats


class _Reports(NamedTuple):
    gains: Any
    reports: Floats


@inlined
def next_offset_db(offset_db: float, is_lost: bool, target_bler: float) -> float:
    """After the feedback on a first attempt."""
    step_db = _STEP_DB if is_lost else -_STEP_DB * target_bler / (1 - target_bler)
    return min(max(offset_db + step_db, -_MOST_OFFSET_DB), _MOST_OFFSET_DB)


def thresholds_of(signal: Signal, target_bler: float) -> tuple[Floats, Floats]:
    """Each mode's rate and its SNR, which for error curves is that of the target BLER."""
    _, rates, snrs = modes_of(signal)
    if isinstance(signal, ErrorCurves):
        snrs = np.minimum.accumulate(10 ** (signal.thresholds(target_bler)[::-1] / 10))[::-1] * (1 + 1e-9)
    return rates, snrs


@helper
def _update(tables: _Tables, seen: _Reports, packets: Framed, events: Events) -> None:
    if events.attempts == 1:
        tables.offset_db[0] = next_offset_db(tables.offset_db[0], events.feedback == NACK, tables.target_bler)


@helper
def _decide_outer_loop(tables: _Tables, seen: _Reports, packets: Framed, queue: Backlog) -> Decision:
    gain, mode = seen.reports[queue.frame] * math.exp(-tables.offset_db[0] * (math.log(10) / 10)), 0
    while (
        mode + 1 < len(tables.bits)
        and tables.least_gains[mode + 1] <= gain
        and tables.bits[mode] * queue.share * (1 + 1e-12) < queue.fresh
    ):
        mode += 1
    bits = tables.bits[mode] * queue.share
    return Decision(tables.power, queue.fresh if queue.fresh <= bits * (1 + 1e-12) else bits, tables.bits[mode])


@helper
def _at_once(tables: _Tables, seen: _Reports, packets: Framed, queue: Backlog, block: Pending) -> float:
    return tables.power


class OuterLoop(QueuePolicy):
    """For error curves, a mode's threshold is its SNR at the `target_bler`."""

    tables: _Tables
    decide, retransmit, update = staticmethod(_decide_outer_loop), staticmethod(_at_once), staticmethod(_update)
    reads_reports = True

    def __init__(self, allocator: Allocator, power: float, target_bler: float) -> None:
        self.allocator, self.peak_power, self.target_bler = allocator, float(power), target_bler
        rates, snrs = thresholds_of(allocator.signal, target_bler)
        self.tables = _Tables(
            self.peak_power,
            float(target_bler),
            rates * allocator.symbols * allocator.streams,
            snrs * allocator.spread_over / power,
            np.zeros(1),
        )

    def start(self) -> _Tables:
        return self.tables._replace(offset_db=np.zeros(1))

    def observe(self, channel: Channel, frames: Frames, rng: np.random.Generator) -> _Reports:
        return _Reports(self.allocator.view(frames.gains[:1]), np.ascontiguousarray(mean_level(frames.gains)))
