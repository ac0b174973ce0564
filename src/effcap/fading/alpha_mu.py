"""α-μ fading (Yacoub, 2007), and Weibull fading as its special case."""

import math

import numpy as np

from effcap.fading.base import spell
from effcap.fading.law import NEGLIGIBLE, DensityLaw
from effcap.support.arrays import Floats, floats
from effcap.support.checks import Range, real

_ALPHA, _MU = Range(0.5, 50, "from 0.5 to 50"), Range(0.25, 1000, "from 0.25 to 1000")


class AlphaMu(DensityLaw):
    """The amplitude to the power `alpha` is gamma distributed with shape `mu`. With `alpha` = 2 it is Nakagami."""

    def __init__(self, alpha: float, mu: float, *, omega: float = 1.0) -> None:
        self.alpha, self.mu = real("alpha", alpha, _ALPHA), real("mu", mu, _MU)
        super().__init__("alpha-mu", omega, alpha=self.alpha, mu=self.mu)
        self._shift = math.lgamma(self.mu) + 2 / self.alpha * math.log(self.mu) - math.lgamma(self.mu + 2 / self.alpha)
        self._noise = max(1.0, self.mu / 50)

    def log_density(self, u: Floats) -> Floats:
        x, mu = np.minimum(self.alpha / 2 * (u - self._shift), 600), self.mu
        return floats(math.log(self.alpha / 2) + mu * math.log(mu) - mu - math.lgamma(mu) - mu * (np.expm1(x) - x))

    def _tail(self) -> tuple[float, float]:
        return self.alpha * self.mu / 2, self._shift - (NEGLIGIBLE + math.log(self.mu)) * 2 / self.alpha

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        return self._omega * math.exp(self._shift) * rng.gamma(self.mu, 1 / self.mu, count) ** (2 / self.alpha)


class Weibull(AlphaMu):
    """The amplitude is Weibull distributed with shape `alpha`. With `alpha` = 2 it is Rayleigh."""

    def __init__(self, alpha: float, *, omega: float = 1.0) -> None:
        super().__init__(alpha, 1.0, omega=omega)
        self._name = spell("weibull", alpha=self.alpha, omega=self._omega)
