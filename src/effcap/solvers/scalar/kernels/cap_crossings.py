"""The power that the uncapped optimum asks for, as a function of ρ: where it turns and meets the cap."""

import math

from effcap.jit import helper
from effcap.numerics import roots
from effcap.numerics.piecewise import Piecewise
from effcap.numerics.roots import advance, exhausted
from effcap.signals.curve import FALL, RATE, Curve
from effcap.solvers.scalar.kernels.optimal_snr import log_gain_over_cutoff
from effcap.support.arrays import Floats


@helper
def log_uncapped_power(table: Piecewise, beta: float, log_rho: float) -> tuple[float, float]:
    """ln ρ − h(ρ), which is the uncapped log-power less the level, and its slope with ln ρ."""
    rho = math.exp(log_rho)
    value, slope = log_gain_over_cutoff(table, beta, rho)
    return log_rho - value, 1 - rho * slope


@helper
def find_turns(design: Curve, beta: float, turns: Floats) -> None:
    """List the ln ρ at which the uncapped optimal power has its maxima and minima."""
    table = design.table
    count, rising = 0, True
    for piece in range(1, design.settled + 1):
        slope = beta * table.coefficients[piece, RATE, 1] + table.coefficients[piece, FALL, 1]
        rise, width = slope * table.edges[piece], table.edges[piece + 1] - table.edges[piece]
        if (rise > (1 + 1e-9) * width if rising else rise < (1 - 1e-9) * width) and count < len(turns) - 1:
            sign = -1.0 if rising else 1.0
            high = math.log(table.edges[piece])
            low = math.log(table.edges[piece - 1]) if piece > 1 else high - 80
            search = roots.start(low, high, high - min(high - low, 1.0) / 2)
            for _ in range(60):
                miss = sign * log_uncapped_power(table, beta, search.point)[1]
                if abs(miss) < 1e-7 or exhausted(search):
                    break
                search = advance(search, miss, math.nan, -math.inf)
            turns[count], count, rising = search.point, count + 1, not rising
    turns[count] = math.inf


@helper
def crossing(table: Piecewise, beta: float, allowed: float, low: float, high: float, sign: float) -> float:
    """The ln ρ between two turns at which `log_uncapped_power` equals `allowed`."""
    search = roots.start(low, high, low + min(high - low, 1.0) / 2)
    for _ in range(200):
        value, slope = log_uncapped_power(table, beta, search.point)
        if abs(value - allowed) <= 1e-14 * (1 + abs(allowed)) or exhausted(search):
            break
        # Far up a saturated curve the power falls exponentially, and its logarithm is the straight one.
        miss = math.asinh(sign * (value - allowed))
        search = advance(search, miss, sign * slope / math.hypot(1, value - allowed), -math.inf)
    return search.point
