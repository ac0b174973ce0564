"""Rician fading, and Rayleigh fading as its special case."""

import functools
import math

import numpy as np

from effcap.fading.base import spell
from effcap.fading.density import unimodal_marginal
from effcap.fading.law import NEGLIGIBLE, Law
from effcap.fading.marginal import Marginal
from effcap.fading.nakagami import gamma_marginal
from effcap.support.arrays import Floats
from effcap.support.checks import Range, real
from effcap.support.errors import InputError

_K = Range(0, 1e6, "from 0 to 1e6")
_K_DB = Range(-math.inf, 60, "at most 60 dB")


class Rician(Law):
    """Rician fading. Give the ratio of direct to scattered power as `k`, or in dB as `k_db`."""

    def __init__(self, k: float | None = None, *, k_db: float | None = None, omega: float = 1.0) -> None:
        if (k is None) == (k_db is None):
            raise InputError("Rician fading needs exactly one of k and k_db, as in 'rician:k=3'")
        if k_db is None:
            self._k = real("k", k, _K)
            super().__init__("rician", omega, k=self._k)
        else:
            self._k = 10 ** (real("k_db", k_db, _K_DB) / 10)
            super().__init__("rician", omega, k_db=float(k_db))

    @property
    def k(self) -> float:
        """The K-factor, linear."""
        return self._k

    def k_factor(self) -> float:
        return self._k

    def _unit_marginal(self) -> Marginal:
        return _rician_marginal(self._k) if self._k else gamma_marginal(1.0)

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        if self._k == 0:
            return rng.exponential(self._omega, count)
        return rng.noncentral_chisquare(2, 2 * self._k, count) * (self._omega / (2 + 2 * self._k))

    def _unit_moments(self) -> tuple[float, float]:
        return math.inf, (2 + 4 * self._k + self._k**2) / (1 + self._k) ** 2


class Rayleigh(Rician):
    """Rayleigh fading: z is exponential. It is Rician fading with no direct path."""

    def __init__(self, *, omega: float = 1.0) -> None:
        super().__init__(0.0, omega=omega)
        self._name = spell("rayleigh", omega=self._omega)


@functools.lru_cache(maxsize=256)
def _rician_marginal(k: float) -> Marginal:
    from scipy.special import i0e

    direct, total = math.sqrt(k), math.sqrt(k + 1)

    def log_density(u: Floats) -> Floats:
        excess = total * np.expm1(u / 2) + 1 / (total + direct)  # √((K + 1)z) − √K, without cancellation
        values: Floats = math.log1p(k) + u - excess**2 + np.log(i0e(2 * direct * total * np.exp(u / 2)))
        return values

    return unimodal_marginal(log_density, width=1 / total, tail_slope=1.0, tail_start=-NEGLIGIBLE - 2 * math.log1p(k))
