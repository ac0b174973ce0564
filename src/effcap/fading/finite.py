"""Fading with finitely many gains."""

import math

import numpy as np
from numpy.typing import ArrayLike

from effcap.fading.base import MEAN_GAIN, Fading, States, spell
from effcap.fading.marginal import Marginal
from effcap.numerics.summaries import summarise
from effcap.support.arrays import Floats, floats, read_only
from effcap.support.checks import Range, distribution, numeric, real, reals, vector
from effcap.support.errors import InputError
from effcap.support.source import with_name

GAIN = Range(0, 1e100, "a linear power gain from 0 to 1e100 (convert dB with 10**(x/10))")


class OwnedArray(np.ndarray):
    """Marks an array that nothing else will use, so that a channel need not copy it."""


class FiniteFading(Fading):
    """The part that discrete laws and traces share."""

    def __init__(self, gains: ArrayLike) -> None:
        array = numeric("gains", gains, kinds="fiuc")
        if array.dtype.kind == "c":
            raise InputError("gains is complex; give power gains, such as abs(h)**2")
        vector("gains", array)
        self._gains = read_only(
            reals("gains", array.astype(float, copy=not isinstance(gains, OwnedArray)).view(np.ndarray), GAIN)
        )

    @property
    def gains(self) -> Floats:
        """The power gains, in their given order."""
        return self._gains

    def _shares(self) -> Floats:
        """Each gain's share of the frames, or a single share that all have."""
        return np.array([1 / len(self._gains)])

    def finite_states(self) -> States:
        return States(self._gains, np.broadcast_to(self._shares(), self._gains.shape))

    def without_memory(self) -> Fading:
        gains, shares = self.finite_states()
        return with_name(Discrete(gains, probabilities=shares), self.name)

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        gains, shares = self.finite_states()
        return rng.choice(gains, count, p=shares)

    def quantiles(self, log_odds: Floats) -> Floats:
        gains, shares = self.finite_states()
        order, below = np.argsort(gains), (1 + np.tanh(log_odds / 2)) / 2
        return floats(gains[order].take(np.searchsorted(np.cumsum(shares[order]), below, side="right"), mode="clip"))

    def _require_signal(self) -> None:
        shares = self._shares()
        greatest = (self._gains if len(shares) == 1 else self._gains[shares > 0]).max()
        if greatest == 0:
            raise InputError("gains are all zero; at least one gain that occurs must be above 0")
        real("the greatest of gains", greatest, MEAN_GAIN)

    def moment(self, order: int) -> float:
        gains, shares = self.finite_states()
        with np.errstate(divide="ignore", over="ignore"):
            return float(shares[shares > 0] @ gains[shares > 0] ** order)

    def _tabulate(self) -> Marginal:
        weights = self._shares().copy()
        if len(weights) == 1:
            gains = np.sort(self._gains)
            zeros = int(np.searchsorted(gains, 0, side="right"))
            gains, zero_mass = gains[zeros:], zeros / len(gains)
        else:
            zero_mass = float(weights[self._gains == 0].sum())
            order = np.argsort(self._gains)
            order = order[(weights[order] > 0) & (self._gains[order] > 0)]
            gains, weights = self._gains[order], weights[order]
        # With the greatest gain as the scale, a cutoff just below it keeps all its digits.
        scale = float(gains[-1])
        return Marginal(
            scale=scale,
            least=math.log(gains[0]) - math.log(scale),
            centre=math.log(gains[len(gains) // 2]) - math.log(scale),
            top=0.0,
            unbounded=False,
            zero_mass=zero_mass,
            gains=gains,
            weights=weights,
            summaries=summarise(gains, weights),
        )


class Discrete(FiniteFading):
    """Independent frames that take each of `gains` with its probability, equal by default.

    >>> Discrete([0, 1, 4], probabilities=[0.25, 0.5, 0.25]).mean
    1.5
    """

    def __init__(self, gains: ArrayLike, *, probabilities: ArrayLike | None = None) -> None:
        super().__init__(gains)
        self._probabilities = read_only(distribution("probabilities", probabilities, len(self._gains)))
        self._name = f"{len(self._gains)} discrete gains"
        self._require_signal()

    @property
    def probabilities(self) -> Floats:
        """Each gain's probability."""
        return self._probabilities

    def _shares(self) -> Floats:
        return self._probabilities

    def without_memory(self) -> Fading:
        return self


def awgn(omega: float = 1.0) -> Discrete:
    """No fading: the gain is always `omega`."""
    return with_name(Discrete([real("omega", omega, MEAN_GAIN)]), spell("awgn", omega=omega))
