"""The classical fading laws. `omega` is always the mean power gain E[z]."""

import functools
import math
from abc import abstractmethod

import numpy as np

from effcap.fading.base import MEAN_GAIN, Fading, spell
from effcap.fading.density import density_marginal, unimodal_marginal
from effcap.fading.marginal import DEEPEST, Marginal
from effcap.numerics.piecewise import DEGREE, Piecewise
from effcap.support.arrays import Floats
from effcap.support.checks import Range, real
from effcap.support.errors import InputError

_M = Range(0.5, 1e6, "from 0.5 to 1e6")
_K = Range(0, 1e6, "from 0 to 1e6")
_K_DB = Range(-math.inf, 60, "at most 60 dB")
_SIGMA_DB = Range(1e-3, 40, "from 0.001 to 40 dB (for no fading, use 'awgn')")
_NEGLIGIBLE = 40.0  # nats: e^−40 is below rounding


class _Law(Fading):
    """A shape at mean 1, scaled by `omega`."""

    def __init__(self, family: str, omega: float, **shape: float) -> None:
        self._omega = real("omega", omega, MEAN_GAIN)
        self._name = spell(family, **shape, omega=self._omega)

    @property
    def omega(self) -> float:
        """The mean gain."""
        return self._omega

    @abstractmethod
    def _unit_marginal(self) -> Marginal: ...

    @abstractmethod
    def _unit_moments(self) -> tuple[float, float]:
        """E[1/z] and E[z²] at mean 1."""

    def _tabulate(self) -> Marginal:
        return self._unit_marginal()._replace(scale=self._omega, inverse_mean=self._unit_moments()[0])

    def _moment(self, order: int) -> float:
        inverse, square = self._unit_moments()
        return {-1: inverse, 1: 1.0, 2: square}[order] * self._omega**order


class Nakagami(_Law):
    """Nakagami-m fading: z is gamma distributed with shape `m`, which is at least 0.5.

    >>> Nakagami(2, omega=0.5).name
    'nakagami:m=2,omega=0.5'
    """

    def __init__(self, m: float, *, omega: float = 1.0) -> None:
        self._m = real("m", m, _M)
        super().__init__("nakagami", omega, m=self._m)

    @property
    def m(self) -> float:
        """The shape: 1 is Rayleigh fading, and more is milder."""
        return self._m

    def _unit_marginal(self) -> Marginal:
        return _gamma_marginal(self._m)

    def _draw(self, rng: np.random.Generator, count: int) -> Floats:
        return rng.gamma(self._m, self._omega / self._m, count)

    def _unit_moments(self) -> tuple[float, float]:
        return (self._m / (self._m - 1) if self._m > 1 else math.inf), 1 + 1 / self._m


class Rician(_Law):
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

    def _unit_marginal(self) -> Marginal:
        return _rician_marginal(self._k) if self._k else _gamma_marginal(1.0)

    def _draw(self, rng: np.random.Generator, count: int) -> Floats:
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


class Lognormal(_Law):
    """Shadowing: z in dB is normal with standard deviation `sigma_db`. `omega` is not the median."""

    def __init__(self, sigma_db: float, *, omega: float = 1.0) -> None:
        self._sigma_db = real("sigma_db", sigma_db, _SIGMA_DB)
        self._sigma = self._sigma_db * math.log(10) / 10
        super().__init__("lognormal", omega, sigma_db=self._sigma_db)

    @property
    def sigma_db(self) -> float:
        """The standard deviation of the gain in dB."""
        return self._sigma_db

    def _unit_marginal(self) -> Marginal:
        centre = -(self._sigma**2) / 2
        parabola = np.zeros((1, 1, DEGREE + 1))
        parabola[0, 0, :3] = -math.log(self._sigma * math.sqrt(2 * math.pi)), 0, -0.5
        deviations = np.array([-7, -3.5, -1, 1.5, 4, 7, math.sqrt(2 * DEEPEST)])
        table = Piecewise(np.array([centre, centre + self._sigma]), parabola)
        return density_marginal(table, centre + self._sigma * deviations, centre)

    def _draw(self, rng: np.random.Generator, count: int) -> Floats:
        return rng.lognormal(math.log(self._omega) - self._sigma**2 / 2, self._sigma, count)

    def _unit_moments(self) -> tuple[float, float]:
        return math.exp(self._sigma**2), math.exp(self._sigma**2)


@functools.lru_cache(maxsize=256)
def _gamma_marginal(m: float) -> Marginal:
    # m·ln m − m − ln Γ(m). For large m its terms cancel, so Stirling's series takes over.
    stirling = math.log(m / (2 * math.pi)) / 2 - 1 / (12 * m) + 1 / (360 * m**3) - 1 / (1260 * m**5)
    peak = stirling if m > 50 else m * math.log(m) - m - math.lgamma(m)
    return unimodal_marginal(
        lambda u: peak - m * (np.expm1(u) - u), width=m**-0.5, tail_slope=m, tail_start=-_NEGLIGIBLE - math.log(m)
    )


@functools.lru_cache(maxsize=256)
def _rician_marginal(k: float) -> Marginal:
    from scipy.special import i0e

    direct, total = math.sqrt(k), math.sqrt(k + 1)

    def log_density(u: Floats) -> Floats:
        excess = total * np.expm1(u / 2) + 1 / (total + direct)  # √((K + 1)z) − √K, without cancellation
        values: Floats = math.log1p(k) + u - excess**2 + np.log(i0e(2 * direct * total * np.exp(u / 2)))
        return values

    return unimodal_marginal(log_density, width=1 / total, tail_slope=1.0, tail_start=-_NEGLIGIBLE - 2 * math.log1p(k))
