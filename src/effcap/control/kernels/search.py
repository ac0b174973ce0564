"""Finds the level at which a form of policy meets its goal."""

import math

from effcap.control.kernels.layout import (
    BOUNDLESS,
    BUDGET,
    CEILING,
    CONSTANT,
    FIXED,
    INVERSION,
    LOW_POWER,
    MET,
    PRICED,
    STEADY,
    UNCONVERGED,
    Problem,
    Workspace,
)
from effcap.control.kernels.inverse import height
from effcap.control.kernels.score import TOLERANCE, Score, blend, score
from effcap.numerics import roots
from effcap.numerics.compiler import Record, helper, inlined
from effcap.numerics.roots import advance, exhausted

_MOST_STEPS = 400
_MISS_ON_DENSITY = 1e-10
_MISS_ON_STATES = 1e-13
_GREATEST_MISS = 2e-9  # accepted where noise in the quadrature stops the search short of those
_ROUGH = 1e-3  # the quadrature's tolerance while the miss is still large
_NEAR = 3e-2  # misses below this get exact quadrature on the next step,
_LAST = 1e-3  # and after these the next step is probably the last


@inlined
def _miss(case: Record, figures: Score) -> tuple[float, float]:
    """How far the goal is overshot, in a measure that rises with the level, and its slope."""
    return figures.log_power - case.target, figures.log_power_slope


@inlined
def _highest_level(problem: Problem, case: Record) -> float:
    law = problem.law
    if case.form == CONSTANT:
        return float(min(case.log_peak, math.log(BOUNDLESS) - law.top))
    if case.form == STEADY or (case.form == INVERSION and case.log_peak == math.inf):
        if law.zero_mass > 0 or law.inverse_mean == math.inf:
            return -math.inf
        if case.log_peak < math.inf:
            return float(case.log_peak + law.least)
    return math.inf


@inlined
def _first_level(problem: Problem, case: Record) -> float:
    """The level that would spend `log_guess` if the gain never left the law's centre."""
    centre = problem.law.centre
    log_rho = min(case.log_guess, case.log_peak) + centre
    if case.form == CONSTANT:
        return float(case.log_guess)
    if case.form == PRICED:
        return height(problem.design.table, case.design_beta, math.exp(log_rho))[0] - centre
    if case.form == LOW_POWER:
        return float(math.exp(log_rho) * case.design_beta - centre)
    return float(log_rho)


@helper
def _share_the_jump(case: Record, lower: Score, upper: Score) -> Score:
    """Meet the goal by sharing frames between two levels that no float separates."""
    search = roots.start(0.0, 1.0, 0.5)
    figures = upper
    for _ in range(4 * _MOST_STEPS):
        figures = blend(lower, upper, search.point, case.beta)
        miss = _miss(case, figures)[0]
        if abs(miss) < 1e-15 or exhausted(search):
            break
        search = advance(search, miss, math.nan, 0.0)
    case.upper_share = search.point
    return figures


@helper
def find_level(problem: Problem, case: Record, work: Workspace) -> tuple[int, Score]:
    """Set the case's levels, and return how the search ended and the policy's score."""
    if case.goal == FIXED:
        figures = score(problem, case, case.level, work, True, TOLERANCE)
        if case.upper_share > 0:
            upper = score(problem, case, case.upper_level, work, True, TOLERANCE)
            figures = blend(figures, upper, case.upper_share, case.beta)
        return MET, figures
    finite = len(problem.law.gains) > 0
    enough = _MISS_ON_STATES if finite else _MISS_ON_DENSITY
    highest = _highest_level(problem, case)
    if case.goal != BUDGET or case.log_peak < math.inf or case.form == LOW_POWER or highest == -math.inf:
        case.level = highest
        if _miss(case, score(problem, case, highest, work, case.goal != BUDGET, TOLERANCE))[0] <= enough:
            return CEILING, score(problem, case, highest, work, True, TOLERANCE)
    origin = -problem.law.top if case.form in (PRICED, LOW_POWER) else -math.inf
    first = max(_first_level(problem, case), origin + max(abs(origin) * 1e-12, 1e-300) if origin > -math.inf else origin)
    search = roots.start(origin, highest, first if first < highest else highest - 1)
    size, exact, rates = 0.0 if case.form == CONSTANT else math.inf, finite, case.goal != BUDGET
    for _ in range(_MOST_STEPS):
        # Passes get more thorough near the root. Each kind has its own errors, so it gets its own bracket.
        if (not exact and (size < _NEAR or search.stalls > 1)) or (not rates and size < _LAST):
            search, exact, rates = roots.reopen(search, origin, highest), True, rates or size < _LAST
        level = search.point
        figures = score(problem, case, level, work, rates, TOLERANCE if exact else _ROUGH)
        miss, slope = _miss(case, figures)
        size = abs(miss)
        if size <= (_GREATEST_MISS if search.stalls > 1 else enough) and exact and rates:
            case.level = level
            return MET, figures
        if math.isnan(miss):
            break
        if size > enough:
            search = advance(search, miss, slope, origin)
        if exact and exhausted(search):
            case.level, case.upper_level = search.low, search.high
            lower = score(problem, case, search.low, work, True, TOLERANCE)
            upper = score(problem, case, search.high, work, True, TOLERANCE)
            figures = _share_the_jump(case, lower, upper)
            return (MET if abs(_miss(case, figures)[0]) <= _GREATEST_MISS else UNCONVERGED), figures
    return UNCONVERGED, figures
