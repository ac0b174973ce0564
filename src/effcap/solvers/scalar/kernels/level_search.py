"""Finds the level at which a form of policy meets its goal."""

import math

from effcap.jit import Record, helper
from effcap.numerics import roots
from effcap.numerics.roots import advance, exhausted
from effcap.solvers.results import CEILING, MET, UNCONVERGED
from effcap.solvers.scalar.kernels.goals import first_level, has_top_snr, highest_level, miss_of
from effcap.solvers.scalar.kernels.integrate_density import ROUGH
from effcap.solvers.scalar.kernels.records import (
    BUDGET,
    CAPACITY,
    CONSTANT,
    FIXED,
    FLOOR_ABOVE,
    FLOOR_BELOW,
    LOW_POWER,
    PRICED,
    STEADY,
    Problem,
    Workspace,
)
from effcap.solvers.scalar.kernels.score import TOLERANCE, Score, blend, nudged, score

_MOST_STEPS = 400
_MISS_ON_DENSITY = 1e-10
_MISS_ON_STATES = 1e-13
_GREATEST_MISS = 2e-9  # accepted where noise in the quadrature stops the search short of those
_LINEAR = 1e-6  # a last step this short is taken without another pass: its error is its square
_NEAR = 3e-2  # misses below this get exact quadrature on the next step,
_LAST = 1e-2  # and after these the next step is probably the last
_FARTHEST = 1e12
_CLEARANCE = 1e-12  # levels keep this far from a jump, so that rounding cannot move a gain across it


@helper
def _settle_jump(problem: Problem, case: Record, work: Workspace, ceiling: float) -> tuple[int, Score]:
    """The goal lies between the case's two levels. Share the frames between them, where that meets it."""
    lower = score(problem, case, case.level, work, True, TOLERANCE)
    upper = score(problem, case, case.upper_level, work, True, TOLERANCE)
    if case.goal == CAPACITY and (case.beta == math.inf or upper.log_power - lower.log_power < 1e-10):
        case.level = case.upper_level
        return MET, upper
    if case.form == STEADY:
        return CEILING, lower
    search = roots.start(0.0, 1.0, 0.5)
    figures, miss = upper, math.inf
    for _ in range(4 * _MOST_STEPS):
        figures = blend(lower, upper, search.point, case.beta)
        miss = miss_of(problem, case, case.level, figures, ceiling)[0]
        if abs(miss) < 1e-15 or exhausted(search):
            break
        search = advance(search, miss, math.nan, 0.0)
    if case.goal == CAPACITY and abs(miss) > _GREATEST_MISS:
        # At a large beta the capacity leaps within the last digit of the share, while the power hardly moves.
        case.upper_share = search.high
        return MET, blend(lower, upper, search.high, case.beta)
    case.upper_share = search.point
    return (MET if abs(miss) <= _GREATEST_MISS else UNCONVERGED), figures


@helper
def find_level(problem: Problem, case: Record, work: Workspace, warm: tuple[float, float]) -> tuple[int, Score]:
    """Set the case's levels, and return how the search ended and the policy's score.

    `warm` is a guess at the level with its likely error, or NaN.
    """
    if case.goal == BUDGET and case.target == -math.inf:
        case.goal, case.level = FIXED, -math.inf
    if case.goal == FIXED:
        figures = score(problem, case, case.level, work, True, TOLERANCE)
        if case.upper_share > 0:
            upper = score(problem, case, case.upper_level, work, True, TOLERANCE)
            figures = blend(figures, upper, case.upper_share, case.beta)
        return MET, figures
    finite, rates = len(problem.law.gains) > 0, case.goal != BUDGET
    enough = _MISS_ON_STATES if finite else _MISS_ON_DENSITY
    origin = -problem.law.top if case.form in (PRICED, LOW_POWER) else -math.inf
    low = case.level if case.goal == FLOOR_ABOVE else origin
    high = case.level if case.goal == FLOOR_BELOW else highest_level(problem, case)
    ceiling, case.upper_share = math.inf, 0.0
    bounded = case.log_peak < math.inf or case.form == LOW_POWER or high == -math.inf or not problem.design.concave
    if case.goal == CAPACITY or (bounded and case.goal != FLOOR_BELOW):
        case.level = high
        figures = score(problem, case, high, work, rates, TOLERANCE)
        ceiling = figures.capacity
        short = miss_of(problem, case, high, figures, ceiling)[0] <= enough
        if high == -math.inf or (ceiling <= case.target * (1 + 1e-13) if case.goal == CAPACITY else short):
            return CEILING, score(problem, case, high, work, True, TOLERANCE)
    smooth = problem.curve.concave and case.form == PRICED and case.beta < math.inf and not finite
    guessed = smooth and low < warm[0] < high and warm[1] < 0.5
    first = warm[0] if guessed else first_level(problem, case)
    if first <= low:
        first = low + (max(abs(origin) * 1e-12, 1e-300) if low == origin else 1.0)
    search = roots.start(low, high, first if first < high else max(high - 1, low / 2 + high / 2))
    size, exact = 0.0 if case.form == CONSTANT and not rates else math.inf, finite
    size = warm[1] / 4 if guessed else size
    for _ in range(_MOST_STEPS):
        # Passes get more thorough near the root. Each kind has its own errors, so it gets its own bracket.
        near = size < _NEAR or search.stalls > 1 or search.high - search.low < _LAST * (1 + abs(search.point))
        if (near and not exact) or (not rates and size < _LAST):
            search, exact, rates = roots.reopen(search, low, high), True, rates or size < _LAST
        level = search.point
        figures = score(problem, case, level, work, rates, TOLERANCE if exact else ROUGH)
        miss, slope = miss_of(problem, case, level, figures, ceiling)
        size = abs(miss)
        if size <= (_GREATEST_MISS if search.stalls > 1 else enough) and exact and rates:
            case.level = level
            return MET, figures
        if smooth and exact and rates and size < _LINEAR * min(1.0, 30 * slope) and case.goal == BUDGET:
            case.level = level - miss / slope
            return MET, nudged(problem.law, figures, level, case.level - level)
        if math.isnan(miss):
            break
        if miss < 0 and level > _FARTHEST * (1 + case.design_beta * 1e-9) and has_top_snr(problem, case):
            # Only gains too small for any float to describe are left to spend power on.
            case.level = level if problem.law.inverse_mean == math.inf else math.inf
            return (MET if case.goal == CAPACITY else CEILING), score(problem, case, case.level, work, True, TOLERANCE)
        if size > enough:
            search = advance(search, miss, slope, origin)
        clearance = 0.0 if problem.curve.concave else _CLEARANCE * (1 + abs(level))
        if exact and (exhausted(search) or search.high - search.low < clearance):
            case.level, case.upper_level = search.low - clearance, search.high + clearance
            return _settle_jump(problem, case, work, ceiling)
    return UNCONVERGED, figures
