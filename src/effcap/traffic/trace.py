"""Packets that were recorded."""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from effcap.support.arrays import Floats, floats, read_only
from effcap.support.checks import Range, reals, vector
from effcap.support.errors import InputError
from effcap.traffic.base import CHUNK, SIZE, Grain, Packets, Traffic

_TIMES = Range(0, 1e8, "from 0 to 1e8 seconds; count from the start, since an epoch's seconds lose their nanoseconds")


class PacketTrace(Traffic):
    """Packets of `sizes` bits at `times` seconds. A simulation repeats them, a mean gap after the last.

    Its effective bandwidth is an estimate, from windows that each hold about √count packets.

    >>> PacketTrace([0, 0.25, 0.5], [100, 300, 200]).mean_rate
    800.0
    """

    def __init__(self, times: ArrayLike, sizes: ArrayLike, *, name: str | None = None) -> None:
        moments, bits = reals("times", times, _TIMES), reals("sizes", sizes, SIZE)
        vector("times", moments)
        if bits.shape != moments.shape:
            raise InputError(f"sizes has shape {bits.shape}; it needs one size for each of {len(moments):,} times")
        order = np.argsort(moments, kind="stable")
        self._times, self._sizes = read_only(moments[order]), read_only(bits[order])
        self._name = f"trace of {len(order):,} packets" if name is None else str(name)

    @property
    def caveat(self) -> str:
        """What a result should say about it."""
        return f"traffic that repeats the {len(self._times):,} packets of {self._name}"

    @property
    def times(self) -> Floats:
        """In seconds, in order."""
        return self._times

    @property
    def sizes(self) -> Floats:
        """In bits."""
        return self._sizes

    @property
    def period(self) -> float:
        return self.duration

    @property
    def duration(self) -> float:
        """The seconds from the first packet to a mean gap after the last."""
        if self._times[-1] == self._times[0]:
            raise InputError(f"{self._name} has no rate, since all its packets arrive at once")
        return float(self._times[-1] - self._times[0]) * len(self._times) / (len(self._times) - 1)

    @property
    def mean_rate(self) -> float:
        """In bit/s."""
        return float(self._sizes.sum()) / self.duration

    def _effective_bandwidth(self, theta: Floats) -> Floats:
        windows = math.isqrt(len(self._times))
        places = (self._times - self._times[0]) / self.duration * windows + 1e-9
        bits = np.bincount(places.astype(np.int64), self._sizes, windows)
        shortfalls = np.expm1(np.multiply.outer(theta, bits - bits.max())).mean(axis=-1)
        return floats((bits.max() + np.log1p(shortfalls) / theta) * windows / self.duration)

    def packets(self, rng: np.random.Generator, grain: Grain) -> Iterator[Packets]:
        copies, count = -(-CHUNK // len(self._times)), len(self._times)
        yield Packets(self._times, self._sizes)
        for first in itertools.count(1, copies):
            starts = self.duration * np.arange(first, first + copies)
            yield Packets(np.repeat(starts, count) + np.tile(self._times, copies), np.tile(self._sizes, copies))


class PlayedOnce(Traffic):
    """A trace that is not repeated."""

    def __init__(self, trace: PacketTrace) -> None:
        self._trace, self._name = trace, trace.name

    @property
    def mean_rate(self) -> float:
        return float(self._trace.sizes.sum() / max(self._trace.times[-1], 1.0))

    def packets(self, rng: np.random.Generator, grain: Grain) -> Iterator[Packets]:
        yield Packets(self._trace.times, self._trace.sizes)
