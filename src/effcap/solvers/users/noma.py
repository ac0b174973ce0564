"""One frame of NOMA, and of fixed shares, which is one layer at a time.

Layers are sorted by falling cost c = λ/z, and the first is decoded last in an uplink. With u = ln(1 + SINR) and the
partial sums U, the frame costs Σ (cₖ − cₖ₊₁)·e^(Uₖ); by duality a downlink costs the same. So layer k's marginal cost
is mₖ = Σ over j ≥ k of (cⱼ − cⱼ₊₁)·e^(Uⱼ), and it sends until that equals a·e^(−β·I)·I′·(1 + SINR). Newton's method
solves the logarithms of those equations, with u ≥ 0, by a sweep back through the layers and one forward.
"""

import math
from typing import NamedTuple

import numpy as np

from effcap.jit import helper, inlined, kernel
from effcap.solvers.users.tables import Allocation, Multipliers, Rates, Sums, add_rate, rate_and_fall
from effcap.support.arrays import Floats, Integers

DOWNLINK, UPLINK, FIXED = range(3)

# Rows of the workspace, by layer.
_LOG_COST, _LOG_GAP, _BETA, _SURPLUS, _MOST_U, _U, _TOTAL, _LOG_MARGINAL, _OWN_PART, _LATER_PART = range(10)
_RATE, _RATE_SLOPE, _CURVATURE, _MISS, _IS_FREE, _GAIN, _SHIFT, _STEP, _PLACE, _RECEIVED, _WEIGHT = range(10, 21)
_ROWS = 21
_MOST_STEPS, _FULL_STEPS, _TOLERANCE = 200, 12, 1e-11


class _Work(NamedTuple):
    users: Integers
    rows: Floats
    by_u: Floats
    by_cost: Floats
    """By (layer, layer): the slopes of the received powers, with u and with ln c."""


@inlined
def _linearise(rates: Rates, work: _Work, count: int) -> None:
    """Each layer's ln(marginal cost / marginal utility), and the parts of its slopes."""
    rows, total = work.rows, 0.0
    for layer in range(count):
        total += rows[_U, layer]
        rows[_TOTAL, layer] = total
    for layer in range(count - 1, -1, -1):
        log_marginal, own, later = rows[_LOG_GAP, layer] + rows[_TOTAL, layer], 1.0, 0.0
        if layer < count - 1:
            following = rows[_LOG_MARGINAL, layer + 1]
            ratio = math.exp(-abs(log_marginal - following))
            own, later = (1.0, ratio) if log_marginal > following else (ratio, 1.0)
            own, later = own / (1 + ratio), later / (1 + ratio)
            log_marginal = max(log_marginal, following) + math.log1p(ratio)
        rows[_LOG_MARGINAL, layer], rows[_OWN_PART, layer], rows[_LATER_PART, layer] = log_marginal, own, later
        u, beta = rows[_U, layer], rows[_BETA, layer]
        rho = math.expm1(u)
        rate, rate_slope, fall, fall_slope = rate_and_fall(rates.curves, work.users[layer], rho)
        rows[_RATE, layer], rows[_RATE_SLOPE, layer] = rate, rate_slope * (1 + rho)
        rows[_CURVATURE, layer] = max((beta * rate_slope + fall_slope) * (1 + rho) - 1, 1e-9 - (count == 1))
        rows[_MISS, layer] = (log_marginal - rows[_LOG_COST, layer] - u) + (beta * rate + fall - rows[_SURPLUS, layer])


@inlined
def _sweep(rows: Floats, count: int, is_bounded: bool) -> bool:
    """The steps in u that cancel the free layers' misses. If bounded, it frees and fixes layers, and says if it did."""
    gain = shift = 0.0  # the change in ln m is gain × (the change in the U before it) + shift
    for layer in range(count - 1, -1, -1):
        gain = rows[_OWN_PART, layer] + rows[_LATER_PART, layer] * gain
        shift *= rows[_LATER_PART, layer]
        rows[_GAIN, layer], rows[_SHIFT, layer], curvature = gain, shift, rows[_CURVATURE, layer]
        if rows[_IS_FREE, layer]:
            shift = (curvature * shift - gain * rows[_MISS, layer]) / (gain + curvature)
            gain *= curvature / (gain + curvature)
        elif is_bounded:
            shift -= gain * rows[_U, layer]
    total, has_changed = 0.0, False
    for layer in range(count):
        gain = rows[_GAIN, layer]
        step = -(rows[_MISS, layer] + rows[_SHIFT, layer] + gain * total) / (gain + rows[_CURVATURE, layer])
        if is_bounded:
            is_free = step > -rows[_U, layer]
            has_changed |= is_free != (rows[_IS_FREE, layer] > 0)
            rows[_IS_FREE, layer] = is_free
        rows[_STEP, layer] = step if rows[_IS_FREE, layer] else -rows[_U, layer] * is_bounded
        total += rows[_STEP, layer]
    return has_changed


