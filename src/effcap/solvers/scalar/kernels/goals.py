"""What a search aims at, as one increasing function of the level, and where the search may look."""

import math

from effcap.jit import Record, helper, inlined
from effcap.numerics.elementary import log_add
from effcap.solvers.scalar.kernels.optimal_snr import log_gain_over_cutoff
from effcap.solvers.scalar.kernels.records import (
    BOUNDLESS,
    BUDGET,
    CAPACITY,
    CONSTANT,
    FLOOR_ABOVE,
    INVERSION,
    LOW_POWER,
    MOST_EFFICIENT,
    PRICED,
    STEADY,
    Problem,
)
from effcap.solvers.scalar.kernels.score import Score


@helper
def miss_of(problem: Problem, case: Record, level: float, figures: Score, ceiling: float) -> tuple[float, float]:
    """How far the goal is overshot, and the slope of that. `ceiling` is the form's greatest capacity."""
    if case.goal == BUDGET:
        return figures.log_power - case.target, figures.log_power_slope
    capacity, growth = figures.capacity, figures.capacity_slope / figures.capacity
    if case.goal == CAPACITY:
        # The odds of the capacity against the ceiling stay steep where the capacity itself levels off.
        room = max(ceiling - capacity, 0.0)
        miss = math.log(capacity / case.target * ((ceiling - case.target) / room))
        return (0.0 if abs(capacity - case.target) < 2e-15 * capacity else miss), growth * ceiling / room
    log_cost = log_add(figures.log_power, case.log_circuit)
    log_efficiency = math.log(capacity) - log_cost if capacity > 0 else -math.inf
    slope = growth - figures.log_power_slope * math.exp(figures.log_power - log_cost)
    if case.goal != MOST_EFFICIENT:
        sign = -1.0 if case.goal == FLOOR_ABOVE else 1.0
        return sign * (log_efficiency - case.target), sign * slope
    # At the peak the efficiency equals dC/dP, which along the optimum is α / E[e^(−βI)].
    if case.form == STEADY:
        return log_efficiency + figures.log_power - math.log(figures.capacity_slope), math.nan
    log_return = problem.design.log_first_slope - level + case.beta * capacity
    return log_efficiency - log_return, slope + 1 - case.beta * figures.capacity_slope


@inlined
def has_top_snr(problem: Problem, case: Record) -> bool:
    """Whether the form stops at some received SNR, however high its level."""
    design = problem.design
    stops = design.spans[len(design.spans) - 1, 1] < len(design.table.edges) - 1
    return bool(case.form == LOW_POWER or (case.form == PRICED and stops))


@inlined
def highest_level(problem: Problem, case: Record) -> float:
    """The level past which the form cannot go. It is −inf if the form can only stay silent."""
    law = problem.law
    if case.form == CONSTANT:
        return float(min(case.log_peak, math.log(BOUNDLESS) - law.top))
    if case.form == STEADY or (case.form == INVERSION and case.log_peak == math.inf):
        if law.zero_mass > 0 or law.inverse_mean == math.inf:
            return -math.inf
        if case.log_peak < math.inf:
            return float(case.log_peak + law.least)
    elif case.goal == CAPACITY and case.beta == math.inf and law.least == -math.inf:
        holds_rate = law.inverse_mean < math.inf and has_top_snr(problem, case)
        return math.inf if holds_rate else -math.inf  # otherwise some frames always fall below a cutoff or a cap
    return math.inf


@inlined
def first_level(problem: Problem, case: Record) -> float:
    """The level that would spend `log_guess` if the gain never left the law's centre."""
    centre = problem.law.centre
    log_rho = min(case.log_guess, case.log_peak) + centre
    if case.form == CONSTANT:
        return float(case.log_guess)
    if case.form == PRICED:
        return log_gain_over_cutoff(problem.design.table, case.design_beta, math.exp(log_rho))[0] - centre
    if case.form == LOW_POWER:
        return float(math.exp(log_rho) * case.design_beta - centre)
    return float(log_rho)
