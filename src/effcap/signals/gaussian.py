"""The Gaussian input."""

import functools
import math

import numpy as np

from effcap.numerics import fitting
from effcap.numerics.piecewise import Piecewise, join, line
from effcap.signals.base import IdealSignal, LowSnrMoments
from effcap.signals.curve import PIECES_PER_OCTAVE, Curve, finish_curve, geometric_edges
from effcap.support.arrays import Floats

_LAST_SNR = 1e290


class Gaussian(IdealSignal):
    """The circular Gaussian input: I = log₂(1 + ρ) and MMSE = 1/(1 + ρ).

    >>> Gaussian().mutual_information(3)
    2.0
    """

    _name = "gaussian"

    @property
    def low_snr_moments(self) -> LowSnrMoments:
        return LowSnrMoments(variance=1.0, curvature=1.0)

    def _tabulate(self) -> Curve:
        return gaussian_curve()

    def bits(self, rho: Floats) -> Floats:
        return np.log1p(rho) / math.log(2)

    def _log_mmse(self, rho: Floats) -> Floats:
        return -np.log1p(rho)


@functools.cache
def gaussian_curve() -> Curve:
    """The table of ln(1 + ρ), which is both the rate and the fall of its slope."""
    edges = geometric_edges(1.0, 0.0, _LAST_SNR, PIECES_PER_OCTAVE)
    starts = edges[:-1, None]
    series = fitting.interpolate(np.log1p((fitting.nodes(edges[:-1], edges[1:]) - starts) / (1 + starts)))[0]
    series[:, 0] = np.log1p(edges[:-1])
    tail = line(_LAST_SNR, 2 * _LAST_SNR, [math.log(_LAST_SNR)] * 2, [0, 1 / _LAST_SNR])
    return finish_curve(join(Piecewise(edges, np.stack([series, series], axis=1)), tail), 0.0)