@helper
def _solve_layers(rates: Rates, work: _Work, count: int) -> bool:
    """Leave each layer's u and rate in `work`, and say whether they met the tolerance."""
    rows, tolerance = work.rows, _TOLERANCE
    for layer in range(count):
        below = rows[_LOG_COST, layer + 1] - rows[_LOG_COST, layer] if layer < count - 1 else -math.inf
        rows[_LOG_GAP, layer] = rows[_LOG_COST, layer] + math.log(-math.expm1(below))
        surplus, beta = rows[_SURPLUS, layer], rows[_BETA, layer]
        most = math.log1p(min((2 + surplus) / rates.decays[work.users[layer]], 1e250))
        rows[_MOST_U, layer], rows[_IS_FREE, layer] = most + 2, 1.0
        rows[_U, layer] = min(surplus / (count + beta), most - 1 if most > 2 else most / 2)
        tolerance = min(tolerance, max(1e3 * _TOLERANCE * beta, 1e-14))
    for done in range(_MOST_STEPS):
        _linearise(rates, work, count)
        for _ in range(count + 1):
            if not _sweep(rows, count, True):
                break
        longest, length = 0.0, 1.0 if done < _FULL_STEPS else 0.3 + 0.2 * (done % 3)  # shorter steps break a cycle
        for layer in range(count):
            longest = max(longest, abs(rows[_STEP, layer]))
            if rows[_STEP, layer] > 0:
                length = min(length, 0.8 * (rows[_MOST_U, layer] - rows[_U, layer]) / rows[_STEP, layer])
        is_solved = longest * longest < tolerance
        for layer in range(count):
            step = rows[_STEP, layer] * (1.0 if is_solved else length)
            rows[_U, layer] = max(rows[_U, layer] + step, 0.0)
            rows[_RATE, layer] = max(rows[_RATE, layer] + rows[_RATE_SLOPE, layer] * step, 0.0) * (rows[_U, layer] > 0)
        if is_solved:
            return True
    return False


@helper
def _receive(work: _Work, count: int, tie_width: float) -> None:
    """An uplink's received powers, and their slopes.

    Each layer's u is spread evenly over `tie_width` of ln c. Layers that overlap so are split into many, which needs
    the same powers as sharing the time among their orders. One that overlaps none gets e^(Uₖ) − e^(Uₖ₋₁).
    """
    rows, place = work.rows, 0.0
    for layer in range(count):
        if layer:
            apart = rows[_LOG_COST, layer - 1] - rows[_LOG_COST, layer]
            place += apart / tie_width if apart < tie_width else 1.0
        rows[_PLACE, layer], rows[_RECEIVED, layer] = place, 0.0
        for other in range(count):
            work.by_u[layer, other] = work.by_cost[layer, other] = 0.0
    first, end, place, level = 0, 0, 0.0, 1.0
    while first < count:
        opens, closes = rows[_PLACE, end] if end < count else math.inf, rows[_PLACE, first] + 1
        length, density = min(opens, closes) - place, 0.0
        for layer in range(first, end):
            density += rows[_U, layer]
        rise = length * density
        if rise > 0:
            growth = math.expm1(rise)
            each, centre = level * growth / density, 1 + 1 / growth - 1 / rise if rise > 1e-4 else 0.5
            for layer in range(first, end):
                part = each * rows[_U, layer]
                rows[_RECEIVED, layer] += part
                work.by_u[layer, layer] += each
                for other in range(end):
                    work.by_u[layer, other] += part * min(place + centre * length - rows[_PLACE, other], 1.0)
                    if other >= first and other != layer:
                        work.by_cost[layer, other] += part * rows[_U, other] / tie_width
                        work.by_cost[layer, layer] -= part * rows[_U, other] / tie_width
            level *= 1 + growth
        place += length
        first, end = (first, end + 1) if opens < closes else (first + 1, end)


