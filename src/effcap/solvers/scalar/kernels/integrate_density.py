"""Adaptive quadrature of a policy over a density.

Panels start at the policy's kinks and the law's landmarks, and are halved until each one's estimated
error is a small part of the whole integral.
"""

import math

from effcap.jit import Record, helper, inlined
from effcap.numerics.elementary import exp
from effcap.numerics.lanes import pieces_between, read
from effcap.numerics.piecewise import Piecewise, piece_of, value_and_slope
from effcap.numerics.quadrature import EVEN_NULL, NODES, ODD_NULL, SIZE, WEIGHTS, hidden_rise
from effcap.solvers.scalar.kernels.batch_sums import accumulate, clear
from effcap.solvers.scalar.kernels.nodes import Pass, sum_batch
from effcap.solvers.scalar.kernels.records import SILENT, Problem, Workspace
from effcap.support.arrays import Floats

ROUGH = 1e-3
"""A tolerance for the first steps of a search."""

_NEGLIGIBLE = 30.0  # nats
_UNRESOLVED_RISE = 12.0
_ROUNDING = 1e-15


@helper
def _place_nodes(density: Piecewise, start: float, end: float, batch: Record) -> None:
    width = end - start
    for i in range(SIZE):
        batch.u[i] = start + width * NODES[i]
        batch.weight[i] = width * WEIGHTS[i]
        batch.odd_null[i], batch.even_null[i] = width * ODD_NULL[i], width * EVEN_NULL[i]
    batch.u[SIZE - 1] = end
    first, last = pieces_between(density, start, end)
    if last > first and density.edges[last] == end:  # the density may jump there
        last -= 1
    read(density, 0, batch.u, first, last, batch)
    for i in range(SIZE):
        batch.log_weight[i] = batch.value[i]


@helper
def _measure(problem: Problem, run: Pass, work: Workspace, slot: int, index: int, start: float, end: float) -> None:
    """Integrate segment `index` from `start` to `end` into panel `slot`."""
    panel = work.panels[slot]
    _place_nodes(problem.law.log_density, start, end, work.batch)
    sum_batch(problem, run, work.segments[index], work.batch, panel)
    panel.start, panel.end, panel.segment = start, end, index
    if run.rates and run.beta > 1:
        # With a large beta the loss can be one narrow peak that lies between the nodes.
        rise = hidden_rise(work.batch.log_loss)
        if rise > _UNRESOLVED_RISE:
            panel.loss_reach = panel.loss_scale + rise + math.log(end - start)


@inlined
def _landmarks_below(landmarks: Floats, u: float) -> int:
    low, high = 0, len(landmarks)
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if landmarks[middle] < u else (low, middle)
    return low


@helper
def _cover(problem: Problem, run: Pass, work: Workspace, count: int, index: int, start: float, end: float) -> int:
    """Lay the first panels over a segment, from right to left. Returns the new count of panels."""
    landmarks, density = problem.law.landmarks, problem.law.log_density
    mark = _landmarks_below(landmarks, end)
    stride, log_loss = 0.0, -math.inf
    while end > start and count < len(work.panels):
        mark -= 1 if run.tolerance < ROUGH or mark < 2 else 2
        if mark >= 0:
            edge = landmarks[mark]
        else:
            log_density, slope = value_and_slope(density, 0, piece_of(density, end), end)
            if start == -math.inf and log_density - math.log(slope) < log_loss - _NEGLIGIBLE:
                break
            stride = max(4 * stride, 16 / slope if slope > 0 else 1.0, abs(end) * _ROUNDING)
            edge = end - stride
        edge = max(edge, start)
        _measure(problem, run, work, count, index, edge, end)
        panel = work.panels[count]
        if start == -math.inf:
            # The loss lies farther left than the other integrands. Without it, the mass decides.
            size = panel.loss_scale + math.log(panel.loss)
            log_loss = max(log_loss, size if run.rates else work.batch.log_weight[SIZE // 2] + math.log(end - edge))
        count, end = count + 1, edge
    return count


@inlined
def _is_rough(panel: Record, total: Record, run: Pass, log_loss: float) -> bool:
    # Rounding u + level makes the integrands noisy, and halving a panel cannot mend that.
    grain = _ROUNDING * abs(run.level) if math.isfinite(run.level) else 0.0
    noise = grain * min(panel.power_slope / panel.power, SIZE / (panel.end - panel.start)) if panel.power else 0.0
    power_error = (panel.power_error - noise * panel.power) * exp(panel.power_scale - total.power_scale)
    loss_error = (panel.loss_error - noise * panel.loss) * exp(panel.loss_scale - total.loss_scale)
    return bool(
        power_error > run.tolerance * total.power
        # The capacity needs only the logarithm of a tiny loss.
        or loss_error > run.tolerance * total.loss * max(1.0, -log_loss / 30)
        or panel.loss_reach > log_loss - _NEGLIGIBLE
        or panel.served_error - noise * panel.served > run.tolerance * total.served + 1e-300
        or panel.rate_error - noise * panel.rate > run.tolerance * total.rate + 1e-300
    )


@helper
def integrate_density(problem: Problem, run: Pass, work: Workspace) -> bool:
    """Fill `work.total`. Returns whether the tolerance was met."""
    law, total = problem.law, work.total
    count, start = 0, law.least
    for index in range(run.segment_count):
        end = min(work.segments[index].end, law.top)
        if (work.segments[index].kind == SILENT) == run.silent:
            known = _landmarks_below(law.landmarks, end) - 1
            if run.silent and index == 0 and known >= 0:
                panel, count, start = work.panels[0], 1, law.landmarks[known]
                clear(panel)
                panel.start, panel.end, panel.loss_scale, panel.loss = start, start, law.log_below[known], 1.0
            elif not run.silent and end == law.top and max(start, law.least) < law.centre and run.tolerance >= ROUGH:
                end = max(law.landmarks[len(law.landmarks) - 2], law.centre)  # the last stretch hardly weighs
            count = _cover(problem, run, work, count, index, start, end)
        start = max(start, end)
    while count < len(work.panels):
        clear(total)
        for slot in range(count):
            accumulate(total, work.panels[slot])
        log_loss, settled = total.loss_scale + math.log(total.loss), count
        for slot in range(settled):
            panel = work.panels[slot]
            start, end, index = panel.start, panel.end, int(panel.segment)
            middle = start + (end - start) / 2
            if _is_rough(panel, total, run, log_loss) and start < middle < end and count < len(work.panels):
                _measure(problem, run, work, slot, index, start, middle)
                _measure(problem, run, work, count, index, middle, end)
                count += 1
        if count == settled:
            return True
    return False
