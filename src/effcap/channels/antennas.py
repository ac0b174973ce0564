"""Several antennas at either end."""

import math
from collections.abc import Callable

import numpy as np

from effcap.channels.bands import memoryless
from effcap.channels.one_pair import FadingLike
from effcap.fading import combining
from effcap.fading.base import Fading
from effcap.fading.drawn import FrameFading
from effcap.fading.law import Law
from effcap.fading.marginal import Marginal
from effcap.fading.paths import MODES, MULTIPLEXING, SELECTION, Paths
from effcap.fading.rician import Rician
from effcap.support.arrays import Floats
from effcap.support.caching import computed_once
from effcap.support.checks import Range, real, whole
from effcap.support.errors import InputError
from effcap.support.names import choose, with_option

MOST_ANTENNAS = 8

_CORRELATION = Range(0, 0.999, "from 0 to 0.999")


class Antennas(FrameFading):
    """Each pair of antennas has the given `fading`, so array gain counts: two receivers have mean gain 2.

    Where the result is one gain with a known law, it is solved exactly. Otherwise its frames are drawn.

    Args:
        fading: A law, a `Multipath` or `Bands`.
        transmit: From 1 to 8.
        receive: Likewise.
        mode: `"multiplexing"` uses every eigenmode, `"beamforming"` the strongest, and `"selection"` the best pair.
        correlation: The coefficients of antennas i and j on one side have this correlation to the power |i − j|.
        steered: If not, one receiving antenna gets equal power from every transmitting one, and no array gain.

    >>> Antennas("rayleigh", receive=2).mean
    2.0
    """

    def __init__(
        self,
        fading: FadingLike,
        *,
        transmit: int = 1,
        receive: int = 1,
        mode: str = "multiplexing",
        correlation: float = 0,
        steered: bool = True,
    ) -> None:
        self.fading, self.mode, self.steered = (
            memoryless(fading, "antennas"),
            choose("mode", mode, MODES),
            bool(steered),
        )
        self.transmit, self.receive = (
            whole("transmit", transmit, 1, MOST_ANTENNAS),
            whole("receive", receive, 1, MOST_ANTENNAS),
        )
        self.correlation = real("correlation", correlation, _CORRELATION)
        named = {"transmit": (self.transmit, 1), "receive": (self.receive, 1), "mode": (self.mode, MULTIPLEXING)}
        named |= {"correlation": (self.correlation, 0)}
        self._name = with_option(self.fading.name, **{key: own for key, (own, usual) in named.items() if own != usual})
        self.gain_scale = 1.0 if self.steered else 1 / self.transmit
        if getattr(self.fading, "bandwidth", True):  # a multipath channel may have to wait for a design's bandwidth
            self.require_within_limits()

    @property
    def shape(self) -> tuple[int, int] | None:  # type: ignore[override]
        """The subcarriers and the streams, or None if there is one gain with a known law."""
        return None if self._law else self.paths().shape

    def paths(self) -> Paths:
        inner, array = self.fading.paths(), {"receive": self.receive, "transmit": self.transmit, "mode": self.mode}
        if inner.receive * inner.transmit > 1:
            raise InputError(f"{self.fading.name} already has antennas")
        if self.correlation and inner.shaper is not None:
            raise InputError(f"correlation is between Gaussian coefficients, and {self.fading.name} has none")
        if not self.steered:
            shaper = inner.shaper and _Scaled(inner.shaper, self.gain_scale)
            scaled = {"means": inner.means * math.sqrt(self.gain_scale), "variances": inner.variances * self.gain_scale}
            inner = inner._replace(shaper=shaper) if shaper else inner._replace(**scaled)
        return inner._replace(**array, correlation=self.correlation)  # type: ignore[arg-type]

    @computed_once
    def _law(self) -> Fading | None:
        pair, count = self.fading, self.transmit * self.receive
        if not isinstance(pair, Law) or count == 1:
            return pair if count == 1 and pair.shape is None else None
        if self.mode == SELECTION:
            return None if self.correlation else combining.Strongest(pair, count)
        if 1 not in (self.transmit, self.receive):
            is_wishart = self.mode != MULTIPLEXING and pair.k_factor() == 0 and not self.correlation
            return combining.LargestEigenvalue(self.transmit, self.receive, pair.mean) if is_wishart else None
        if not self.correlation:
            return combining.summed([pair] * count)
        means, variances = self.paths().variables()
        direct = np.abs(means) ** 2
        return combining.summed(
            [
                Rician(k, omega=total / self.gain_scale)
                for k, total in zip(direct / variances, direct + variances, strict=True)
            ]
        )

    def _like(self, fading: Fading, steered: bool) -> "Antennas":
        array = {"transmit": self.transmit, "receive": self.receive, "mode": self.mode, "correlation": self.correlation}
        return Antennas(fading, **array, steered=steered)  # type: ignore[arg-type]

    def in_band(self, bandwidth: float) -> Fading:
        return self if (inner := self.fading.in_band(bandwidth)) is self.fading else self._like(inner, self.steered)

    def at_equal_power(self) -> Fading:
        is_spread = self.steered and self.transmit > 1 and self.mode == MULTIPLEXING and self.shape is None
        return self._unsteered if is_spread else self

    @computed_once
    def _unsteered(self) -> "Antennas":
        return self._like(self.fading, False)

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        return super().sample(rng, count) if self._law is None else self._law.sample(rng, count) * self.gain_scale

    def _tabulate(self) -> Marginal:
        law = self._law
        return super()._tabulate() if law is None else law.marginal._replace(scale=law.marginal.scale * self.gain_scale)

    def moment(self, order: int) -> float:
        return super().moment(order) if self._law is None else self._law.moment(order) * self.gain_scale**order


class _Scaled:
    def __init__(self, shaper: Callable[[Floats], Floats], scale: float) -> None:
        self._shaper, self._scale = shaper, scale

    def __call__(self, log_odds: Floats) -> Floats:
        return self._shaper(log_odds) * self._scale