@helper
def _add_slopes(work: _Work, count: int, share: float, gains: Floats, frame: int, sums: Sums) -> None:
    """By implicit differentiation. A downlink's powers are those of its dual uplink, whose sum is the same."""
    rows = work.rows
    for other in range(count):
        for is_price in range(2 * (rows[_U, other] > 0)):
            for layer in range(count):
                rows[_IS_FREE, layer], rows[_MISS, layer] = rows[_U, layer] > 0, -1.0 * (layer == other)
                if is_price:
                    log_part = min(rows[_LOG_COST, other] - rows[_LOG_MARGINAL, layer], 1.0)
                    rows[_MISS, layer] = math.exp(log_part) * work.by_u[other, layer]
            _sweep(rows, count, False)
            column = work.users[other] + len(gains) * is_price
            for layer in range(count):
                if rows[_U, layer] > 0:
                    user, received = work.users[layer], work.by_cost[layer, other] * is_price
                    for moved in range(count):
                        received += work.by_u[layer, moved] * rows[_STEP, moved]
                    rate = share * rows[_RATE_SLOPE, layer] * rows[_STEP, layer]
                    sums.rate_slopes[user, column] += rows[_WEIGHT, layer] * rate
                    sums.power_slopes[user, column] += sums.probabilities[frame, user] * share * received / gains[user]


@inlined
def _insert(work: _Work, count: int, user: int, log_cost: float, surplus: float, beta: float) -> None:
    rows = work.rows
    while count and rows[_LOG_COST, count - 1] < log_cost:
        work.users[count] = work.users[count - 1]
        for row in (_LOG_COST, _SURPLUS, _BETA):
            rows[row, count] = rows[row, count - 1]
        count -= 1
    work.users[count], rows[_LOG_COST, count], rows[_SURPLUS, count], rows[_BETA, count] = user, log_cost, surplus, beta


@kernel(cost=lambda rates, given, gains, *_: 4e-4 * gains.size, patience=0.5)
def allocate(rates: Rates, given: Multipliers, gains: Floats, found: Allocation, sums: Sums, kind: int) -> int:
    """Fill in `found` and add to `sums`, for gains by (frame, user). Returns how many frames missed the tolerance."""
    users, missed, is_summed = gains.shape[1], 0, len(sums.probabilities) > 0
    work = _Work(
        np.zeros(users, np.int64), np.zeros((_ROWS, users)), np.zeros((users, users)), np.zeros((users, users))
    )
    together, share, rows = 1 if kind == FIXED else users, 1 / users if kind == FIXED else 1.0, work.rows
    for frame in range(len(gains)):
        for first in range(0, users, together):
            count = 0
            for user in range(first, first + together):
                log_cost = given.log_prices[user] - math.log(gains[frame, user])
                found.powers[frame, user], found.shares[frame, user], found.rates[frame, user] = 0.0, share, 0.0
                surplus = given.log_weights[user] + rates.log_first_slopes[user] - log_cost
                if surplus > 0:
                    _insert(work, count, user, log_cost, surplus, given.betas[user] * share)
                    count += 1
                elif is_summed:
                    add_rate(sums, frame, user, 0.0)
            if not count:
                continue
            missed += not _solve_layers(rates, work, count)
            _receive(work, count, given.tie_width if kind == UPLINK else 0.0)
            stronger = 0.0
            for layer in range(count - 1, -1, -1):
                user = work.users[layer]
                power = share * rows[_RECEIVED, layer] / gains[frame, user]
                if kind == DOWNLINK:
                    power = math.expm1(rows[_U, layer]) * (1 / gains[frame, user] + stronger)
                    stronger += power
                found.powers[frame, user], found.rates[frame, user] = power, share * rows[_RATE, layer]
                if is_summed:
                    rows[_WEIGHT, layer] = add_rate(sums, frame, user, found.rates[frame, user])
            if is_summed:
                _add_slopes(work, count, share, gains[frame], frame, sums)
    return missed
