"""How one frame's power is shared among its subcarriers and streams, and the rate that results.

A frame's rate and its power are each the mean over subcarriers of the sum over streams. One number, the `level`, runs
along a frame's best allocations: −ln(z·MMSE) for mercury/water-filling, or else ln(power). Rates are in nats.
"""

import math
from typing import Any, NamedTuple, cast

import numpy as np

from effcap.fading.base import Fading
from effcap.fading.drawn import FrameFading
from effcap.jit import helper, inlined
from effcap.numerics.elementary import bits_of
from effcap.numerics.piecewise import piece_of, value_and_slope
from effcap.phy.rate_map import RateMap, bits_at, least_snr, rate_map_of
from effcap.signals.base import Signal
from effcap.signals.curve import FALL, RATE
from effcap.signals.inverse_mmse import CELLS, DEGREE, FIRST, SHIFT, inverse_mmse
from effcap.support.arrays import Floats, floats

FILLING, EQUAL, CODEWORD = 0, 1, 2
AT_PRICE, AT_POWER, AT_RATE = 0, 1, 2

_WITHIN_CELL = (1 << SHIFT) - 1
_MOST_LEVEL, _MOST_LOG_POWER = 2e9, 250.0
_NO_TABLE = np.zeros((1, 2, DEGREE + 1))


class Sharing(NamedTuple):
    """A signal on a kind of frame. Its `rate_map` is for one symbol, in bits."""

    kind: int
    rate_map: RateMap
    filling: Floats
    log_first_slope: float
    streams: int
    spread_over: int
    """The antennas that share equal power. If 0, a codeword goes on as many streams as is best."""

    @property
    def most_rate(self) -> float:
        """In bit/s/Hz."""
        return self.rate_map.most_bits * self.streams


def sharing_of(signal: Signal, streams: int, spread_over: int) -> Sharing:
    """`spread_over` is 0 for the best allocation. A rate that is not concave, such as a table's, is one codeword."""
    kind = CODEWORD if not signal.curve.concave else EQUAL if spread_over else FILLING
    table = inverse_mmse(signal) if kind == FILLING else _NO_TABLE
    return Sharing(
        kind, rate_map_of(signal, 1), table, float(signal.curve.log_first_slope), int(streams), int(spread_over)
    )


def sharing_on(signal: Signal, fading: Fading, is_equal: bool) -> Sharing:
    """The sharing for this fading's frames."""
    return sharing_of(signal, (fading.shape or (1, 1))[1], cast(FrameFading, fading).spread_over * is_equal)


class Gains(NamedTuple):
    """Rows of each frame's gains, with the strongest stream first on each subcarrier, and their logarithms."""

    values: Floats
    logs: Floats


def gains_for(sharing: Sharing, frames: Floats) -> Gains:
    """From gains by (frame, subcarrier, stream)."""
    ordered = -np.sort(-frames, axis=2) if sharing.kind == CODEWORD and sharing.streams > 1 else frames
    values = np.ascontiguousarray(ordered).reshape(len(frames), -1)
    with np.errstate(divide="ignore"):
        return Gains(values, np.log(values) if sharing.kind == FILLING else values)


class Point(NamedTuple):
    """A frame at one level. The price is ln(d rate / d power), and the last three are slopes along the level."""

    level: float
    power: float
    rate: float
    price: float
    power_slope: float
    rate_slope: float
    price_slope: float


@inlined
def filled(table: Floats, fall: float) -> tuple[float, float, float]:
    """The SNR, its slope and the rate, where the MMSE has fallen by `fall`, which is above 0."""
    bits = bits_of(1 + fall)
    cell, t = np.uint64(min((bits >> SHIFT) - FIRST, CELLS - 1)), (bits & _WITHIN_CELL) * (1 / (_WITHIN_CELL + 1.0))
    snr, rate, slope = table[cell, 0, DEGREE], table[cell, 1, DEGREE], 0.0
    for order in range(DEGREE - 1, -1, -1):
        slope = slope * t + snr
        snr, rate = snr * t + table[cell, 0, order], rate * t + table[cell, 1, order]
    return snr, slope * np.int64((2046 + 52 - SHIFT - (bits >> 52)) << 52).view(np.float64), rate


