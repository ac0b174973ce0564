"""Sums a policy over finitely many gains.

A block of sorted gains on which the policy is nearly straight is replaced by its two-point summary,
so the cost grows only with the logarithm of a trace's length.
"""

import math

from effcap.fading.marginal import Marginal
from effcap.jit import Record, helper
from effcap.numerics.quadrature import SIZE
from effcap.numerics.summaries import FAN, level_start
from effcap.solvers.scalar.kernels.batch_sums import accumulate, clear
from effcap.solvers.scalar.kernels.nodes import Pass, sum_batch
from effcap.solvers.scalar.kernels.records import CURVE, SILENT, Problem, Workspace
from effcap.solvers.scalar.kernels.response import deliver, respond, u_of

# A summary's relative error is about the fourth power of this over 2,000.
_STRAIGHT = 0.005
_NEGLIGIBLE = 80.0  # nats of loss


@helper
def count_up_to(law: Marginal, u: float) -> int:
    """How many positive gains lie at or below `u`."""
    low, high = 0, len(law.gains)
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if u_of(law.gains[middle], law.scale) <= u else (low, middle)
    return low


@helper
def _straight_blocks(problem: Problem, run: Pass, work: Workspace, segment: Record, first: int, size: int) -> int:
    """How many of the next blocks of `size` gains, up to half a batch, may be summarised."""
    law, batch = problem.law, work.batch
    for i in range(SIZE):
        index = min(first + (i >> 1) * size + (i & 1) * (size - 1), len(law.gains) - 1)
        batch.u[i] = u_of(law.gains[index], law.scale)
    respond(problem.design.table, problem.power_table, segment, batch)
    if run.rates:
        deliver(problem.curve.table, segment, batch)
    log_loss = work.total.loss_scale + math.log(work.total.loss)
    for block in range(SIZE // 2):
        low, high = 2 * block, 2 * block + 1
        # Equal slopes at a block's ends can hide a steep middle, which only the chord shows.
        rise, mean_slope = batch.rho[high] - batch.rho[low], (batch.rho_slope[high] + batch.rho_slope[low]) / 2
        bulge = abs(rise - mean_slope * (batch.u[high] - batch.u[low])) - 1e-13 * batch.rho[high]
        if (
            (segment.kind == CURVE and bulge > _STRAIGHT**2 * rise)
            or (not problem.curve.concave and rise > 4 * _STRAIGHT * batch.rho[high])
            or batch.u[high] - batch.u[low] > _STRAIGHT
            or abs(batch.rho_slope[high] - batch.rho_slope[low]) > 2 * _STRAIGHT * batch.rho_slope[high]
            or (
                run.rates
                and run.beta * (batch.rate[high] - batch.rate[low]) > _STRAIGHT
                and -run.beta * batch.rate[low] > log_loss - _NEGLIGIBLE
            )
        ):
            return block
    return SIZE // 2


@helper
def _sum_range(problem: Problem, run: Pass, work: Workspace, segment: Record, first: int, end: int) -> None:
    law, batch = problem.law, work.batch
    while first < end:
        size = 1
        while first % (size * FAN) == 0 and first + size * FAN <= end:
            if segment.kind != SILENT and law.gains[first + size * FAN - 1] > (1 + _STRAIGHT) * law.gains[first]:
                break
            size *= FAN
        # Stop where a larger block could start.
        count = 0
        while size > 1:
            count = min(SIZE // 2, (end - first) // size, FAN - first // size % FAN)
            if segment.kind != SILENT:
                count = min(count, _straight_blocks(problem, run, work, segment, first, size))
            if count:
                break
            size //= FAN
        if size == 1:
            filled = count = min(SIZE, end - first, FAN - first % FAN)
            for i in range(count):
                batch.u[i] = u_of(law.gains[first + i], law.scale)
                batch.weight[i] = law.weights[min(first + i, len(law.weights) - 1)]
        else:
            filled, row = 2 * count, level_start(len(law.gains), size) + first // size
            for i in range(filled):
                batch.u[i] = u_of(law.summaries[row + (i >> 1), i & 1], law.scale)
                batch.weight[i] = law.summaries[row + (i >> 1), 2 + (i & 1)]
        for i in range(filled, SIZE):
            batch.u[i], batch.weight[i] = batch.u[filled - 1], 0.0
        sum_batch(problem, run, segment, batch, work.panels[0])
        accumulate(work.total, work.panels[0])
        first += count * size


@helper
def sum_states(problem: Problem, run: Pass, work: Workspace) -> bool:
    """Fill `work.total` from the positive gains. Like `integrate_density`, it returns its success."""
    clear(work.total)
    for i in range(SIZE):
        work.batch.log_weight[i] = work.batch.odd_null[i] = work.batch.even_null[i] = 0.0
    first = 0
    for index in range(run.segment_count):
        segment = work.segments[index]
        end = count_up_to(problem.law, segment.end)
        if (segment.kind == SILENT) == run.silent:
            _sum_range(problem, run, work, segment, first, end)
        first = end
    return True
