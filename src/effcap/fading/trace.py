"""Measured gains in time order."""

import math

import numpy as np
from numpy.typing import ArrayLike

from effcap.fading.base import States
from effcap.fading.finite import FiniteFading
from effcap.support.caching import computed_once
from effcap.support.checks import FINITE, POSITIVE, real


class Trace(FiniteFading):
    """Measured power gains, linear and in time order. `solve` treats them as equally likely.

    Args:
        gains: A 1-D sequence. Zeros are outages, and are kept.
        interval: The seconds between samples.
        mean_db: The mean level that was removed from the gains, if they were normalised.
        name: What to call it in tables and plots.
    """

    is_measured = has_memory = True

    def __init__(
        self, gains: ArrayLike, *, interval: float | None = None, mean_db: float = 0.0, name: str | None = None
    ) -> None:
        super().__init__(gains)
        self._interval = None if interval is None else real("interval", interval, POSITIVE)
        self._mean_db = real("mean_db", mean_db, FINITE)
        self._name = f"trace of {len(self._gains):,} gains" if name is None else str(name)
        self._require_signal()

    @property
    def interval(self) -> float | None:
        """The seconds between samples, if known."""
        return self._interval

    @property
    def mean_db(self) -> float:
        """The level in dB that was removed when the gains were scaled to mean 1, or else 0."""
        return self._mean_db

    @computed_once
    def lag_one_correlation(self) -> float:
        """The correlation of successive amplitudes, from the first 200,000."""
        swings = np.sqrt(self._gains[:200_000])
        swings -= swings.mean()
        energy = float(swings @ swings)
        return float(swings[1:] @ swings[:-1]) / energy if np.ptp(swings) > 0 else 0.0

    @computed_once
    def correlation_length(self) -> float:
        """The lag in samples, at least 1, at which the amplitude's correlation first falls below 1/e."""
        swings = np.sqrt(self._gains[: 1 << 21])
        if np.ptp(swings) == 0:
            return 1.0
        spectrum = np.abs(np.fft.rfft(swings - swings.mean(), 2 << len(swings).bit_length())) ** 2
        correlation = np.fft.irfft(spectrum)[: len(swings) + 1]
        correlation /= correlation[0]
        lag = int(np.argmax(correlation < math.exp(-1)))
        return max(1.0, float(np.interp(math.exp(-1), correlation[[lag, lag - 1]], [lag, lag - 1])))

    def finite_states(self) -> States:
        gains, counts = np.unique(self._gains, return_counts=True)
        return States(gains, counts / len(self._gains))
