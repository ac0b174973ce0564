"""Packets of one size on a clock."""

import itertools
from collections.abc import Iterator

import numpy as np

from effcap.support.checks import Range, real
from effcap.support.units import SIZE as BITS
from effcap.support.units import TIME, spelt
from effcap.traffic.base import CHUNK, SECONDS, SIZE, Grain, Packets, Traffic

_OFFSET = Range(0, 1e6, "from 0 to 1e6 seconds")


class Periodic(Traffic):
    """A packet of `size` bits every `interval` seconds, the first at `offset`.

    >>> Periodic(size=256, interval=1e-3).name
    'periodic:size=32B,interval=1ms'
    """

    def __init__(self, size: float, interval: float, *, offset: float = 0.0) -> None:
        self.size, self.interval = real("size", size, SIZE), real("interval", interval, SECONDS)
        self.offset = real("offset", offset, _OFFSET)
        self._name = f"periodic:size={spelt(self.size, BITS)},interval={spelt(self.interval, TIME)}"
        self._name += f",offset={spelt(self.offset, TIME)}" if self.offset else ""

    @property
    def period(self) -> float:
        return self.interval

    @property
    def mean_rate(self) -> float:
        """In bit/s."""
        return self.size / self.interval

    def packets(self, rng: np.random.Generator, grain: Grain) -> Iterator[Packets]:
        for first in itertools.count(0, CHUNK):
            yield Packets(self.offset + self.interval * np.arange(first, first + CHUNK), np.full(CHUNK, self.size))
