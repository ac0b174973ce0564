"""Short packets: the normal approximation to the rate of a finite codeword."""

import math
import statistics

import numpy as np
from numpy.typing import ArrayLike

from effcap.signals.base import IdealSignal, Signal
from effcap.signals.catalogue import base_signal
from effcap.signals.constellation import Constellation
from effcap.signals.curve import Curve
from effcap.signals.derived import derived_curve
from effcap.signals.dispersion import Dispersion, constellation_dispersion, gaussian_dispersion
from effcap.support.arrays import Floats, Values, plain
from effcap.support.checks import NON_NEGATIVE, Range, real, reals, whole
from effcap.support.errors import InputError
from effcap.support.names import with_option

_ERROR = Range(1e-300, math.nextafter(0.5, 0), "above 0 and below 0.5")
_COMPLETE = 1e-9  # nats short of the greatest rate; closer to it, the dispersion's slope is mostly error


class ShortPacket(Signal):
    """One codeword a frame, at the rate R = max(0, I − √(V/n)·Q⁻¹(ε)). With probability ε it is lost.

    V is the unconditional variance of the information density, or for `"gaussian"` the dispersion of
    optimal codes. Solve it with `tb` equal to the blocklength.

    Args:
        signal: A constellation or `"gaussian"`.
        blocklength: n, the symbols in a codeword.
        error: ε, above 0 and below 0.5.

    >>> round(ShortPacket("bpsk", blocklength=100, error=1e-3).dispersion(1), 9)
    0.53327194
    """

    codeword_length: int

    def __init__(self, signal: Signal | str, *, blocklength: int, error: float) -> None:
        base = base_signal(signal)
        if not isinstance(base, IdealSignal):
            raise InputError(f"ShortPacket takes a constellation or 'gaussian', and {base.name} is neither")
        self._signal, self._source = base, base._source
        self.codeword_length, self._error = (whole("blocklength", blocklength, 1, 1e9), real("error", error, _ERROR))
        self._name = with_option(base.name, blocklength=self.blocklength, error=self._error)

    @property
    def signal(self) -> IdealSignal:
        """The signal that is sent."""
        return self._signal

    @property
    def blocklength(self) -> int:
        """The symbols in a codeword."""
        return self.codeword_length

    @property
    def error(self) -> float:
        """The probability that a codeword is lost."""
        return self._error

    def dispersion(self, rho: ArrayLike) -> Values:
        """V in bit² at the linear SNR `rho`."""
        return plain(np.asarray((self._dispersion()[0](reals("rho", rho, NON_NEGATIVE))[0] / math.log(2)) ** 2))

    def _dispersion(self) -> tuple[Dispersion, float]:
        if isinstance(self._signal, Constellation):
            return constellation_dispersion(self._signal._distinct, self._signal.name)
        return gaussian_dispersion, math.inf

    def _tabulate(self) -> Curve:
        dispersion, settled = self._dispersion()
        backoff = -statistics.NormalDist().inv_cdf(self._error) / math.sqrt(self.blocklength)

        def rate(rho: Floats) -> Floats:
            return self._signal.bits(rho) * math.log(2) - backoff * dispersion(rho)[0]

        def log_slope(rho: Floats) -> Floats:
            with np.errstate(divide="ignore"):
                return np.log(np.maximum(np.exp(self._signal._log_mmse(rho)) - backoff * dispersion(rho)[1], 0))

        edges = self._signal.curve.table.edges[:-1]
        edges = edges[edges <= settled]
        rates = rate(edges)
        last = np.max(np.flatnonzero(np.abs(rates - rates[-1]) > _COMPLETE), initial=1)
        return derived_curve(self._name, rate, log_slope, edges[: last + 2], self._error)