@helper
def _point(sharing: Sharing, gains: Gains, frame: int, level: float) -> Point:
    size, rate, first, second = gains.values.shape[1], 0.0, 0.0, 0.0
    share = sharing.streams / size
    if sharing.kind == FILLING:
        offset = level + sharing.log_first_slope
        for index in range(size):
            fall = gains.logs[frame, index] + offset
            if fall > 0:
                snr, slope, nats = filled(sharing.filling, fall)
                inverse = 1 / gains.values[frame, index]
                first, second, rate = first + snr * inverse, second + slope * inverse, rate + nats
        return Point(
            level,
            first * share,
            rate * share,
            -level,
            second * share,
            second * share * math.exp(-max(level, -700.0)),
            -1.0,
        )
    power, curve, top = math.exp(level), sharing.rate_map.curve, math.inf
    for index in range(size):  # the slopes are summed relative to the greatest, since all may underflow
        snr = gains.values[frame, index] * power / sharing.spread_over
        if snr > 0:
            piece = piece_of(curve, snr)
            fall, steepness = value_and_slope(curve, FALL, piece, snr)
            scale, top = math.exp(min(fall - top, 0.0)), min(fall, top)
            term = snr * math.exp(top - fall)
            first, second = first * scale + term, second * scale + term * snr * steepness
            rate += value_and_slope(curve, RATE, piece, snr)[0]
    if first == 0:
        return Point(level, power, 0.0, -math.inf, power, 0.0, -1.0)
    log_slope = math.log(first * share) + sharing.log_first_slope - top
    return Point(level, power, rate * share, log_slope - level, power, math.exp(log_slope), -second / first)


@helper
def lowest_level(sharing: Sharing, gains: Gains, frame: int) -> float:
    """Where the frame starts to send, or for equal power, where it sends next to nothing. It is inf for no gain."""
    best = 0.0
    for index in range(gains.values.shape[1]):
        best = max(best, gains.values[frame, index])
    return -math.log(best) - (sharing.log_first_slope if sharing.kind == FILLING else 60.0)


@helper
def find(
    sharing: Sharing, gains: Gains, frame: int, goal: int, target: float, beta: float, start: float, tolerance: float
) -> Point:
    """The point at a power, at a rate, or where β·rate − price is `target`: Newton's method within a bracket.

    Its last step, which is under `tolerance`, is taken along the slopes.
    """
    low = lowest_level(sharing, gains, frame)
    high = _MOST_LEVEL if sharing.kind == FILLING else _MOST_LOG_POWER
    is_silent = (
        target <= 0
        if goal != AT_PRICE
        else target <= (low if sharing.kind == FILLING else -_point(sharing, gains, frame, low).price)
    )
    if low == math.inf or is_silent:
        return Point(low, 0.0, 0.0, math.inf, 0.0, 0.0, -1.0)
    level, stride = min(start, high) if start > low else low + (2.0 if sharing.kind == FILLING else 62.0), 2.0
    for _ in range(200):
        at = _point(sharing, gains, frame, level)
        if goal == AT_PRICE:
            miss, slope = beta * at.rate - at.price - target, beta * at.rate_slope - at.price_slope
        elif goal == AT_POWER:
            miss, slope = math.log(at.power / target), at.power_slope / at.power
        else:
            miss, slope = at.rate - target, at.rate_slope
        low, high = (level, high) if miss < 0 else (low, level)
        step = -miss / slope
        if abs(step) * at.power_slope <= tolerance * at.power and abs(step) <= tolerance * max(level, 1.0):
            power, rate = at.power + step * at.power_slope, at.rate + step * at.rate_slope
            return Point(level + step, power, rate, at.price, at.power_slope, at.rate_slope, at.price_slope)
        if high - low <= 1e-14 * max(abs(level), 1.0):
            break
        if not abs(step) <= stride:
            step, stride = math.copysign(stride, -miss), 3 * stride
        level = level + step if low < level + step < high else (low + high) / 2
    return at


@helper
def codeword_nats(gains: Gains, frame: int, streams: int, used: int, each: float) -> tuple[float, float]:
    """The mean of ln(1 + ρ) over the `used` strongest streams at power `each`, and its slope along ln(power)."""
    total, product, slope, size = 0.0, 1.0, 0.0, gains.values.shape[1]
    for first in range(0, size, streams):
        for index in range(first, first + used):
            factor = 1 + each * gains.values[frame, index]
            product, slope = product * factor, slope + 1 - 1 / factor
            if product > 1e150:
                total, product = total + math.log(product), 1.0
    return (total + math.log(product)) * streams / (size * used), slope * streams / (size * used)


@helper
def codeword_power(sharing: Sharing, gains: Gains, frame: int, used: int, snr: float) -> float:
    """The frame's power at which the codeword on `used` streams is worth this flat SNR."""
    mean = 0.0
    for first in range(0, gains.values.shape[1], sharing.streams):
        for index in range(first, first + used):
            mean += gains.values[frame, index] * sharing.streams / (gains.values.shape[1] * used)
    each, wanted = snr / mean, math.log1p(snr)
    for _ in range(60):  # the mean is convex in ln(power), so after one step Newton's method comes down safely
        if not each < 1e140:
            return math.inf
        nats, slope = codeword_nats(gains, frame, sharing.streams, used, each)
        step = min((wanted - nats) / slope, 30.0)
        each *= math.exp(step)
        if not abs(step) > 1e-5:
            break
    return each * (sharing.spread_over if sharing.spread_over else used)


