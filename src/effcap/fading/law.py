"""What the named laws share. `omega` is always the mean power gain E[z]."""

from abc import abstractmethod

from effcap.fading.base import MEAN_GAIN, Fading, spell
from effcap.fading.density import smooth_marginal, table_moment
from effcap.fading.marginal import Marginal
from effcap.support.arrays import Floats
from effcap.support.caching import computed_once
from effcap.support.checks import real

NEGLIGIBLE = 40.0  # nats: e^−40 is below rounding


class Law(Fading):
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

    def moment(self, order: int) -> float:
        inverse, square = self._unit_moments()
        return {-1: inverse, 1: 1.0, 2: square}[order] * self._omega**order


class DensityLaw(Law):
    """A law that needs only its density, and the slope of its lower tail."""

    _noise = 1.0

    @abstractmethod
    def log_density(self, u: Floats) -> Floats:
        """The logarithm of the density of u = ln(z / omega)."""

    @abstractmethod
    def _tail(self) -> tuple[float, float]:
        """The log-density's slope far to the left, which is the diversity order, and the u from which it holds."""

    @computed_once
    def _table(self) -> Marginal:
        slope, start = self._tail()
        return smooth_marginal(self.log_density, tail_slope=slope, tail_start=start, noise=self._noise)

    def _unit_marginal(self) -> Marginal:
        return self._table

    @computed_once
    def _moments(self) -> tuple[float, float]:
        return table_moment(self._table, -1), table_moment(self._table, 2)

    def _unit_moments(self) -> tuple[float, float]:
        return self._moments
