"""Cuts a policy into segments at its kinks: the cutoff and every crossing of the cap."""

import math

from effcap.control.kernels.layout import (
    BOUNDLESS,
    CONSTANT,
    CURVE,
    FLAT,
    GIVEN,
    HOLD,
    LOW_POWER,
    PRICED,
    RAMP,
    SILENT,
    TABLE,
)
from effcap.control.kernels.inverse import height
from effcap.numerics import roots
from effcap.numerics.compiler import Record, Records, helper
from effcap.numerics.piecewise import DEGREE, Piecewise
from effcap.numerics.roots import advance, exhausted
from effcap.signals.curve import FALL, RATE, Curve
from effcap.support.arrays import Floats

_LOG_BOUNDLESS = math.log(BOUNDLESS)


@helper
def add(segments: Records, count: int, kind: int, end: float, value: float, growth: float) -> int:
    """Append a segment, unless it would be empty. Returns the new count."""
    if count and not end > segments[count - 1].end:
        return count
    segment = segments[count]
    segment.kind, segment.end, segment.value, segment.growth = kind, end, value, growth
    return count + 1


@helper
def _log_demand(table: Piecewise, beta: float, log_rho: float) -> tuple[float, float]:
    """ln ρ − h(ρ), which is the uncapped log-power less the level, and its slope with ln ρ."""
    rho = math.exp(log_rho)
    value, slope = height(table, beta, rho)
    return log_rho - value, 1 - rho * slope


@helper
def find_turns(design: Curve, beta: float, turns: Floats) -> None:
    """List the ln ρ at which the uncapped optimal power has its maxima and minima."""
    table = design.table
    count, rising = 0, True
    for piece in range(1, design.settled + 1):
        slope = beta * table.coefficients[piece, RATE, 1] + table.coefficients[piece, FALL, 1]
        elasticity = slope * table.edges[piece] / (table.edges[piece + 1] - table.edges[piece])
        if (elasticity > 1 + 1e-9 if rising else elasticity < 1 - 1e-9) and count < len(turns) - 1:
            sign = -1.0 if rising else 1.0
            high = math.log(table.edges[piece])
            low = math.log(table.edges[piece - 1]) if piece > 1 else high - 80
            search = roots.start(low, high, high - min(high - low, 1.0) / 2)
            for _ in range(60):
                miss = sign * _log_demand(table, beta, search.point)[1]
                if abs(miss) < 1e-7 or exhausted(search):
                    break
                search = advance(search, miss, math.nan, -math.inf)
            turns[count], count, rising = search.point, count + 1, not rising
    turns[count] = math.inf


@helper
def _crossing(table: Piecewise, beta: float, demand: float, low: float, high: float, sign: float) -> float:
    """The ln ρ between two turns at which the log-demand equals `demand`."""
    search = roots.start(low, high, low + min(high - low, 1.0) / 2)
    for _ in range(200):
        value, slope = _log_demand(table, beta, search.point)
        if abs(value - demand) <= 1e-14 * (1 + abs(demand)) or exhausted(search):
            break
        # Far up a saturated curve the demand falls exponentially, and its logarithm is the straight one.
        miss = math.asinh(sign * (value - demand))
        search = advance(search, miss, sign * slope / math.hypot(1, value - demand), -math.inf)
    return search.point


@helper
def _plan_priced(table: Piecewise, policy: Record, level: float, turns: Floats, segments: Records) -> int:
    beta, demand = policy.design_beta, policy.log_peak - level
    count = add(segments, 0, SILENT, -level, 0.0, 0.0)
    capped, low = False, demand - 1
    if demand < math.inf:
        for turn in turns:
            high = min(turn, _LOG_BOUNDLESS)
            if high > low:
                if (_log_demand(table, beta, high)[0] > demand) != capped:
                    crossing = _crossing(table, beta, demand, low, high, -1.0 if capped else 1.0)
                    # Of the two equal forms of the crossing's u, take the one that changes less with ρ.
                    u = crossing - policy.log_peak if capped else height(table, beta, math.exp(crossing))[0] - level
                    count = add(segments, count, FLAT if capped else CURVE, u, policy.log_peak, 0.0)
                    capped = not capped
                low = high
            if turn == math.inf:
                break
    count = add(segments, count, FLAT if capped else CURVE, math.inf, policy.log_peak, 0.0)
    for segment in segments[:count]:
        if segment.kind == CURVE:
            segment.value, segment.level, segment.first, segment.last = beta, level, 0, len(table.edges) - 2
    return count


