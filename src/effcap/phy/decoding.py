"""The effective SINR of a transmission on the true channel, with Chase combining, and its BLER."""

import math
from typing import Any, NamedTuple

from effcap.jit import helper
from effcap.phy.rate_map import least_snr
from effcap.phy.receiver import ROUNDING, Decoder, error_at, nats_at
from effcap.phy.sharing import (
    CODEWORD,
    FILLING,
    Gains,
    Sharing,
    codeword_nats,
    codeword_power,
    filled,
    least_power,
    most_rate,
)
from effcap.signals.error_curves import error_of_mode
from effcap.support.arrays import Floats


class Wide(NamedTuple):
    """Frames of sub-channels."""

    sharing: Sharing
    symbols: float


class Attempt(NamedTuple):
    """One frame of a block."""

    frame: int
    power: float
    rate: float
    """In bit/s/Hz."""
    streams: int


class Decoded(NamedTuple):
    """A block after one more attempt."""

    error: float
    is_unseen: bool
    """Whether that rests on points of an error curve where no error was seen."""
    snr: float
    """All that its attempts have gathered, as a flat SNR."""


@helper
def one_stream(tables: Any, seen: Any, frame: int, bits: float) -> int:
    """For one gain in a frame."""
    return 1


@helper
def decode_flat(tables: Any, decoder: Decoder, truth: Floats, seen: Any, sent: Attempt, sums: Floats) -> Decoded:
    """Add the attempt's SNR to those of the block in `sums`, and judge it."""
    sums[0] += sent.power * truth[sent.frame]
    error, is_unseen = error_at(decoder, sums[0], sent.rate)
    return Decoded(error, is_unseen, sums[0])


@helper
def reach_flat(tables: Any, gains: Floats, frame: int, streams: int, snr: float) -> float:
    """The power that gives this SNR."""
    return float(snr / gains[frame])


@helper
def as_planned(tables: Any, decoder: Decoder, gains: Any, frame: int, power: float, bits: float, most: float) -> float:
    """One gain tells all, so the planned bits suit a frame at the cap."""
    return bits


@helper
def best_at_cap(
    wide: Wide, decoder: Decoder, gains: Gains, frame: int, power: float, bits: float, most: float
) -> float:
    """The bits, up to `most`, with the greatest bits × (1 − BLER) at this power on these sub-channels."""
    sharing, curves, best, best_bits = wide.sharing, decoder.waterfalls, 0.0, 0.0
    if len(curves.rates) == 0:
        return min(most_rate(sharing, gains, frame, power)[0] * wide.symbols, most)
    for used in range(sharing.streams if sharing.spread_over else 1, sharing.streams + 1):
        each = power / (sharing.spread_over if sharing.spread_over else used)
        log_snr = math.log(math.expm1(codeword_nats(gains, frame, sharing.streams, used, each)[0]))
        for mode in range(len(curves.rates)):
            own = min(used * curves.rates[mode] * wide.symbols, most)
            through = own * (1 - error_of_mode(curves, mode, log_snr)) if own > best else 0.0
            if through > best:
                best, best_bits = through, own
    return best_bits


@helper
def best_streams(wide: Wide, seen: Gains, frame: int, bits: float) -> int:
    """All, unless a codeword may go on the strongest few."""
    sharing = wide.sharing
    if sharing.kind != CODEWORD or sharing.spread_over or sharing.streams == 1:
        return sharing.streams
    return int(least_power(sharing, seen, frame, bits / wide.symbols)[1])


@helper
def reach_codeword(wide: Wide, seen: Gains, frame: int, streams: int, snr: float) -> float:
    """The power at which a codeword is worth this flat SNR."""
    return codeword_power(wide.sharing, seen, frame, streams, snr)


@helper
def decode_wide(wide: Wide, decoder: Decoder, truth: Gains, seen: Gains, sent: Attempt, sums: Floats) -> Decoded:
    """As `decode_flat`. The SNRs add on each sub-channel."""
    sharing, frame, total, size = wide.sharing, sent.frame, 0.0, truth.values.shape[1]
    each = sent.power / (sharing.spread_over if sharing.spread_over else sent.streams)
    level = most_rate(sharing, seen, frame, sent.power)[1] + sharing.log_first_slope if sharing.kind == FILLING else 0.0
    for first in range(0, size, sharing.streams):
        for index in range(first, first + sent.streams):
            if sharing.kind == FILLING:
                fall = seen.logs[frame, index] + level
                each = filled(sharing.filling, fall)[0] / seen.values[frame, index] if fall > 0 else 0.0
            sums[index] += each * truth.values[frame, index]
            total += math.log1p(sums[index]) if sharing.kind == CODEWORD else nats_at(decoder, sums[index])
    nats, rate = total * sharing.streams / (size * sent.streams), sent.rate / sent.streams
    if sharing.kind == CODEWORD:
        error, is_unseen = error_at(decoder, math.expm1(nats), rate)
        return Decoded(error, is_unseen, math.expm1(nats))
    if nats * (ROUNDING if sharing.kind != FILLING else 1 + 1e-6) >= rate * math.log(2):
        return Decoded(0.0, False, math.inf)
    return Decoded(1.0, False, least_snr(sharing.rate_map, nats / math.log(2)) if nats > 0 else 0.0)
