"""Which frames get through, when the transmitter learns of it, and how often a block may be sent."""

import math
from typing import NamedTuple

import numpy as np

from effcap.jit import inlined
from effcap.numerics.piecewise import Piecewise, piece_of, value_and_slope
from effcap.signals.base import Signal
from effcap.signals.curve import RATE
from effcap.signals.error_curves import NO_WATERFALLS, ErrorCurves, Waterfalls, error_of_mode, mode_for
from effcap.support.arrays import Booleans, Floats
from effcap.support.errors import InputError

ROUNDING = 1 + 1e-9
LONGEST_ROUND_TRIP = 1000  # frames


class Decoder(NamedTuple):
    """A signal as compiled code judges it. `waterfalls` is empty unless it has error curves."""

    curve: Piecewise
    waterfalls: Waterfalls
    lost: float


class Receiver:
    """It decodes a frame whose rate the signal carries at the true SNR, but for the signal's own errors.

    A loss is known `round_trip` frames later. A block is sent up to `tries` times, and its SNRs add.
    """

    def __init__(self, signal: Signal, tries: int = 1, round_trip: int = 1) -> None:
        self.signal, self.loss_probability = signal, signal.curve.lost
        self.tries, self.round_trip, self.has_curves = int(tries), int(round_trip), isinstance(signal, ErrorCurves)

    @property
    def decoder(self) -> Decoder:
        """The signal's tables."""
        waterfalls = getattr(self.signal, "waterfalls", NO_WATERFALLS)
        return Decoder(self.signal.curve.table, waterfalls, float(self.loss_probability))

    @property
    def is_prompt(self) -> bool:
        """Whether lost bits are back in the queue by the next frame."""
        return self.tries == self.round_trip == 1

    @property
    def has_random_errors(self) -> bool:
        """Whether chance, and not only the SNR, decides which frames are lost."""
        return bool(self.loss_probability) or self.has_curves

    def require_losses(self, knows_gains: bool) -> None:
        """Refuse retransmissions and a round trip on a link that loses nothing."""
        if knows_gains and not (self.is_prompt or self.has_curves or self.loss_probability):
            raise InputError(
                f"{'harq' if self.tries > 1 else 'round_trip'} is for frames that are lost, and with perfect "
                f"knowledge {self.signal.name} loses none; give other knowledge, error curves or short packets",
                "harq" if self.tries > 1 else "round_trip",
            )

    def error_draws(self, count: int, rng: np.random.Generator) -> Floats:
        """For each frame, a number that its error must pass for it to be lost."""
        return rng.random(count) if self.has_random_errors else np.zeros(count)

    def losses(self, count: int, rng: np.random.Generator) -> Booleans | None:
        """Which of `count` frames are lost whatever their SNR, or None if none can be."""
        return self.error_draws(count, rng) < self.loss_probability if self.loss_probability else None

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
def nats_at(decoder: Decoder, snr: float) -> float:
    """The signal's rate."""
    return value_and_slope(decoder.curve, RATE, piece_of(decoder.curve, snr), snr)[0]


@inlined
def error_at(decoder: Decoder, snr: float, rate: float) -> tuple[float, bool]:
    """The chance that `rate` bit/s/Hz is lost at this true SNR, and whether that rests on no error being seen."""
    curves = decoder.waterfalls
    if len(curves.rates) == 0:
        return (decoder.lost if nats_at(decoder, snr) * ROUNDING >= rate * math.log(2) else 1.0), False
    mode, log_snr = mode_for(curves, rate), math.log(snr)
    return error_of_mode(curves, mode, log_snr), log_snr > curves.last_seen[mode] + 1e-6