@helper
def _plan_hold(rho: float, growth: float, log_peak: float, count: int, segments: Records) -> int:
    """One received SNR wherever the cap allows it."""
    if log_peak < math.inf:
        end = math.inf if rho == BOUNDLESS else math.log(rho) - log_peak
        count = add(segments, count, FLAT, end, log_peak, 0.0)
    return add(segments, count, HOLD, math.inf, rho, growth)


@helper
def _plan_ramp(top_rho: float, level: float, log_peak: float, segments: Records) -> int:
    """The power is top_rho·e^level·w(1 − w) with w = cutoff/z, so it meets the cap at two roots or none."""
    count = add(segments, 0, SILENT, -level, 0.0, 0.0)
    log_product = log_peak - level - math.log(top_rho)
    if log_product < math.log(0.25):
        product = math.exp(log_product)
        log_greater = math.log1p(-2 * product / (1 + math.sqrt(1 - 4 * product)))
        count = add(segments, count, RAMP, -level - log_greater, top_rho, 0.0)
        count = add(segments, count, FLAT, math.log(top_rho) - log_peak + log_greater, log_peak, 0.0)
    count = add(segments, count, RAMP, math.inf, top_rho, 0.0)
    for segment in segments[:count]:
        segment.level = level
    return count


@helper
def _plan_given(given: Piecewise, segments: Records) -> int:
    """One segment for each piece. Beyond the table, the power at its ends goes on."""
    first_power = given.coefficients[0, 0, 0]
    count = add(segments, 0, FLAT if first_power > 0 else SILENT, given.edges[0], math.log(first_power), 0.0)
    last_power = 0.0
    for piece in range(len(given.edges) - 1):
        sends, last_power = False, 0.0
        for order in range(DEGREE + 1):
            sends |= given.coefficients[piece, 0, order] != 0
            last_power += given.coefficients[piece, 0, order]
        segments[count].first = piece
        count = add(segments, count, TABLE if sends else SILENT, given.edges[piece + 1], 0.0, 0.0)
    return add(segments, count, FLAT if last_power > 0 else SILENT, math.inf, math.log(last_power), 0.0)


@helper
def plan(design: Curve, given: Piecewise, policy: Record, level: float, turns: Floats, segments: Records) -> int:
    """Fill `segments` for the policy at `level`, and return how many there are.

    For the low-power form, `design_beta` holds the reciprocal of the received SNR that it tends to.
    """
    if policy.form == GIVEN:
        return _plan_given(given, segments)
    if level == -math.inf:
        return add(segments, 0, SILENT, math.inf, 0.0, 0.0)
    if policy.form == CONSTANT:
        return add(segments, 0, FLAT, math.inf, level, 1.0)
    if policy.form == PRICED or policy.form == LOW_POWER:
        top_rho = BOUNDLESS if policy.form == PRICED else 1 / policy.design_beta
        if level == math.inf:
            return _plan_hold(top_rho, 0.0, policy.log_peak, add(segments, 0, SILENT, -math.inf, 0.0, 0.0), segments)
        if policy.form == PRICED:
            return _plan_priced(design.table, policy, level, turns, segments)
        return _plan_ramp(top_rho, level, policy.log_peak, segments)
    rho = math.exp(level) if level < _LOG_BOUNDLESS else BOUNDLESS
    return _plan_hold(rho, 1.0, policy.log_peak, 0, segments)
