"""What every signal offers."""

import math
from abc import ABC
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from effcap.numerics.piecewise import evaluate
from effcap.signals.curve import FALL, RATE, Curve
from effcap.support.arrays import Floats, Values, plain
from effcap.support.caching import computed_once
from effcap.support.checks import NON_NEGATIVE_OR_INF, reals
from effcap.support.errors import InputError
from effcap.support.source import Named


class LowSnrMoments(NamedTuple):
    """The moments that set a signal's rate at low SNR: I(ρ) ≈ variance·ρ − curvature·ρ²/2 nats."""

    variance: float
    curvature: float


class Signal(Named, ABC):
    """What is sent. The solver sees only the bits that it delivers at each received SNR.

    A subclass of your own needs only `bits`.
    """

    gap_db = 0.0
    """The coding gap that its rate includes."""
    caveats: tuple[str, ...] = ()
    """What a result should say about its rates."""
    codeword_length: int | None = None
    """The symbols in a codeword, for a signal whose rate assumes a length."""

    @property
    def low_snr_moments(self) -> LowSnrMoments | None:
        """The terms of the rate's series, where it has one."""
        return None

    @property
    def is_mutual_information(self) -> bool:
        """Whether the rate is that of an ideal code and decoder, but for any gap. It is then smooth and concave."""
        return False

    def _tabulate(self) -> Curve:
        if type(self).bits is Signal.bits:
            raise InputError(f"{self.name} must define bits(rho), its bit/s/Hz at each linear SNR")
        from effcap.signals.from_function import curve_from_function

        return curve_from_function(self.name, self.bits)

    @computed_once
    def curve(self) -> Curve:
        """The rate as the solver's table."""
        return self._tabulate()

    def bits(self, rho: Floats) -> Floats:
        """The bits in a symbol at each linear SNR of the float array `rho`, which is not checked."""
        return evaluate(self.curve.table, rho, RATE) / math.log(2)


class FunctionSignal(Signal):
    """A rate that a function gives. One that takes no arrays is called for each SNR."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._name, self._function = getattr(function, "__name__", "function").strip("<>"), function
        try:
            function(np.ones(2))
        except (TypeError, ValueError):
            self._function = np.vectorize(function, otypes=[float])

    def bits(self, rho: Floats) -> Floats:
        return np.asarray(self._function(np.minimum(rho, 1e60)), float)


class IdealSignal(Signal):
    """A signal with an ideal code and decoder, so that its rate is its mutual information.

    The channel is y = √ρ·s + n with E|s|² = 1 and complex noise of variance 1.
    """

    @property
    def is_mutual_information(self) -> bool:
        return True

    def _log_mmse(self, rho: Floats) -> Floats:
        fall = evaluate(self.curve.table, rho, FALL)
        return np.where(rho < math.inf, self.curve.log_first_slope - fall, -math.inf)

    def mutual_information(self, rho: ArrayLike) -> Values:
        """I(s; y) in bits per symbol at the linear SNR `rho`."""
        return plain(self.bits(reals("rho", rho, NON_NEGATIVE_OR_INF)))

    def mmse(self, rho: ArrayLike) -> Values:
        """E|s − E[s | y]|², which is the slope of the mutual information in nats."""
        return plain(np.exp(self._log_mmse(reals("rho", rho, NON_NEGATIVE_OR_INF))))

    def log_mmse(self, rho: ArrayLike) -> Values:
        """The natural logarithm of the MMSE. It stays accurate where the MMSE underflows."""
        return plain(self._log_mmse(reals("rho", rho, NON_NEGATIVE_OR_INF)))
