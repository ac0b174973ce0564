"""The part of the CSI state that the clock decides: the slot of the TDD pattern, and the age of the newest report."""

import math
from typing import Any, NamedTuple

import numpy as np

from effcap.channels.base import Channel, Frames
from effcap.channels.knowledge import ReportTiming
from effcap.support.arrays import Floats, Integers

_MOST_PHASES = 10  # unless the pattern alone has more


class Phases(NamedTuple):
    """A phase is a slot and a bin of ages that occur together. Those whose slot is usable come first."""

    table: Integers = np.zeros((1, 1), np.int64)
    """By slot and bin. A pair that never occurs has another phase of its slot."""

    @property
    def count(self) -> int:  # type: ignore[override]
        """The number of phases."""
        return int(self.table.max()) + 1

    @property
    def bins(self) -> int:
        """Of age."""
        return int(self.table.shape[1])

    def of(self, channel: Channel, frames: Frames) -> Any:
        """Each frame's phase."""
        return self.table[frames.clock(len(self.table)), age_bins(channel, frames, self.bins)]


def age_bins(channel: Channel, frames: Frames, bins: int) -> Any:
    """Each frame's, among this many equal parts of the period of the reports."""
    delay, period = channel.timing
    return frames.clock(period, delay) * bins // period


class PhaseChain(NamedTuple):
    """How the phases follow each other. The last four are by phase."""

    phases: Phases
    moves: Floats
    stationary: Floats
    bins: Integers
    symbol_shares: Floats


def phase_chain(symbol_shares: Floats, timing: ReportTiming, most_bins: int) -> PhaseChain:
    """For a TDD pattern with these shares by slot."""
    slots, (delay, period) = len(symbol_shares), timing
    clock = np.arange(math.lcm(slots, period))
    for bins in range(min(most_bins, period), 0, -1):
        pairs = clock % slots * bins + (clock - delay) % period * bins // period
        if len(occurring := np.unique(pairs)) <= max(_MOST_PHASES, slots):
            break
    occurring = occurring[np.argsort(symbol_shares[occurring // bins] == 0, kind="stable")]
    apart = np.abs(np.arange(slots * bins)[:, None] - occurring)
    table = np.argmin(apart + bins * (np.arange(slots * bins)[:, None] // bins != occurring // bins), axis=1)
    counts = np.zeros((len(occurring),) * 2)
    np.add.at(counts, (table[pairs], np.roll(table[pairs], -1)), 1)
    visits = counts.sum(axis=1)
    return PhaseChain(
        Phases(table.reshape(slots, bins)),
        counts / visits[:, None],
        visits / len(clock),
        occurring % bins,
        symbol_shares[occurring // bins],
    )
