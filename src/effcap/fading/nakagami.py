"""Nakagami-m fading."""

import functools
import math

import numpy as np

from effcap.fading.density import unimodal_marginal
from effcap.fading.law import NEGLIGIBLE, Law
from effcap.fading.marginal import Marginal
from effcap.support.arrays import Floats
from effcap.support.checks import Range, real

_M = Range(0.5, 1e6, "from 0.5 to 1e6")


class Nakagami(Law):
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
        return gamma_marginal(self._m)

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        return rng.gamma(self._m, self._omega / self._m, count)

    def _unit_moments(self) -> tuple[float, float]:
        return (self._m / (self._m - 1) if self._m > 1 else math.inf), 1 + 1 / self._m


@functools.lru_cache(maxsize=256)
def gamma_marginal(m: float) -> Marginal:
    """The gamma law of shape `m` and mean 1."""
    # m·ln m − m − ln Γ(m). For large m its terms cancel, so Stirling's series takes over.
    stirling = math.log(m / (2 * math.pi)) / 2 - 1 / (12 * m) + 1 / (360 * m**3) - 1 / (1260 * m**5)
    peak = stirling if m > 50 else m * math.log(m) - m - math.lgamma(m)
    return unimodal_marginal(
        lambda u: peak - m * (np.expm1(u) - u), width=m**-0.5, tail_slope=m, tail_start=-NEGLIGIBLE - math.log(m)
    )
