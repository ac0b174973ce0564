"""The solver's two doors from Python: solve a batch of cases, and apply policies to gains."""

import math

from effcap.jit import Records, helper, kernel
from effcap.numerics.piecewise import Piecewise
from effcap.numerics.quadrature import SIZE
from effcap.signals.curve import Curve
from effcap.solvers.results import UNCONVERGED
from effcap.solvers.scalar.kernels.level_search import find_level
from effcap.solvers.scalar.kernels.peak_power import log_peak_and_cutoff
from effcap.solvers.scalar.kernels.records import FLAT, PRICED, STEADY, Problem, Workspace
from effcap.solvers.scalar.kernels.response import respond, u_of
from effcap.solvers.scalar.kernels.segmentation import find_turns_and_branches, plan
from effcap.solvers.scalar.kernels.warm_start import extrapolate
from effcap.support.arrays import Floats, Integers

_LN2 = math.log(2)


@kernel(cost=lambda problem, work, cases, results: 0.05 * len(cases), patience=4.0, fixed_types=True)
def solve_cases(problem: Problem, work: Workspace, cases: Records, results: Records) -> None:
    """Find each case's level and fill in its result."""
    log_scale = math.log(problem.law.scale)
    for index in range(len(cases)):
        case, result = cases[index], results[index]
        if case.form == PRICED and case.design_beta == math.inf:
            case.form = STEADY
        find_turns_and_branches(problem.design, case, work)
        status, figures = find_level(problem, case, work, extrapolate(cases, index))
        log_peak, cutoff = -math.inf, math.inf
        for side in range(1 + (case.upper_share > 0)):
            level = case.upper_level if side else case.level
            count = plan(problem.design, problem.power_table, case, level, work)
            greatest, cutoff = log_peak_and_cutoff(problem, work, count)
            log_peak = min(max(log_peak, greatest), case.log_peak)
        sound = figures.converged and not math.isnan(figures.capacity + figures.log_power + figures.silent)
        result.status = status if sound else UNCONVERGED
        result.effective_capacity, result.mean_rate = figures.capacity / _LN2, figures.mean_rate / _LN2
        result.average_power = math.exp(min(figures.log_power, log_peak) - log_scale)
        result.peak_power = math.exp(log_peak - log_scale)
        result.log_cutoff, result.silent_probability = cutoff + log_scale, figures.silent


@helper
def _apply(design: Piecewise, work: Workspace, count: int, log_scale: float, u: Floats, powers: Floats) -> None:
    """The planned policy's power at each `u`. Each segment collects its own gains into batches."""
    batch, start = work.batch, -math.inf
    at_zero = math.exp(work.segments[0].value - log_scale) if work.segments[0].kind == FLAT else 0.0
    for i in range(len(u)):
        powers[i] = at_zero
    for segment in work.segments[:count]:
        filled = 0
        for i in range(len(u)):
            batch.u[filled], batch.source[filled] = u[i], i
            filled += start < u[i] <= segment.end
            if filled == SIZE or (filled and i == len(u) - 1):
                for lane in range(SIZE):
                    batch.u[lane], batch.log_weight[lane] = batch.u[min(lane, filled - 1)], -log_scale
                respond(design, design, segment, batch)
                for lane in range(filled):
                    powers[batch.source[lane]] = math.exp(math.log(batch.power[lane]) + batch.log_power[lane])
                filled = 0
        start = segment.end


@kernel(cost=lambda *arguments: 1e-4 * len(arguments[-1]), patience=2.0)
def apply_policies(
    design: Curve, work: Workspace, scale: float, cases: Records, bounds: Integers, gains: Floats, powers: Floats
) -> None:
    """Case i at its lower level, on the gains from `bounds[i]` to `bounds[i + 1]`. It spoils `gains`."""
    for i in range(len(gains)):
        gains[i] = u_of(gains[i], scale)
    for index in range(len(cases)):
        case, first, end = cases[index], bounds[index], bounds[index + 1]
        find_turns_and_branches(design, case, work)
        count = plan(design, design.table, case, case.level, work)
        _apply(design.table, work, count, math.log(scale), gains[first:end], powers[first:end])
