"""Extended-reality video, as in 3GPP TR 38.838."""

import itertools
from collections.abc import Iterator

import numpy as np

from effcap.support.arrays import Floats, floats
from effcap.support.checks import POSITIVE, Range, real
from effcap.support.units import RATE, spelt
from effcap.traffic.base import CHUNK, Grain, Packets, Traffic

_JITTER, _MOST_JITTER = 2e-3, 4e-3  # seconds
_SPREAD, _MOST_SPREAD = 0.105, 0.5  # of the mean size
_FPS = Range(1e-3, 1e3, "from 0.001 to 1000 frames a second")


class Video(Traffic):
    """One packet for each video frame, at a mean of `rate` bit/s.

    Its time has a Gaussian jitter of 2 ms, within ±4 ms. Its size has a deviation of 10.5%, within ±50%.

    >>> Video(rate=30e6, fps=60).name
    'xr:rate=30Mbps,fps=60'
    """

    def __init__(self, rate: float, fps: float = 60.0) -> None:
        self.rate, self.fps = real("rate", rate, POSITIVE), real("fps", fps, _FPS)
        self._name = f"xr:rate={spelt(self.rate, RATE)},fps={self.fps:.12g}"

    @property
    def period(self) -> float:
        return 1 / self.fps

    @property
    def mean_rate(self) -> float:
        """In bit/s."""
        return self.rate

    def _effective_bandwidth(self, theta: Floats) -> Floats:
        """The jitter does not accumulate, so only the sizes' moment generating function counts."""
        from scipy.special import log_ndtr, ndtr

        tilt, reach = theta * self.rate / self.fps * _SPREAD, _MOST_SPREAD / _SPREAD
        upper, lower = log_ndtr(reach - tilt), log_ndtr(-reach - tilt)
        log_mean = tilt**2 / 2 + upper + np.log1p(-np.exp(lower - upper)) - np.log1p(-2 * ndtr(-reach))
        excess = np.where(tilt < 1e-6, tilt / 2, np.where(tilt > 1e5, reach, log_mean / tilt))
        return floats(self.rate * (1 + _SPREAD * excess))

    def packets(self, rng: np.random.Generator, grain: Grain) -> Iterator[Packets]:
        latest = 0.0
        for first in itertools.count(1, CHUNK):
            times = np.arange(first, first + CHUNK) / self.fps + _truncated(rng, _JITTER, _MOST_JITTER)
            times = np.maximum(np.sort(times), latest)  # above 125 frames a second, the jitter can reorder them
            yield Packets(times, self.rate / self.fps * (1 + _truncated(rng, _SPREAD, _MOST_SPREAD)))
            latest = times[-1]


def _truncated(rng: np.random.Generator, deviation: float, limit: float) -> Floats:
    from scipy.stats import truncnorm

    return floats(truncnorm.rvs(-limit / deviation, limit / deviation, scale=deviation, size=CHUNK, random_state=rng))
