"""Packets of one size at random times."""

from collections.abc import Iterator

import numpy as np

from effcap.support.arrays import Floats, floats
from effcap.support.checks import real
from effcap.support.units import SIZE as BITS
from effcap.support.units import TIME, spelt
from effcap.traffic.base import CHUNK, SECONDS, SIZE, Grain, Packets, Traffic


class Poisson(Traffic):
    """Packets of `size` bits, with exponential gaps whose mean is `interval` seconds.

    Its effective bandwidth is (e^(θ·size) − 1) / (θ·interval).

    >>> Poisson(size=400, interval=0.2).mean_rate
    2000.0
    """

    def __init__(self, size: float, interval: float) -> None:
        self.size, self.interval = real("size", size, SIZE), real("interval", interval, SECONDS)
        self._name = f"poisson:size={spelt(self.size, BITS)},interval={spelt(self.interval, TIME)}"

    @property
    def mean_rate(self) -> float:
        """In bit/s."""
        return self.size / self.interval

    def _effective_bandwidth(self, theta: Floats) -> Floats:
        return floats(np.expm1(theta * self.size) / (theta * self.interval))

    def packets(self, rng: np.random.Generator, grain: Grain) -> Iterator[Packets]:
        now = 0.0
        while True:
            times = now + np.cumsum(rng.exponential(self.interval, CHUNK))
            yield Packets(times, np.full(CHUNK, self.size))
            now = times[-1]
