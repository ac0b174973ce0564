"""Fisher–Snedecor composite fading (Yoo and others, 2017)."""

import math

import numpy as np

from effcap.fading.law import NEGLIGIBLE, DensityLaw
from effcap.support.arrays import Floats, floats
from effcap.support.checks import Range, real

_M, _MS = Range(0.25, 1000, "from 0.25 to 1000"), Range(1.2, 1e4, "from 1.2 to 1e4")


class Fisher(DensityLaw):
    """Nakagami-`m` fading under inverse-gamma shadowing of shape `ms`, which is heavier the nearer it is to 1."""

    def __init__(self, m: float, ms: float, *, omega: float = 1.0) -> None:
        self.m, self.ms = real("m", m, _M), real("ms", ms, _MS)
        super().__init__("fisher", omega, m=self.m, ms=self.ms)
        self._noise = max(1.0, (self.m + self.ms) / 50)

    def log_density(self, u: Floats) -> Floats:
        from scipy.special import betaln

        x = u + math.log(self.m / (self.ms - 1))
        return floats(self.m * x - (self.m + self.ms) * np.logaddexp(0, x) - betaln(self.m, self.ms))

    def _tail(self) -> tuple[float, float]:
        return self.m, -NEGLIGIBLE - math.log(self.m * (self.m + self.ms) / (self.ms - 1))

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        return self._omega * rng.gamma(self.m, (self.ms - 1) / self.m, count) / rng.standard_gamma(self.ms, count)
