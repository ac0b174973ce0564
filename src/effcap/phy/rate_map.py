"""The map between the bits in a frame and the received SNR that they need."""

import math
from typing import NamedTuple

import numpy as np

from effcap.jit import helper, inlined, kernel
from effcap.numerics.piecewise import Piecewise, evaluate, piece_of, value_and_slope
from effcap.signals.base import Signal
from effcap.signals.curve import RATE
from effcap.support.arrays import Floats

_SAFE = 1 + 2e-8  # so that anyone else's rounding finds the frame decodable too
_MOST_RATE = 80.0  # bit/s/Hz: 240 dB for a Gaussian input
_SATURATED = 1 - 1e-9


class RateMap(NamedTuple):
    """A signal in frames of some length."""

    curve: Piecewise
    reach: Floats
    """The greatest rate in nats up to the end of each piece."""
    nats_per_bit: float
    """From a frame's bits to a symbol's nats."""
    most_bits: float


def rate_map_of(signal: Signal, symbols: float) -> RateMap:
    """The map for frames of this many symbols."""
    table, nats_per_bit = signal.curve.table, math.log(2) / symbols
    reach = np.maximum.accumulate(table.coefficients[:, RATE].sum(axis=1))
    most = min(reach[-1], _MOST_RATE * math.log(2)) * (1.0 if is_stepped(signal) else _SATURATED)
    return RateMap(table, reach, nats_per_bit, float(most / nats_per_bit))


def is_stepped(signal: Signal) -> bool:
    """Whether the rate rises only in steps."""
    spans = signal.curve.spans
    return bool((spans[:, 0] == spans[:, 1]).all())


def mode_bits(signal: Signal, rate_map: RateMap) -> Floats:
    """The bits of each MCS of a rate table. Any other signal has none."""
    return np.unique(rate_map.reach[rate_map.reach > 0]) / rate_map.nats_per_bit if is_stepped(signal) else np.empty(0)


@helper
def least_snr(rate_map: RateMap, bits: float) -> float:
    """The received SNR that a frame of `bits` needs, which must be above 0 and at most `most_bits`."""
    nats, piece, count = bits * rate_map.nats_per_bit, 0, len(rate_map.reach)
    reached = nats * (1 - 1e-13)
    while count > 1:
        half = count >> 1
        piece += half * (rate_map.reach[np.uint64(piece + half - 1)] < reached)
        count -= half
    low, high, start = (
        rate_map.curve.edges[piece],
        rate_map.curve.edges[piece + 1],
        rate_map.curve.coefficients[piece, RATE, 0],
    )
    if start >= reached:
        return float(low * _SAFE)
    snr = low + (high - low) * min((nats - start) / (rate_map.reach[piece] - start), 1.0)
    for _ in range(60):
        rate, slope = value_and_slope(rate_map.curve, RATE, piece, snr)
        low, high = (snr, high) if rate < nats else (low, snr)
        step = (nats - rate) / slope if slope > 0 else math.inf
        if abs(step) < 1e-5 * snr:  # what Newton's step leaves is its square
            return float((snr + step) * _SAFE)
        snr = snr + step if low < snr + step < high else (low + high) / 2
    return float(high * _SAFE)


@inlined
def bits_at(rate_map: RateMap, snr: float) -> float:
    """The bits that a frame carries at this received SNR, with the margin of `least_snr`."""
    safe = snr / _SAFE
    nats = value_and_slope(rate_map.curve, RATE, piece_of(rate_map.curve, safe), safe)[0]
    return min(nats / rate_map.nats_per_bit, rate_map.most_bits)


def bits_at_snrs(rate_map: RateMap, snrs: Floats) -> Floats:
    """The bits that a frame carries at each received SNR."""
    return np.minimum(evaluate(rate_map.curve, snrs, RATE) / rate_map.nats_per_bit, rate_map.most_bits)


def least_snrs(rate_map: RateMap, bits: Floats) -> Floats:
    """`least_snr` for an array. It is 0 for no bits, and inf for too many."""
    snrs = np.empty(bits.size)
    _least_snrs(rate_map, np.ascontiguousarray(bits, dtype=float).reshape(-1), snrs)
    return snrs.reshape(bits.shape)


@kernel(cost=lambda rate_map, bits, snrs: 4e-5 * len(bits))
def _least_snrs(rate_map: RateMap, bits: Floats, snrs: Floats) -> None:
    for index in range(len(bits)):
        is_possible = bits[index] <= rate_map.most_bits * (1 + 1e-13)
        snrs[index] = 0.0 if bits[index] <= 0 else least_snr(rate_map, bits[index]) if is_possible else math.inf
