"""The one routine that scores a policy on independent frames."""

import math
from typing import NamedTuple

from effcap.fading.marginal import VOID, Marginal
from effcap.jit import Record, helper, inlined
from effcap.numerics.elementary import log_add
from effcap.numerics.piecewise import piece_of, value_and_slope
from effcap.numerics.quadrature import SIZE
from effcap.solvers.scalar.kernels.integrate_density import integrate_density
from effcap.solvers.scalar.kernels.nodes import Pass
from effcap.solvers.scalar.kernels.records import CONSTANT, FLAT, HOLD, SILENT, Problem, Workspace
from effcap.solvers.scalar.kernels.response import deliver, respond
from effcap.solvers.scalar.kernels.segmentation import plan
from effcap.solvers.scalar.kernels.segments import cut_at_breaks
from effcap.solvers.scalar.kernels.sum_states import sum_states

TOLERANCE = 1e-9
"""For each panel's estimated error. The estimate is cautious: true errors are usually far smaller."""


class Score(NamedTuple):
    """A policy's figures, in nats. Slopes are derivatives with respect to the level."""

    log_power: float
    log_power_slope: float
    capacity: float
    capacity_slope: float
    mean_rate: float
    mean_rate_slope: float
    silent: float
    converged: bool


@helper
def _least_rate(problem: Problem, work: Workspace) -> tuple[float, float]:
    """The rate in the worst frame, and its slope. Every form's rate rises with the gain."""
    if problem.law.zero_mass > 0:
        return 0.0, 0.0
    index, u = 0, max(problem.law.least, VOID)
    while work.segments[index].end < u:
        index += 1
    for i in range(SIZE):
        work.batch.u[i] = u
    respond(problem.design.table, problem.power_table, work.segments[index], work.batch)
    deliver(problem.curve.table, work.segments[index], work.batch)
    return work.batch.rate[0], work.batch.rate_slope[0]


@helper
def score(problem: Problem, case: Record, level: float, work: Workspace, rates: bool, tolerance: float) -> Score:
    """Score the case's form at `level`. Without `rates`, only the power is found."""
    law, total = problem.law, work.total
    count = plan(problem.design, problem.power_table, case, level, work)
    if len(problem.curve.breaks):
        count = cut_at_breaks(problem, work, count)
    last = work.segments[count - 1]
    if last.kind == HOLD and not len(law.gains) and (count == 1 or work.segments[count - 2].end == -math.inf):
        # One received SNR in every frame: E[1/z] may converge too slowly for any quadrature.
        rate, slope = _least_rate(problem, work)
        log_power = math.log(last.value * law.inverse_mean)
        return _after_losses(problem, Score(log_power, last.growth, rate, slope, rate, slope, 0.0, True), case.beta)
    beta = case.beta if case.beta < math.inf else 0.0
    run = Pass(level, beta, count, False, rates, tolerance)
    converged = sum_states(problem, run, work) if len(law.gains) else integrate_density(problem, run, work)
    log_power = total.power_scale + math.log(total.power) if total.power_scale > VOID / 2 else -math.inf
    slope = total.power_slope / total.power
    if not (problem.design.concave or len(law.gains)):
        slope += _slope_of_jumps(law, work, count, log_power)
    sends_at_zero = work.segments[0].kind == FLAT
    if sends_at_zero and law.zero_mass > 0:
        summed = log_add(log_power, work.segments[0].value + math.log(law.zero_mass))
        log_power, slope = summed, slope * math.exp(log_power - summed)
    if case.form == CONSTANT:
        log_power, slope = level, 1.0
    if not rates:
        return Score(log_power, slope, math.nan, math.nan, math.nan, math.nan, math.nan, converged)

    mean_rate, mean_slope, served = total.rate, total.rate_slope, total.served
    loss_scale, log_loss, loss_slope = (total.loss_scale, total.loss_scale + math.log(total.loss), total.loss_slope)
    run = Pass(level, beta, count, True, True, tolerance)
    converged &= sum_states(problem, run, work) if len(law.gains) else integrate_density(problem, run, work)
    log_silent = total.loss_scale + math.log(total.loss)
    log_loss = log_add(log_add(log_loss, log_silent), math.log(law.zero_mass))
    silent = min(math.exp(log_silent) + (0.0 if sends_at_zero else law.zero_mass), 1.0)
    if count == 1 and last.kind == SILENT:
        silent = 1.0
    if case.beta == math.inf:
        capacity, capacity_slope = _least_rate(problem, work)
    else:
        capacity = _capacity(beta, served, log_loss)
        capacity_slope = loss_slope * math.exp(loss_scale - log_loss)
    figures = Score(
        log_power, slope, min(capacity, mean_rate), capacity_slope, mean_rate, mean_slope, silent, converged
    )
    return _after_losses(problem, figures, case.beta)


