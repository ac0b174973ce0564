"""Quantises what is known of a frame to a CSI cell: by its gain, or by a chain's state."""

import math
from typing import Any, NamedTuple

import numpy as np

from effcap.channels.base import Channel, Frames
from effcap.support.arrays import Floats

SHIFT = 46
"""A gain's bits, shifted by this, are its code: 64 to an octave."""


def codes_of(gains: Any) -> Any:
    """The code of each gain."""
    return np.asarray(gains, dtype=float).view(np.int64) >> SHIFT


def gains_of(codes: Any) -> Floats:
    """The least gain that has each code."""
    return (np.asarray(codes, dtype=np.int64) << SHIFT).view(float)


class CsiQuantiser(NamedTuple):
    """A frame's cell has three indices: from the slowest, its level of gain, its trend and its spread."""

    edges: Floats
    """The gains at which each level but the first starts."""
    trend_edges: Floats = np.empty(0)
    """Likewise for the change in amplitude since the last frame, which tells a fade's start from its end."""
    states: Floats = np.empty(0)
    """A chain's gains, if each state is a cell of its own. The levels are then in order of gain."""
    second_share: float = 0.0
    """In this share of the frames, at random, a second copy of the cells is used."""
    spread_edges: Floats = np.empty(0)
    """Likewise for `allocators.spread_of`, which tells how far the weakest sub-channels lie below the rest."""

    @property
    def trends(self) -> int:
        """In each level."""
        return len(self.trend_edges) + 1

    @property
    def spreads(self) -> int:
        """In each trend."""
        return len(self.spread_edges) + 1

    @property
    def copies(self) -> int:
        """Of the cells."""
        return 1 + (self.second_share > 0)

    @property
    def size(self) -> int:
        """The number of cells in one copy."""
        return (len(self.edges) + 1) * self.trends * self.spreads

    def cells(self, channel: Channel, frames: Frames) -> Any:
        """The cell of each frame of a block."""
        if len(self.states) and channel.states is not None and np.array_equal(channel.states, self.states):
            return frames.seen.astype(np.int32)
        return self.cells_at(frames.gains)

    def cells_at(self, gains: Floats) -> Any:
        """The cells of successive gains, or those of the nearest states."""
        if not len(self.states):
            return self.cells_of(gains)
        return np.argsort(self.states, kind="stable").astype(np.int32)[np.searchsorted(self.edges, gains, "right")]

    def cells_of(self, gains: Floats) -> Any:
        """The cells of successive gains, without their spread."""
        if not len(self.edges):
            return np.zeros(len(gains), np.int32)
        starts = codes_of(self.edges)
        if np.array_equal(gains_of(starts), self.edges) and self.edges[0] > 0:
            levels = np.searchsorted(starts, np.arange(starts[0] - 1, starts[-1] + 1), side="right").astype(np.int32)
            cells = levels.take(codes_of(gains) - (starts[0] - 1), mode="clip")
        else:
            cells = np.searchsorted(self.edges, gains, side="right").astype(np.int32)
        if len(self.trend_edges):
            amplitudes = np.sqrt(gains)
            changes = np.diff(amplitudes, prepend=amplitudes[:1])
            cells *= self.trends
            for edge in self.trend_edges:
                cells += changes > edge
        return cells

    def least_gains(self) -> Floats:
        """The least gain in each cell."""
        return self.states if len(self.states) else np.repeat(np.append(0.0, self.edges), self.trends * self.spreads)


def edges_between(low: float, high: float, step_db: float) -> Floats:
    """Edges about `step_db` apart, each the start of a code."""
    count = max(math.ceil(10 * math.log10(high / low) / step_db), 1)
    return gains_of(np.unique(codes_of(np.geomspace(low, high, count + 1))))
