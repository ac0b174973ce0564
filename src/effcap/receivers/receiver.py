"""A receiver without retransmissions."""

import math

import numpy as np

from effcap.jit import inlined
from effcap.numerics.piecewise import Piecewise, piece_of, value_and_slope
from effcap.signals.base import Signal
from effcap.signals.curve import RATE
from effcap.support.arrays import Booleans, Floats

_ROUNDING = 1 + 1e-9


class Receiver:
    """It decodes any frame whose rate the signal carries at the true SNR, but for the signal's share of lost frames."""

    def __init__(self, signal: Signal) -> None:
        self.signal, self.loss_probability = signal, signal.curve.lost

    def losses(self, count: int, rng: np.random.Generator) -> Booleans | None:
        """Which of `count` frames are lost whatever their SNR, or None if none can be."""
        return rng.random(count) < self.loss_probability if self.loss_probability else None

    def outcomes(self, gains: Floats, shares: Floats, powers: Floats) -> tuple[Floats, Floats]:
        """For levels of power with these shares: the chances of what a frame delivers, and those bits per symbol."""
        with np.errstate(over="ignore"):
            return self.with_losses(shares, self.signal.bits(gains * powers))

    def with_losses(self, shares: Floats, rates: Floats) -> tuple[Floats, Floats]:
        """The same, from the rates that are sent."""
        if lost := self.loss_probability:
            shares, rates = np.append(shares * (1 - lost), lost), np.vstack([rates, np.zeros(rates.shape[1])])
        return shares[shares > 0], rates[shares > 0]


@inlined
def decodes(curve: Piecewise, snr: float, bits_per_symbol: float) -> bool:
    """Whether a frame at this rate gets through at this true SNR."""
    return value_and_slope(curve, RATE, piece_of(curve, snr), snr)[0] * _ROUNDING >= bits_per_symbol * math.log(2)
