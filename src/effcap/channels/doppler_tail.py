"""The far tail of a queue under Doppler fading, from the variance of the service over long stretches.

Over many fades the service is nearly Gaussian, and the queue most likely passes q in the t frames that minimise
(q + t·surplus)² / (2·variance(t)). Clarke's correlation decays so slowly that variance(t) / t grows as ln t, so no
single decay rate would do. The variance is exact, by Mehler's formula: the part of the service that is a Hermite
polynomial of degree n in the channel's coefficient has the correlation J₀ⁿ.
"""

import math
from typing import Any

import numpy as np

from effcap.channels.base import LongRunTail, ServiceLaw, depth_of_fades
from effcap.fading.base import Fading
from effcap.fading.paths import Paths
from effcap.support.arrays import Floats

_DEGREE = 12  # all higher degrees count as this one, which overstates their memory
_RADII, _ANGLES, _REACH = 2000, 48, 8.0
_LAGS, _SAMPLE = 1 << 18, 1 << 13
_WINDOWS = np.geomspace(1, 1e15, 600)
_FADE = 1.5  # memories: the length of the fades that skew a sum. With it, simulated tails stay below the estimate


class DopplerTail:
    """What every policy's estimate on one channel shares. `projections` turn the service into parts of `degrees`."""

    def __init__(
        self, gains: Floats, weights: Floats, projections: Any, degrees: Any, cycles: float, memory: float
    ) -> None:
        self._gains, self._weights, self._projections, self._degrees = gains, weights, projections, degrees
        self._growth, self._memory = _variance_growth(cycles, memory), memory

    def estimate(self, service: ServiceLaw, mean: float, arrival: float, backlog: float) -> LongRunTail:
        """As `Channel.long_run_tail`."""
        if mean <= arrival:
            return LongRunTail(1 - mean / arrival, math.inf, 0.0, False)
        chances, rates = service(self._gains)
        swings = chances @ rates - mean
        squares = [self._weights @ swings**2] if self._projections is None else (swings @ self._projections) ** 2
        parts = np.bincount(self._degrees - 1, squares, _DEGREE)
        parts[-1] = max(self._weights @ swings**2 - parts.sum(), 0)
        by_chance = chances @ (rates - chances @ rates) ** 2 @ self._weights
        variances = _WINDOWS * np.maximum(parts @ self._growth + by_chance, 1e-200)
        deficits = backlog + (mean - arrival) * _WINDOWS
        likeliest = int(np.argmin(deficits**2 / variances))
        exponent = float(deficits[likeliest] / variances[likeliest])
        coarseness = exponent * _FADE * self._memory * depth_of_fades(-swings, self._weights)
        # Bernstein's allowance for a sum whose terms are fades of finite size.
        log_probability = -exponent * float(deficits[likeliest]) / 2 / (1 + coarseness / 3)
        return LongRunTail(log_probability, 2 / (exponent * (mean - arrival)), coarseness, False)


def one_path_tail(paths: Paths, cycles: float, memory: float) -> DopplerTail:
    """For a gain that is a function of one Gaussian coefficient's size."""
    k = abs(paths.means[0]) ** 2 / paths.variances[0]
    direct = math.sqrt(2 * k)  # in deviations of each of the coefficient's two parts
    edges = np.linspace(max(direct - _REACH, 0), direct + _REACH, _RADII + 1)
    radii = (edges[:-1] + edges[1:])[:, None] / 2
    angles = (np.arange(_ANGLES) + 0.5) / _ANGLES * (math.asin(_REACH / direct) if direct > _REACH else math.pi)
    along, across = radii * np.cos(angles) - direct, radii * np.sin(angles)
    weights = radii * np.exp(-(along**2 + across**2) / 2)
    weights /= weights.sum()
    scales = np.array([math.factorial(degree) ** -0.5 for degree in range(_DEGREE)])
    first, second = (np.polynomial.hermite_e.hermevander(part, _DEGREE - 1) * scales for part in (along, across))
    degrees = np.add.outer(np.arange(_DEGREE), np.arange(0, _DEGREE, 2))  # odd ones across cancel by symmetry
    kept = (degrees > 0) & (degrees < _DEGREE)
    projections = np.einsum("ra,rai,raj->rij", weights, first, second[..., ::2], optimize=True)[:, kept]
    gains = paths.gains(radii * math.sqrt(paths.variances[0] / 2) + 0j).ravel()
    return DopplerTail(gains, weights.sum(axis=1), projections, degrees[kept], cycles, memory)


def many_path_tail(fading: Fading, cycles: float, memory: float) -> DopplerTail:
    """For any other. All of the variance counts as of the lowest degree that it can have, which has most memory."""
    gains, paths = fading.sample(np.random.default_rng(0), _SAMPLE), fading.paths()
    # A moving line of sight beats with the scatter at its own shift, where Clarke's spectrum is denser than at 0.
    slower = math.sqrt(1 - paths.direct_doppler**2)
    degrees = np.array([1 if np.any(paths.means) else 2])
    return DopplerTail(gains, np.full(_SAMPLE, 1 / _SAMPLE), None, degrees, cycles * slower, memory)


def _variance_growth(cycles: float, memory: float) -> Floats:
    """For each degree and each window of t frames: variance(t) / t of a process with correlation J₀^degree."""
    from scipy.special import j0

    stride = max(1, int(memory / 8))
    steps = np.arange(1.0, _LAGS + 1)
    correlation, power = j0(2 * math.pi * cycles * stride * steps), np.ones(_LAGS)
    growth = []
    for _ in range(_DEGREE):
        power *= correlation
        logs = np.log(np.maximum(stride * (1 + 2 * (np.cumsum(power) - np.cumsum(steps * power) / steps)), 1e-3))
        slope = max((logs[-1] - logs[_LAGS // 8]) / math.log(8), 0)  # as a power of t, it outgrows any logarithm
        beyond = np.maximum(np.log(_WINDOWS / (stride * _LAGS)), 0)
        growth.append(np.exp(np.interp(_WINDOWS / stride, steps, logs) + slope * beyond))
    return np.array(growth)
