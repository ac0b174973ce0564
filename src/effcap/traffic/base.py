"""The contract of a source of bits, and the steady one."""

from abc import ABC, abstractmethod

import numpy as np

from effcap.support.arrays import Floats


class Traffic(ABC):
    """Bits that arrive in time."""

    @property
    @abstractmethod
    def mean_rate(self) -> float:
        """In bit/s."""

    @abstractmethod
    def arrivals(self, frame: float, count: int, rng: np.random.Generator) -> Floats:
        """The bits that join the queue in each of the next `count` frames of `frame` seconds."""


class Steady(Traffic):
    """A fluid at a constant `rate`."""

    def __init__(self, rate: float) -> None:
        self._rate = rate

    @property
    def mean_rate(self) -> float:
        return self._rate

    def arrivals(self, frame: float, count: int, rng: np.random.Generator) -> Floats:
        return np.broadcast_to(self._rate * frame, count)
