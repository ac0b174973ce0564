"""Theorem 2: constant power in the low-power regime."""

import dataclasses
import math
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from effcap.channels.names import FadingLike, as_fading
from effcap.fading.base import Fading
from effcap.signals.base import Signal
from effcap.signals.registry import SignalLike, as_signal
from effcap.solvers.outcome import broadcast
from effcap.solvers.setting import LN2, check_setting
from effcap.support.arrays import Values, plain
from effcap.support.checks import FINITE, reals
from effcap.support.display import Displayed, Figure
from effcap.support.errors import InputError


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Wideband(Displayed):
    """Where the curve of effective capacity over Eb/N0 starts, and how steeply."""

    signal: Signal
    fading: Fading
    theta: Values
    tb: Values
    ebn0_min_db: Values
    slope: Values
    """In bit/s/Hz for each 3 dB."""

    _FIGURES: ClassVar[tuple[Figure, ...]] = (
        *(Figure(name, None) for name in ("signal", "fading", "theta", "tb")),
        Figure("ebn0_min_db", "Minimum Eb/N0 at constant power", "dB"),
        Figure("slope", "Wideband slope", "bit/s/Hz per 3 dB"),
    )

    def capacity(self, ebn0_db: ArrayLike) -> Values:
        """The linear approximation of the effective capacity in bit/s/Hz. It is 0 below the minimum."""
        excess = np.maximum(reals("ebn0_db", ebn0_db, FINITE) - self.ebn0_min_db, 0)
        return plain(np.asarray(self.slope * excess / (10 * math.log10(2))))


def wideband(signal: SignalLike, fading: FadingLike, *, theta: ArrayLike, tb: ArrayLike = 1) -> Wideband:
    """The minimum Eb/N0, ln 2 / (v·E[z]), and the slope, 2 / ((k/v² + β)·E[z²]/E[z]² − β).

    v is the signal's variance, k = v² + |E(s − Es)²|² and β = θ·TB / ln 2. On a Markov chain, β multiplies
    the long-run variance of the gain.

    >>> limits = wideband("qpsk", "rayleigh", theta=0)
    >>> round(limits.ebn0_min_db, 2), round(limits.slope, 9)
    (-1.59, 1.0)
    """
    if (law := as_fading(fading)).shape is not None:
        raise InputError(f"the wideband slope expands one gain's rate, and {law.name} has sub-channels")
    fading = law.at_equal_power()
    sent = as_signal(signal)
    if (moments := sent.low_snr_moments) is None:
        raise InputError(f"wideband is not defined for {sent.name}: Theorem 2 expands a mutual information")
    setting = check_setting(sent, fading, theta, tb, None, "raise", None)
    channel, (variance, curvature) = setting.fading, moments
    if np.any(setting.theta == math.inf) or channel.mean == math.inf:
        raise InputError("wideband is not defined for theta=inf, nor for a law whose mean gain is infinite")
    queueing = np.where(np.equal(setting.beta, 0), 0, setting.beta * min(channel.long_run_variance(), 1e280))
    slope = 2 / (curvature / variance**2 * channel.moment(2) / channel.mean**2 + queueing)
    figures = {"theta": setting.theta, "tb": setting.tb, "slope": slope}
    figures["ebn0_min_db"] = 10 * math.log10(LN2 / (variance * channel.mean))
    return Wideband(
        signal=sent, fading=channel, **{name: broadcast(value, setting.shape) for name, value in figures.items()}
    )
