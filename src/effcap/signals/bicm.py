"""Bit-interleaved coded modulation: the rate of a receiver that decodes bit by bit."""

import math

import numpy as np
from numpy.typing import ArrayLike

from effcap.numerics.piecewise import evaluate
from effcap.signals.base import Signal
from effcap.signals.catalogue import base_signal
from effcap.signals.constellation import Constellation
from effcap.signals.curve import FALL, RATE, Curve
from effcap.signals.derived import derived_curve
from effcap.signals.geometry import distinct_points
from effcap.signals.tabulation import tabulate
from effcap.support import progress
from effcap.support.arrays import Floats, Values, plain
from effcap.support.checks import NON_NEGATIVE_OR_INF, reals
from effcap.support.errors import InputError
from effcap.support.names import with_option

_NOISE = 1e-6  # a slope below this share of the MMSE is lost in the tables' own error


class Bicm(Signal):
    """The generalised mutual information H(s) − Σ H(bit | y) of a labelled constellation, floored at 0.

    Square QAM and power-of-two PAM and PSK carry Gray labels. Others need `labels`.

    >>> round(Bicm("16qam").mutual_information(0.67), 6)
    0.651948
    """

    def __init__(self, signal: Signal | str) -> None:
        base = base_signal(signal)
        if not isinstance(base, Constellation) or base.labels is None:
            raise InputError(
                f"{base.name} has no bit labels, so it cannot be decoded bit by bit. Square QAM and power-of-two "
                "PAM and PSK have Gray labels; give other points theirs with Constellation(..., labels=...)"
            )
        self._signal, self._labels, self._source = base, base.labels, base._source
        self._name = with_option(base.name, decoding="bicm")

    @property
    def signal(self) -> Constellation:
        """The constellation that is sent."""
        return self._signal

    def mutual_information(self, rho: ArrayLike) -> Values:
        """The bit-wise rate in bits per symbol at the linear SNR `rho`."""
        return plain(self.bits(reals("rho", rho, NON_NEGATIVE_OR_INF)))

    def _halves(self) -> list[tuple[float, Curve | None]]:
        """For each value of each bit: its probability, and the curve of the points that have it."""
        points, chances = self._signal.points, self._signal.probabilities
        halves: list[tuple[float, Curve | None]] = []
        with progress.task(f"tabulating {self._name}", 2 * self._labels.shape[1]) as task:
            for chosen in (bit == value for bit in self._labels.T for value in (0, 1)):
                if (share := float(chances[chosen].sum())) > 0:
                    half = distinct_points(points[chosen], chances[chosen] / share)
                    halves.append((share, tabulate(half, self._name) if len(half.places) > 1 else None))
                task.advance()
        return halves

    def _tabulate(self) -> Curve:
        # By the chain rule, I(bit; y) is the constellation's information less the mean of its two halves'.
        whole, halves, width = self._signal.curve, self._halves(), self._labels.shape[1]
        sent = self._signal.probabilities[self._signal.probabilities > 0]
        redundancy = sent @ np.log(sent) - sum(share * math.log(share) for share, _ in halves)
        parts = [(share, curve) for share, curve in halves if curve is not None]

        def rate(rho: Floats) -> Floats:
            known = sum(share * evaluate(curve.table, rho, RATE) for share, curve in parts)
            rates: Floats = width * evaluate(whole.table, rho, RATE) - known - (redundancy > 1e-12) * redundancy
            return rates

        def log_mmse(curve: Curve, rho: Floats) -> Floats:
            return curve.log_first_slope - evaluate(curve.table, rho, FALL)

        def log_slope(rho: Floats) -> Floats:
            own = log_mmse(whole, rho)
            factor = width - sum(share * np.exp(np.minimum(log_mmse(curve, rho) - own, 50)) for share, curve in parts)
            return np.where(factor > _NOISE, own + np.log(np.maximum(factor, _NOISE)), -math.inf)

        # Much deeper into saturation, the difference of two logarithms has no digits left.
        edges = whole.table.edges[whole.table.edges < whole.table.edges[-1] * 1e-7]
        return derived_curve(self._name, rate, log_slope, edges)
