"""One frame of TDMA.

At a price π of time, a user sends at the SNR ρ where I(ρ)/I′(ρ) − ρ = π·z/λ. Its rate r then follows from
a·e^(−β·r)·I′(ρ)·z = λ, and its share of the time is r / I(ρ). The frame's π is where the shares add up to 1.
"""

import math

import numpy as np

from effcap.jit import helper, inlined, kernel
from effcap.numerics.piecewise import locate, value_and_slope
from effcap.solvers.users.tables import Allocation, Multipliers, Rates, Sums, add_rate, rate_and_fall
from effcap.support.arrays import Floats

# Rows of the workspace. A slope is with respect to ln π.
_OFFSET, _SURPLUS, _SNR, _LOG_SNR_SLOPE, _RATE, _RATE_SLOPE, _SHARE, _SHARE_SLOPE, _WEIGHT = range(9)
ROWS = 9
_MOST_STEPS, _TOLERANCE = 200, 1e-11  # of the error that a last Newton step leaves


@inlined
def _respond(rates: Rates, beta: float, user: int, log_price: float, work: Floats) -> None:
    """The user's SNR and share at this price of time. A share below 0 says how far it is from sending."""
    table, first, last = rates.snrs.table, rates.snrs.spans[user, 0], rates.snrs.spans[user, 1]
    point = min(log_price + work[_OFFSET, user], table.edges[last + 1])
    log_rho, growth = value_and_slope(table, 0, locate(table, point, first, last), point)
    rho = math.exp(max(log_rho, -300.0))
    rate, rate_slope, fall, fall_slope = rate_and_fall(rates.curves, user, rho)
    share, step = (work[_SURPLUS, user] - fall) / (beta * rate), rho * max(growth, 1e-300)
    work[_SNR, user], work[_LOG_SNR_SLOPE, user], work[_SHARE, user] = rho, growth, share
    work[_RATE, user], work[_RATE_SLOPE, user] = rate, rate_slope * step
    work[_SHARE_SLOPE, user] = min(-(fall_slope / beta + max(share, 0.0) * rate_slope) * step / rate, -1e-300)


@inlined
def _newton_step(work: Floats) -> tuple[float, float]:
    """Where the shares' tangents, each cut off at 0, add up to 1; and their slope there."""
    step, slope = -math.inf, -1.0
    for user in range(work.shape[1]):
        if work[_SURPLUS, user] > 0:
            step = max(step, (1 - work[_SHARE, user]) / work[_SHARE_SLOPE, user])
    for _ in range(work.shape[1]):
        total, slope = 0.0, -1e-300
        for user in range(work.shape[1]):
            share = work[_SHARE, user] + work[_SHARE_SLOPE, user] * step
            if work[_SURPLUS, user] > 0 and share > 0:
                total, slope = total + share, slope + work[_SHARE_SLOPE, user]
        if total < 1 + 1e-13:
            break
        step += (1 - total) / slope
    return step, slope


@helper
def _solve_frame(rates: Rates, given: Multipliers, gains: Floats, work: Floats) -> bool:
    """Leave the frame's optimum in `work`, and say whether it met the tolerance."""
    log_price, low, high = -math.inf, -math.inf, math.inf
    for user in range(len(gains)):
        beta, work[_OFFSET, user] = given.betas[user], math.log(gains[user]) - given.log_prices[user]
        surplus = given.log_weights[user] + work[_OFFSET, user] + rates.log_first_slopes[user]
        work[_SURPLUS, user], work[_SHARE, user] = surplus, 0.0
        if surplus > 0:  # about the price at which it would take the whole frame
            fall = max(surplus / (1 + beta), surplus - beta * rates.ceilings[user])
            alone = fall + math.log(min(fall * fall / (2 + fall), rates.ceilings[user])) - rates.log_first_slopes[user]
            log_price = max(log_price, alone - work[_OFFSET, user])
    if log_price == -math.inf:
        return True
    step, is_solved = 0.0, False
    for _ in range(_MOST_STEPS):
        for user in range(len(gains)):
            if work[_SURPLUS, user] > 0:
                _respond(rates, given.betas[user], user, log_price, work)
        step, slope = _newton_step(work)
        is_solved = step * step * (1 - slope) < _TOLERANCE or high - low < 1e-14 * (1 + abs(log_price))
        if is_solved:
            break
        low, high = (log_price, high) if step > 0 else (low, log_price)
        longest = 6 + abs(log_price)
        log_price += min(max(step, -longest), longest)
        log_price = log_price if low < log_price < high else (low + high) / 2
    total, small = 1e-300, step if abs(step) < 1e-5 else 0.0
    for user in range(len(gains)):
        if work[_SURPLUS, user] > 0:
            work[_SHARE, user] = max(work[_SHARE, user] + work[_SHARE_SLOPE, user] * step, 0.0)
            work[_SNR, user] *= 1 + work[_LOG_SNR_SLOPE, user] * small
            work[_RATE, user] += work[_RATE_SLOPE, user] * small
            total += work[_SHARE, user]
    for user in range(len(gains)):
        work[_SHARE, user] /= total
    return is_solved


@helper
def _add_slopes(given: Multipliers, gains: Floats, work: Floats, frame: int, sums: Sums) -> None:
    """By implicit differentiation of the shares' sum."""
    count, total = len(gains), 0.0
    for user in range(count):
        total += work[_SHARE_SLOPE, user] if work[_SHARE, user] > 0 else 0.0
    for other in range(count):
        if work[_SHARE, other] <= 0:
            continue
        direct = 1 / (given.betas[other] * work[_RATE, other])
        for is_price in range(2):
            own = -direct - work[_SHARE_SLOPE, other] if is_price else direct
            for user in range(count):
                share = work[_SHARE, user]
                if share > 0:
                    moved, column = -own / total - is_price * (user == other), other + count * is_price
                    more = own * ((user == other) - work[_SHARE_SLOPE, user] / total)
                    rate = work[_RATE, user] * more + share * work[_RATE_SLOPE, user] * moved
                    power = work[_SNR, user] / gains[user] * (more + share * work[_LOG_SNR_SLOPE, user] * moved)
                    sums.rate_slopes[user, column] += work[_WEIGHT, user] * rate
                    sums.power_slopes[user, column] += sums.probabilities[frame, user] * power


@kernel(cost=lambda rates, given, gains, *_: 2e-4 * gains.size, patience=0.5)
def allocate(rates: Rates, given: Multipliers, gains: Floats, found: Allocation, sums: Sums) -> int:
    """Fill in `found` and add to `sums`, for gains by (frame, user). Returns how many frames missed the tolerance."""
    work, missed = np.zeros((ROWS, gains.shape[1])), 0
    for frame in range(len(gains)):
        missed += not _solve_frame(rates, given, gains[frame], work)
        for user in range(gains.shape[1]):
            share = work[_SHARE, user]
            found.shares[frame, user], found.rates[frame, user] = share, share * work[_RATE, user]
            found.powers[frame, user] = share * work[_SNR, user] / gains[frame, user] if share > 0 else 0.0
            if len(sums.probabilities):
                work[_WEIGHT, user] = add_rate(sums, frame, user, found.rates[frame, user])
        if len(sums.probabilities):
            _add_slopes(given, gains[frame], work, frame, sums)
    return missed
