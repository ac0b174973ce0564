"""Measured gains on several subcarriers or streams."""

import copy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from effcap.fading.base import Fading
from effcap.fading.drawn import Focus, FrameFading, Sample
from effcap.fading.finite import GAIN
from effcap.fading.marginal import Marginal
from effcap.fading.trace import Trace
from effcap.support.arrays import Floats, read_only
from effcap.support.caching import computed_once
from effcap.support.checks import POSITIVE, real, reals, whole
from effcap.support.errors import InputError


class Subchannels(FrameFading):
    """Power gains by (frame, subcarrier) or (frame, subcarrier, stream), in time order.

    Args:
        gains: Linear. `solve` treats the frames as equally likely, and `simulate` and `design` replay them.
        interval: The seconds between frames.
        transmit: The antennas that share equal power, if there are more than streams.

    >>> Subchannels([[1.5, 0.2, 0.9], [0.4, 2.0, 1.0]]).shape
    (3, 1)
    """

    is_measured = has_memory = True
    coefficients: Any = None
    """By (frame, subcarrier, receive, transmit), if it was read from those. A fit needs them to tell antennas apart."""

    def __init__(self, gains: ArrayLike, *, interval: float | None = None, transmit: int | None = None) -> None:
        array = np.array(reals("gains", gains, GAIN), order="C")
        if array.ndim not in (2, 3) or not array.size:
            raise InputError(f"gains has shape {array.shape}; it must be (frames, subcarriers), perhaps with streams")
        if not array.any():
            raise InputError("gains are all zero; at least one must be above 0")
        self._gains, self.shape = read_only(array), (array.shape[1], array.shape[2] if array.ndim == 3 else 1)
        self._interval = None if interval is None else real("interval", interval, POSITIVE)
        self._transmit = self.shape[1] if transmit is None else whole("transmit", transmit, self.shape[1])
        self._name = f"{len(array):,} frames of {self.shape[0]} × {self.shape[1]} sub-channels"

    @property
    def gains(self) -> Floats:
        """As they were given."""
        return self._gains

    @property
    def interval(self) -> float | None:
        """The seconds between frames, if known."""
        return self._interval

    @property
    def transmit(self) -> int:
        """The antennas among which equal power is shared."""
        return self._transmit

    spread_over = transmit

    @computed_once
    def mean_gains(self) -> Trace:
        """Each frame's mean gain, as a trace."""
        return Trace(self._gains.reshape(len(self._gains), -1).mean(axis=1), interval=self._interval, name=self.name)

    @property
    def correlation_length(self) -> float:
        """In frames, that of the mean gain."""
        return self.mean_gains.correlation_length

    def frames(self, focus: Focus | None = None, times: int = 1) -> Sample:
        count = len(self._gains)
        return Sample(self._gains.reshape(count, self._gains.shape[1], -1), np.full(count, 1 / count))

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        return self.frames().gains[rng.integers(len(self._gains), size=count)]

    def paths(self) -> Any:
        raise InputError(f"{self.name} is measured, so antennas, bands and a Doppler shift cannot be added to it")

    def without_memory(self) -> Fading:
        twin = copy.copy(self)
        twin.is_measured = twin.has_memory = False
        return twin

    def draft(self) -> Fading:
        return self.without_memory()

    def _tabulate(self) -> Marginal:
        return self.mean_gains.marginal

    def moment(self, order: int) -> float:
        return self.mean_gains.moment(order)