@helper
def _slope_of_jumps(law: Marginal, work: Workspace, count: int, log_power: float) -> float:
    """What the movement of the policy's jumps adds to the slope of the log-power."""
    slope = 0.0
    for segment in work.segments[:count]:
        if segment.log_jump > -math.inf and law.least < segment.end < law.top:
            log_density = value_and_slope(law.log_density, 0, piece_of(law.log_density, segment.end), segment.end)[0]
            slope += math.exp(log_density + segment.log_jump - segment.end - log_power)
    return slope


@helper
def _after_losses(problem: Problem, figures: Score, beta: float) -> Score:
    """The score once packets are lost. The rates' slopes leave out jumps, so they are dropped if there can be any."""
    if problem.curve.concave:
        return figures
    lost = problem.curve.lost
    capacity, mean_rate = (_mixed_capacity(figures.capacity, 1 - lost, lost, beta), figures.mean_rate * (1 - lost))
    return Score(
        figures.log_power,
        figures.log_power_slope,
        capacity,
        math.nan,
        mean_rate,
        math.nan,
        figures.silent,
        figures.converged,
    )


@helper
def nudged(law: Marginal, figures: Score, level: float, step: float) -> Score:
    """The score of a policy with a cutoff, on a density, after a step in its level so small that it is linear."""
    silent = figures.silent
    if silent > 0 and law.least < -level:
        log_density = value_and_slope(law.log_density, 0, piece_of(law.log_density, -level), -level)[0]
        silent *= math.exp(-step * math.exp(log_density - math.log(silent)))
    mean_rate = figures.mean_rate + step * figures.mean_rate_slope
    return Score(
        figures.log_power + step * figures.log_power_slope,
        figures.log_power_slope,
        min(figures.capacity + step * figures.capacity_slope, mean_rate),
        figures.capacity_slope,
        mean_rate,
        figures.mean_rate_slope,
        min(silent, 1.0),
        figures.converged,
    )


@helper
def _mixed_capacity(capacity: float, share: float, rest: float, beta: float) -> float:
    """The capacity of serving in only a `share` of the frames, chosen at random. `rest` is 1 − `share`."""
    if rest == 0 or beta == math.inf:
        return capacity if rest == 0 else 0.0
    if share * beta * capacity > 0.5 and share > 0.5:
        return -log_add(math.log(rest), math.log(share) - beta * capacity) / beta
    return -math.log1p(share * math.expm1(-beta * capacity)) / beta if beta * capacity > 1e-17 else share * capacity


@inlined
def _capacity(beta: float, served: float, log_loss: float) -> float:
    if beta * served > 0.5:
        return -log_loss / beta
    return -math.log1p(-beta * served) / beta if beta * served > 1e-17 else served


@helper
def blend(lower: Score, upper: Score, share: float, beta: float) -> Score:
    """The score of using `upper` in a `share` of the frames, chosen at random, and `lower` in the rest."""
    gained = _mixed_capacity(upper.capacity - lower.capacity, share, 1 - share, beta)
    return Score(
        log_add(lower.log_power + math.log1p(-share), upper.log_power + math.log(share)),
        math.nan,
        lower.capacity + gained,
        math.nan,
        lower.mean_rate + share * (upper.mean_rate - lower.mean_rate),
        math.nan,
        lower.silent + share * (upper.silent - lower.silent),
        lower.converged and upper.converged,
    )
