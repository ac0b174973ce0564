"""Lognormal shadowing."""

import math

import numpy as np

from effcap.fading.density import density_marginal
from effcap.fading.law import Law
from effcap.fading.marginal import DEEPEST, Marginal
from effcap.numerics.piecewise import DEGREE, Piecewise
from effcap.support.arrays import Floats
from effcap.support.checks import Range, real

_SIGMA_DB = Range(1e-3, 40, "from 0.001 to 40 dB (for no fading, use 'awgn')")


class Lognormal(Law):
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

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        return rng.lognormal(math.log(self._omega) - self._sigma**2 / 2, self._sigma, count)

    def _unit_moments(self) -> tuple[float, float]:
        return math.exp(self._sigma**2), math.exp(self._sigma**2)
