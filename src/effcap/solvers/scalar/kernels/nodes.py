"""Applies a policy to one batch of nodes and sums the outcome."""

from typing import NamedTuple

from effcap.jit import Record, helper
from effcap.numerics.quadrature import SIZE
from effcap.solvers.scalar.kernels.batch_sums import clear, tally_loss, tally_power, tally_rate
from effcap.solvers.scalar.kernels.records import SILENT, Problem
from effcap.solvers.scalar.kernels.response import deliver, respond


class Pass(NamedTuple):
    """One integration of a planned policy."""

    level: float
    beta: float
    segment_count: int
    silent: bool
    """Whether to integrate the silent segments, rather than those that send."""
    rates: bool
    """Whether the rate's integrals are wanted too, or only the power."""
    tolerance: float


@helper
def sum_batch(problem: Problem, run: Pass, segment: Record, batch: Record, sums: Record) -> None:
    """Fill `sums` from the nodes in `batch`, which all lie in `segment`."""
    clear(sums)
    if segment.kind == SILENT:
        for i in range(SIZE):
            batch.rate[i] = batch.rate_slope[i] = 0.0
        tally_loss(batch, run.beta, sums)
        return
    respond(problem.design.table, problem.power_table, segment, batch)
    tally_power(batch, sums)
    if run.rates:
        deliver(problem.curve.table, segment, batch)
        tally_loss(batch, run.beta, sums)
        tally_rate(batch, run.beta, sums)
