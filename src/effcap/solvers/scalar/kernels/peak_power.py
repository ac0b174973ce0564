"""The greatest power that a policy ever sends, and its cutoff."""

import math

from effcap.fading.marginal import Marginal
from effcap.jit import Record, helper
from effcap.numerics.quadrature import SIZE
from effcap.solvers.scalar.kernels.optimal_snr import log_gain_over_cutoff
from effcap.solvers.scalar.kernels.records import CURVE, FLAT, HOLD, RAMP, SILENT, TABLE, Problem, Workspace
from effcap.solvers.scalar.kernels.response import respond, u_of
from effcap.solvers.scalar.kernels.sum_states import count_up_to

_FAR = 500.0  # a u so large that a power which still rises there has reached its limit
_OVERFLOW = -1500.0  # a u at which the power for any received SNR is beyond every float


@helper
def _add_candidates(law: Marginal, start: float, end: float, u: float, batch: Record, filled: int) -> int:
    """Put the possible gains nearest to `u`, above `start` and up to `end`, in the next two lanes."""
    if len(law.gains):
        first, last, above = count_up_to(law, start), count_up_to(law, end) - 1, count_up_to(law, u)
        if last < first:
            return filled
        for side in range(2):
            batch.u[filled + side] = u_of(law.gains[min(max(above - side, first), last)], law.scale)
    else:
        start, end = max(start, law.least), min(end, _FAR if law.unbounded else law.top)
        if not end > start:
            return filled
        batch.u[filled] = batch.u[filled + 1] = min(max(u, start), end)
    return filled + 2


@helper
def _log_peak(problem: Problem, work: Workspace, segment: Record, start: float) -> float:
    """The power is monotonic between a segment's ends and its turns, so only those are tried."""
    law, batch = problem.law, work.batch
    filled = _add_candidates(law, start, segment.end, start, batch, 0)
    if not filled:
        return -math.inf
    if batch.u[0] == -math.inf:
        return math.inf if segment.kind == HOLD else float(segment.value)
    if batch.u[0] < _OVERFLOW and segment.kind != FLAT and segment.kind != TABLE:
        return math.inf  # rounding u + level would hide the turn
    filled = _add_candidates(law, start, segment.end, segment.end, batch, filled)
    if segment.kind == RAMP:
        filled = _add_candidates(law, start, segment.end, math.log(2) - segment.level, batch, filled)
    greatest, turn = -math.inf, 0
    while filled:
        while segment.kind == CURVE and work.turns[turn] < math.inf and filled < SIZE:
            u = log_gain_over_cutoff(problem.design.table, segment.value, math.exp(work.turns[turn]))[0] - segment.level
            filled, turn = _add_candidates(law, start, segment.end, u, batch, filled), turn + 1
        for i in range(SIZE):
            batch.u[i], batch.log_weight[i] = batch.u[min(i, filled - 1)], 0.0
        respond(problem.design.table, problem.power_table, segment, batch)
        for i in range(filled):
            greatest = max(greatest, math.log(batch.power[i]) + batch.log_power[i])
        more = segment.kind == CURVE and work.turns[turn] < math.inf
        filled = 2 * more
    return greatest


@helper
def log_peak_and_cutoff(problem: Problem, work: Workspace, count: int) -> tuple[float, float]:
    """The planned policy's greatest log-power over the law's gains, and the u where it starts to send."""
    greatest, cutoff, start = -math.inf, math.inf, -math.inf
    for segment in work.segments[:count]:
        if segment.kind != SILENT:
            cutoff, greatest = min(cutoff, start), max(greatest, _log_peak(problem, work, segment, start))
        start = segment.end
    if problem.law.zero_mass > 0 and work.segments[0].kind != SILENT:
        greatest = max(greatest, work.segments[0].value)
    return greatest, cutoff
