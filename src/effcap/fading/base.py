"""What every fading channel offers."""

from abc import ABC
from typing import Any, NamedTuple

import numpy as np

from effcap.fading.density import table_moment
from effcap.fading.from_density import marginal_of_pdf
from effcap.fading.marginal import MEAN_GAIN as MEAN_GAIN
from effcap.fading.marginal import Marginal, log_odds_table, probability_below
from effcap.fading.paths import Paths
from effcap.numerics.polyline import Polyline
from effcap.support.arrays import Floats
from effcap.support.caching import computed_once
from effcap.support.errors import InputError
from effcap.support.names import with_option
from effcap.support.source import Named


class States(NamedTuple):
    """The gains that a policy can tell apart, and their shares of the frames."""

    gains: Floats
    shares: Floats


class Fading(Named, ABC):
    """The law of the power gain z.

    A subclass of your own needs only a method `pdf(gains)`, for an array. Wherever it is used, it is tabulated.
    """

    is_measured = False
    """Whether it is a finite record, so that it cannot supply fresh frames."""
    has_memory = False
    """Whether it has its own order in time, so that it takes no Doppler shift."""
    shape: tuple[int, int] | None = None
    """The subcarriers and the streams, if a frame has a gain for each. Its `marginal` is then that of their mean."""
    gain_scale = 1.0
    """Its gains over the true ones, where a transmitter spreads its power over antennas without steering it."""

    @property
    def interval(self) -> float | None:
        """The seconds between a record's samples, if known."""
        return None

    @property
    def mean(self) -> float:
        """The mean gain E[z]."""
        return self.moment(1)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "marginal"}  # it is quick to rebuild

    def moment(self, order: int) -> float:
        """E[z^order] for an order of −1, 1 or 2. It is inf where it diverges."""
        return table_moment(self.marginal, order) * self.marginal.scale**order

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """Independent gains. By default they come from the table of the density."""
        uniforms = rng.random(count)
        with np.errstate(divide="ignore"):
            return self.quantiles(np.log(uniforms / (1 - uniforms)))

    def quantiles(self, log_odds: Floats) -> Floats:
        """The gains at which ln(P(below) / P(above)) takes these values."""
        return self.marginal.scale * np.exp(self._by_log_odds(log_odds))

    @computed_once
    def _by_log_odds(self) -> Polyline:
        return Polyline(*log_odds_table(self.marginal), reach=10.0)

    def _tabulate(self) -> Marginal:
        if not hasattr(self, "pdf"):
            raise InputError(f"{self.name} must define pdf(gains), the density of its power gain")
        return marginal_of_pdf(self.name, self.pdf)

    @computed_once
    def marginal(self) -> Marginal:
        """The law as the solver's table."""
        return self._tabulate()

    def cdf(self, gains: Floats) -> Floats:
        """P(z ≤ gain), for a float array of gains."""
        return probability_below(self.marginal, gains)

    def long_run_variance(self) -> float:
        """The variance that each frame adds to a long sum of gains, over the squared mean."""
        return max(self.moment(2) / self.mean**2 - 1, 0.0)

    def finite_states(self) -> States | None:
        """The states, if there are finitely many. A trace's are its distinct gains."""
        return None

    def k_factor(self) -> float | None:
        """If the gain is that of one complex Gaussian coefficient, its ratio of direct to scattered power."""
        return None

    def paths(self) -> Paths:
        """The Gaussian variables behind a frame. A law that has none follows Rayleigh fading, quantile for quantile."""
        if (k := self.k_factor()) is None:
            return Paths(np.zeros(1), np.ones(1), shaper=self.quantiles)
        return Paths(np.sqrt([self.mean * k / (1 + k)]), np.array([self.mean / (1 + k)]))

    def in_band(self, bandwidth: float) -> "Fading":
        """The fading across a link's bandwidth, for one that needs to know it."""
        return self

    def at_equal_power(self) -> "Fading":
        """The fading for a transmitter that gives all its antennas the same power."""
        return self

    def draft(self) -> "Fading":
        """The same gains without memory, and if they must be drawn, fewer of them: enough to shape a policy."""
        return self.without_memory()

    def without_memory(self) -> "Fading":
        """The same gains, drawn independently in each frame."""
        return self


def spell(family: str, **options: float) -> str:
    """The name of a law. A mean gain of 1 goes without saying."""
    return with_option(family, **{key: value for key, value in options.items() if (key, value) != ("omega", 1)})
