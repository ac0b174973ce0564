"""A fluid that is switched on and off at random."""

import math
from collections.abc import Iterator

import numpy as np

from effcap.support.arrays import Floats
from effcap.support.checks import POSITIVE, real
from effcap.support.units import RATE, TIME, spelt
from effcap.traffic.base import CHUNK, SECONDS, Grain, Packets, Traffic


class OnOff(Traffic):
    """Bits flow at `rate` bit/s while on. The spells are exponential, with means of `on` and `off` seconds.

    Its violation is the share of late bits.

    >>> OnOff(rate=1e6, on=0.02, off=0.08).mean_rate
    200000.0
    """

    is_fluid = True

    def __init__(self, rate: float, on: float, off: float) -> None:
        self.rate, self.on, self.off = real("rate", rate, POSITIVE), real("on", on, SECONDS), real("off", off, SECONDS)
        self._name = f"onoff:rate={spelt(self.rate, RATE)},on={spelt(self.on, TIME)},off={spelt(self.off, TIME)}"

    @property
    def mean_rate(self) -> float:
        """In bit/s."""
        return self.rate * self.on / (self.on + self.off)

    def _effective_bandwidth(self, theta: Floats) -> Floats:
        """The greater eigenvalue of the tilted generator, over θ, in the form that does not cancel."""
        trace, product = theta * self.rate - 1 / self.on - 1 / self.off, 4 * theta * self.rate / self.off
        larger = np.abs(trace) + np.sqrt(trace**2 + product)
        return np.where(trace > 0, larger, product / larger) / (2 * theta)

    def packets(self, rng: np.random.Generator, grain: Grain) -> Iterator[Packets]:
        """Each piece arrives at its own middle."""
        spells, now = max(1, int(8 * CHUNK / (1 + self.on / grain.frame))), 0.0
        while True:
            switches = now + np.cumsum(rng.exponential([self.off, self.on], (spells, 2)))
            now, starts, ends = switches[-1], switches[::2], switches[1::2]
            for shift in dict.fromkeys([0.0, grain.offset]):
                starts, ends = _cut(starts, ends, grain.frame, shift)
            kept = ends - starts > 4 * math.ulp(now)
            yield Packets(((starts + ends) / 2)[kept], self.rate * (ends - starts)[kept])


def _cut(starts: Floats, ends: Floats, step: float, shift: float) -> tuple[Floats, Floats]:
    """The spells, cut wherever the time is `shift` plus a whole number of steps."""
    first = np.floor((starts - shift) / step)
    counts = (np.floor((ends - shift) / step) - first + 1).astype(np.int64)
    places = np.repeat(first - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())
    lows, highs = shift + step * places, shift + step * (places + 1)
    return np.maximum(lows, np.repeat(starts, counts)), np.minimum(highs, np.repeat(ends, counts))
