"""Generalised-K composite fading (Shankar, 2004)."""

import math

import numpy as np

from effcap.fading.law import NEGLIGIBLE, DensityLaw
from effcap.support.arrays import Floats, floats
from effcap.support.checks import Range, real

_SHAPE = Range(0.25, 100, "from 0.25 to 100")
_DEEPEST_GAIN = 1400.0  # nats


class GeneralizedK(DensityLaw):
    """Nakagami-`m` fading under gamma shadowing of shape `k`: the product of two gamma variables."""

    def __init__(self, m: float, k: float, *, omega: float = 1.0) -> None:
        self.m, self.k = real("m", m, _SHAPE), real("k", k, _SHAPE)
        super().__init__("generalized-k", omega, m=self.m, k=self.k)
        self._noise = max(2.0, (self.m + self.k) / min(self.m, self.k, 5))

    def log_density(self, u: Floats) -> Floats:
        from scipy.special import kve

        x, order = u + math.log(self.m * self.k), abs(self.m - self.k)
        y = 2 * np.exp(x / 2)
        with np.errstate(all="ignore"):
            bessel = np.log(kve(order, y)) - y
            # Where it overflows, the first terms of its series are exact.
            series = math.lgamma(order or 1) - math.log(2) - order * x / 2
            series += np.log1p(-np.exp(x) / (order - 1) * (1 - np.exp(x) / (2 * order - 4))) if order > 2 else 0
        bessel = np.where(np.isfinite(bessel), bessel, series)
        return floats(math.log(2) + (self.m + self.k) / 2 * x + bessel - math.lgamma(self.m) - math.lgamma(self.k))

    def _tail(self) -> tuple[float, float]:
        """With nearly equal shapes the tail keeps a logarithmic factor, so the table goes far deeper."""
        depth = 1.2 * NEGLIGIBLE / min(max(abs(self.m - self.k), 1e-9), 1)
        return min(self.m, self.k), -min(depth, _DEEPEST_GAIN) - max(math.log(self.m * self.k), 0)

    def _unit_moments(self) -> tuple[float, float]:
        inverse = self.m * self.k / ((self.m - 1) * (self.k - 1)) if min(self.m, self.k) > 1 else math.inf
        return inverse, (1 + 1 / self.m) * (1 + 1 / self.k)

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        return self._omega * rng.gamma(self.m, 1 / self.m, count) * rng.gamma(self.k, 1 / self.k, count)
