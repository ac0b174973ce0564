"""Outer-loop link adaptation at constant power, as radios do it today.

The MCS is the highest whose threshold the newest report less an offset allows, or else the lowest. A NACK adds 1 dB to
the offset, and an ACK takes off t / (1 − t) of that, so that the BLER of first attempts settles at its target t.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from effcap.channels.base import Channel, Frames
from effcap.channels.informed import mean_level
from effcap.jit import helper
from effcap.phy.allocators import Allocator
from effcap.phy.modes import modes_of
from effcap.policies.base import NACK, Backlog, Decision, Events, Pending, QueuePolicy
from effcap.signals.error_curves import ErrorCurves
from effcap.support.arrays import Floats
from effcap.traffic.framing import Framed

_STEP_DB, _MOST_OFFSET_DB = 1.0, 20.0


class _Tables(NamedTuple):
    power: float
    ack_step_db: float
    bits: Floats
    least_gains: Floats
    """By mode: the reported gain that it needs at this power, with no offset."""
    offset_db: Floats


class _Reports(NamedTuple):
    gains: Any
    reports: Floats


@helper
def _update(tables: _Tables, seen: _Reports, packets: Framed, events: Events) -> None:
    if events.attempts == 1:
        offset_db = tables.offset_db[0] + (_STEP_DB if events.feedback == NACK else -tables.ack_step_db)
        tables.offset_db[0] = min(max(offset_db, -_MOST_OFFSET_DB), _MOST_OFFSET_DB)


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
        signal, (_, rates, snrs) = allocator.signal, modes_of(allocator.signal)
        if isinstance(signal, ErrorCurves):
            snrs = np.minimum.accumulate(10 ** (signal.thresholds(target_bler)[::-1] / 10))[::-1] * (1 + 1e-9)
        self.tables = _Tables(
            self.peak_power,
            _STEP_DB * target_bler / (1 - target_bler),
            rates * allocator.symbols * allocator.streams,
            snrs * allocator.spread_over / power,
            np.zeros(1),
        )

    def start(self) -> _Tables:
        return self.tables._replace(offset_db=np.zeros(1))

    def observe(self, channel: Channel, frames: Frames, rng: np.random.Generator) -> _Reports:
        return _Reports(self.allocator.view(frames.gains[:1]), np.ascontiguousarray(mean_level(frames.gains)))
