"""The contract of a source of bits, and the steady one."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from effcap.support.arrays import Floats, Values, plain
from effcap.support.checks import NON_NEGATIVE, Range, reals
from effcap.support.source import Named

SIZE = Range(1e-6, 1e15, "from 1e-6 to 1e15 bits")
SECONDS = Range(1e-12, 1e9, "from 1e-12 to 1e9 seconds")
CHUNK = 4096
"""About how many packets are drawn at once."""


class Packets(NamedTuple):
    """Arrivals in order of time, in seconds and bits."""

    times: Floats
    sizes: Floats


class Grain(NamedTuple):
    """Where a fluid must be cut, so that all bits of a piece have the same first and last frame. In seconds."""

    frame: float
    offset: float


class Traffic(Named, ABC):
    """Bits that arrive in time."""

    has_packets = True
    """If not, bits flow at a constant rate, and a delay is the backlog over that rate."""
    is_fluid = False
    """Whether the violation counts late bits rather than late packets."""

    @property
    def period(self) -> float:
        """The seconds after which its timing repeats, or 0 if it has no clock."""
        return 0.0

    @property
    def caveat(self) -> str:
        """What a result should say about it."""
        return f"the traffic {self.name}"

    @property
    @abstractmethod
    def mean_rate(self) -> float:
        """In bit/s."""

    def effective_bandwidth(self, theta: ArrayLike) -> Values:
        """The constant service in bit/s under which the queue's tail decays as e^(−θq), with `theta` per bit."""
        exponents = reals("theta", theta, NON_NEGATIVE)
        with np.errstate(over="ignore"):
            rates = self._effective_bandwidth(np.maximum(exponents, 1e-100))
        return plain(np.where(exponents == 0, self.mean_rate, rates))

    def _effective_bandwidth(self, theta: Floats) -> Floats:
        return np.full(theta.shape, self.mean_rate)

    def packets(self, rng: np.random.Generator, grain: Grain) -> Iterator[Packets]:
        """The arrivals from time 0, a chunk at a time."""
        return iter(())


class Steady(Traffic):
    """A fluid at a constant `rate`."""

    has_packets, is_fluid = False, True

    def __init__(self, rate: float) -> None:
        self._rate, self._name = rate, "a constant arrival rate"

    @property
    def mean_rate(self) -> float:
        return self._rate


class Shifted(Traffic):
    """Other traffic, from this `part` of its period on."""

    def __init__(self, traffic: Traffic, part: float) -> None:
        self._traffic, self._skipped = traffic, part * traffic.period
        self._name, self.is_fluid = traffic.name, traffic.is_fluid

    @property
    def mean_rate(self) -> float:
        return self._traffic.mean_rate

    def packets(self, rng: np.random.Generator, grain: Grain) -> Iterator[Packets]:
        for times, sizes in self._traffic.packets(rng, grain):
            first = np.searchsorted(times, self._skipped)
            yield Packets(times[first:] - self._skipped, sizes[first:])