@helper
def _flat_level(sharing: Sharing, gains: Gains, frame: int, rate: float) -> float:
    """A start for `find`: the level for this bit/s/Hz if every sub-channel had the mean gain. −inf if there is none."""
    mean, snr = 0.0, least_snr(sharing.rate_map, rate / sharing.streams)
    for index in range(gains.values.shape[1]):
        mean += gains.values[frame, index] / gains.values.shape[1]
    if not 0 < snr * mean < math.inf:
        return -math.inf
    if sharing.kind == EQUAL:
        return math.log(snr * sharing.spread_over / mean)
    curve = sharing.rate_map.curve
    return value_and_slope(curve, FALL, piece_of(curve, snr), snr)[0] - math.log(mean) - sharing.log_first_slope


@helper
def least_power(sharing: Sharing, gains: Gains, frame: int, rate: float) -> tuple[float, float]:
    """For a rate in bit/s/Hz: the least power, inf if none will do, and its level, or a codeword's streams."""
    if sharing.kind != CODEWORD:
        nats, power = rate * math.log(2) * (1 + 3e-8), math.inf
        at = find(sharing, gains, frame, AT_RATE, nats, 0.0, _flat_level(sharing, gains, frame, rate), 1e-4)
        return (at.power * (1 + 1e-7) if at.rate >= nats * (1 - 1e-9) and at.power < 1e100 else power), at.level
    least, best = math.inf, sharing.streams
    for used in range(sharing.streams if sharing.spread_over else 1, sharing.streams + 1):
        if rate <= used * sharing.rate_map.most_bits * (1 + 1e-13):
            power = codeword_power(sharing, gains, frame, used, least_snr(sharing.rate_map, rate / used))
            least, best = (power, used) if power < least else (least, best)
    return least, float(best)


@helper
def most_rate(sharing: Sharing, gains: Gains, frame: int, power: float) -> tuple[float, float]:
    """The reverse of `least_power`, with the same margin."""
    if sharing.kind != CODEWORD:
        at = find(sharing, gains, frame, AT_POWER, power, 0.0, -math.inf, 1e-5)
        return at.rate / math.log(2) * (1 - 1e-9), at.level
    most, best = 0.0, sharing.streams
    for used in range(sharing.streams if sharing.spread_over else 1, sharing.streams + 1):
        each = power / (sharing.spread_over if sharing.spread_over else used)
        rate = used * bits_at(sharing.rate_map, math.expm1(codeword_nats(gains, frame, sharing.streams, used, each)[0]))
        most, best = (rate, used) if rate > most else (most, best)
    return most, float(best)


def allocate(sharing: Sharing, frames: Floats, powers: Floats, levels: Floats) -> Floats:
    """Each sub-channel's power, shaped like `frames`, from each frame's power and level."""
    shares: Any = np.ones(frames.shape)
    if sharing.kind == CODEWORD:
        shares = np.argsort(np.argsort(-frames, axis=2, kind="stable"), axis=2) < levels[:, None, None]
    elif sharing.kind == FILLING:
        with np.errstate(divide="ignore", invalid="ignore"):
            falls = np.nan_to_num(np.log(frames) + levels[:, None, None] + sharing.log_first_slope).clip(0, _MOST_LEVEL)
        bits = (1 + falls).view(np.int64)
        t, terms, shares = (bits & _WITHIN_CELL) / (_WITHIN_CELL + 1.0), sharing.filling[:, 0], 0.0
        for order in range(DEGREE, -1, -1):
            shares = shares * t + terms[:, order].take((bits >> SHIFT) - FIRST, mode="clip")
        shares = np.divide(shares, frames, out=np.zeros(frames.shape), where=(falls > 0) & (powers > 0)[:, None, None])
    total = sharing.spread_over or np.maximum(shares.sum(axis=(1, 2), keepdims=True) / frames.shape[1], 1e-300)
    allocated: Floats = shares / total * powers[:, None, None]
    return allocated


def rates_of(signal: Signal, frames: Floats, allocated: Floats) -> Floats:
    """Each frame's bit/s/Hz under any allocation."""
    if signal.curve.concave:
        return floats(signal.bits(frames * allocated).sum(axis=2).mean(axis=1))
    used = np.maximum(np.count_nonzero(allocated, axis=(1, 2)), 1)
    return floats(signal.bits(np.expm1(np.log1p(frames * allocated).sum(axis=(1, 2)) / used)) * used / frames.shape[1])
