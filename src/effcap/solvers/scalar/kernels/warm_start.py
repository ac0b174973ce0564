"""Guesses a case's level from those just solved, when they lie along a smooth line of a grid."""

import math

from effcap.jit import Record, Records, helper, inlined
from effcap.solvers.scalar.kernels.records import BUDGET, PRICED

_ORDER = 5
_EVEN = 1e-6


@inlined
def _even(a: float, b: float, c: float) -> bool:
    """Whether three values are equally spaced, in themselves or in their logarithms."""
    return a == b == c or abs(a - 2 * b + c) < _EVEN * abs(a - b) or abs(a * c - b * b) < _EVEN * abs(b * (a - b))


@inlined
def _in_line(a: Record, b: Record, c: Record) -> bool:
    return bool(
        b.goal == c.goal == BUDGET
        and b.form == c.form == PRICED
        and _even(a.target, b.target, c.target)
        and _even(a.design_beta, b.design_beta, c.design_beta)
        and _even(a.log_peak, b.log_peak, c.log_peak)
    )


@helper
def extrapolate(cases: Records, index: int) -> tuple[float, float]:
    """A level for the case at `index` and its likely error, or NaN. It changes only where the search starts."""
    count = 1
    while count < min(index, _ORDER) and _in_line(
        cases[index - count + 1], cases[index - count], cases[index - count - 1]
    ):
        count += 1
    if count < 2 or cases[index].goal != BUDGET or cases[index].form != PRICED:
        return math.nan, math.nan
    level = lower = 0.0
    weight, lower_weight = float(count), float(count - 1)
    for back in range(1, count + 1):  # the polynomials through the last `count` levels, and one fewer
        level += weight * cases[index - back].level
        lower += lower_weight * cases[index - back].level
        weight *= (back - count) / (back + 1)
        lower_weight *= (back - count + 1) / (back + 1)
    return level, abs(level - lower)
