"""What every signal offers."""

import functools
import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from effcap.numerics.piecewise import evaluate
from effcap.signals.curve import FALL, RATE, Curve
from effcap.support.arrays import Floats, Values, plain
from effcap.support.checks import NON_NEGATIVE_OR_INF, reals
from effcap.support.source import Source


class Spread(NamedTuple):
    """The moments that set a signal's rate at low SNR: I(ρ) ≈ variance·ρ − curvature·ρ²/2 nats."""

    variance: float
    curvature: float


class Signal(ABC):
    """What is sent. The solver sees only the bits that it delivers at each received SNR."""

    _name: str
    _source: Source | None = None
    _gap_db = 0.0
    _caveats: tuple[str, ...] = ()
    _blocklength: int | None = None
    """The frame length, for a signal whose rate assumes one."""

    @property
    def _spread(self) -> Spread | None:
        """The low-SNR moments, if the rate is a mutual information."""
        return None

    @property
    def name(self) -> str:
        """A short description. For a built-in signal it is the name that `as_signal` accepts."""
        return self._name

    @property
    def source(self) -> Source | None:
        """How it was read, if it came from a file."""
        return self._source

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self._name}>"

    @abstractmethod
    def _tabulate(self) -> Curve: ...

    @functools.cached_property
    def _curve(self) -> Curve:
        return self._tabulate()

    def _bits(self, rho: Floats) -> Floats:
        """The rate in bits per symbol."""
        return evaluate(self._curve.table, rho, RATE) / math.log(2)


class IdealSignal(Signal):
    """A signal with an ideal code and decoder, so that its rate is its mutual information.

    The channel is y = √ρ·s + n with E|s|² = 1 and complex noise of variance 1.
    """

    def _log_mmse(self, rho: Floats) -> Floats:
        fall = evaluate(self._curve.table, rho, FALL)
        return np.where(rho < math.inf, self._curve.log_first_slope - fall, -math.inf)

    def mutual_information(self, rho: ArrayLike) -> Values:
        """I(s; y) in bits per symbol at the linear SNR `rho`."""
        return plain(self._bits(reals("rho", rho, NON_NEGATIVE_OR_INF)))

    def mmse(self, rho: ArrayLike) -> Values:
        """E|s − E[s | y]|², which is the slope of the mutual information in nats."""
        return plain(np.exp(self._log_mmse(reals("rho", rho, NON_NEGATIVE_OR_INF))))

    def log_mmse(self, rho: ArrayLike) -> Values:
        """The natural logarithm of the MMSE. It stays accurate where the MMSE underflows."""
        return plain(self._log_mmse(reals("rho", rho, NON_NEGATIVE_OR_INF)))
