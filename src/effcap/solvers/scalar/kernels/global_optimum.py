"""Which of a rate curve's local optima is the global one at each gain.

A gain buys the ρ that maximises (1 − e^(−βR))/β − price·ρ/z under the cap. The candidates are branches:
silence, each step of a table, and each stretch on which that utility is concave. A concave rate has one
branch. The best ρ never falls as the gain rises, so the branches win in their own order.
"""

import math

from effcap.jit import Record, Records, helper
from effcap.numerics import roots
from effcap.numerics.piecewise import Piecewise, piece_of, value_and_slope
from effcap.numerics.quadrature import SIZE
from effcap.numerics.roots import advance, exhausted
from effcap.signals.curve import FALL, RATE, SLACK, Curve
from effcap.solvers.scalar.kernels.optimal_snr import invert, log_gain_term
from effcap.solvers.scalar.kernels.records import BOUNDLESS


@helper
def _add_branch(table: Piecewise, beta: float, first: int, end: int, branches: Records, count: int) -> int:
    """Append the branch between two edges of the table. If they are the same, it is one step."""
    branch, endless = branches[count], end == len(table.edges) - 1
    branch.first, branch.last, branch.rate = first, end - 1, table.coefficients[first, RATE, 0]
    branch.least = table.edges[first] / (1 - SLACK if first == end else 1.0)
    branch.most = BOUNDLESS if endless else max(table.edges[end], branch.least)
    branch.low = branch.high = log_gain_term(table, beta, first, 0)
    if end > first:
        top = (
            value_and_slope(table, RATE, end - 1, branch.most)[0],
            value_and_slope(table, FALL, end - 1, branch.most)[0],
        )
        branch.high = math.inf if endless else beta * top[0] + top[1]
    return min(count + 1, len(branches) - 2)


@helper
def find_branches(design: Curve, beta: float, branches: Records) -> None:
    """List the branches at this beta, ended by one whose `least` is inf."""
    table = design.table
    count = _add_branch(table, beta, 0, 0, branches, 0)
    for span in range(len(design.spans)):
        first, end = design.spans[span, 0], design.spans[span, 1]
        if first == end:
            count = _add_branch(table, beta, first, end, branches, count)
        for piece in range(first, min(end, design.bent)):
            if log_gain_term(table, beta, piece, 1) <= 0 or (
                piece + 1 < end and log_gain_term(table, beta, piece + 1, 1) <= 0
            ):
                if piece > first:
                    count = _add_branch(table, beta, first, piece, branches, count if first else 0)
                first = piece + 1
        if end > first:  # a stretch that starts at 0 holds silence too
            count = _add_branch(table, beta, first, end, branches, count if first else 0)
    branches[count].least = math.inf


@helper
def _offer(
    table: Piecewise, policy: Record, level: float, u: float, branch: Record, batch: Record
) -> tuple[float, float, float]:
    """The branch's best ρ at `u`, its rate, and the rate's slope if the cap holds it there, else NaN."""
    rho = branch.least if u + level <= branch.low else branch.most
    if branch.low < u + level < branch.high:
        for i in range(SIZE):
            batch.u[i] = u
        invert(table, policy.design_beta, level, branch.first, branch.last, batch)
        rho = batch.rho[0]
    limit = math.exp(policy.log_peak + u)
    rate, slope = value_and_slope(table, RATE, piece_of(table, min(rho, limit)), min(rho, limit))
    return min(rho, limit), rate, slope if limit < rho else math.nan


@helper
def _log_gain(beta: float, lower: float, upper: float) -> float:
    """The logarithm of the utility gained by raising the rate from `lower` to `upper`."""
    rise = max(upper - lower, 0.0)
    return math.log(-math.expm1(-beta * rise) / beta if beta * rise > 1e-17 else rise) - beta * lower


@helper
def _switch(
    design: Curve, policy: Record, level: float, lower: Record, upper: Record, low: float, batch: Record
) -> float:
    """The u above `low` at which `upper` overtakes `lower`. It also sets `upper.log_jump`."""
    beta, shift = policy.design_beta, level - design.log_first_slope
    upper.log_jump = -math.inf
    if upper.least == upper.most:
        log_step = math.log(upper.least - lower.least)
        wanted = log_step - _log_gain(beta, lower.rate, upper.rate) - shift
        allowed = math.log(upper.least) - policy.log_peak - 0.4 * SLACK
        upper.log_jump = log_step if wanted > allowed else -math.inf
        return float(max(wanted, allowed))
    if level == math.inf and policy.log_peak == math.inf:
        return -math.inf
    guess = max(upper.low - level + 0.1, math.log(upper.least) - policy.log_peak)
    search = roots.start(-math.inf, upper.start, low + 1e-9 if low > -math.inf else min(guess, upper.start - 0.1))
    for step in range(200):
        u = search.point
        rho, rate, rate_slope = _offer(design.table, policy, level, u, lower, batch)
        more_rho, more_rate, more_slope = _offer(design.table, policy, level, u, upper, batch)
        if more_rho > rho and more_rate > rate:
            log_gain = _log_gain(beta, rate, more_rate)
            miss, slope = log_gain - math.log(more_rho - rho) + u + shift, 1.0
            # A free optimum's own movement changes nothing to first order; one held by the cap does.
            if not math.isnan(more_slope):
                slope += more_rho * (more_slope * math.exp(-beta * more_rate - log_gain) - 1 / (more_rho - rho))
            if not math.isnan(rate_slope):
                slope -= rho * (rate_slope * math.exp(-beta * rate - log_gain) - 1 / (more_rho - rho))
        else:
            miss, slope = -math.inf, math.nan
        if step == 0 and low > -math.inf and miss > 0:
            return low
        if abs(miss) < 1e-7 and slope > 0:
            upper.log_jump = math.log((more_rho - rho) / slope)
            return u - miss / slope
        search = advance(search, miss, slope, -math.inf)
        if exhausted(search):
            break
    return search.high


@helper
def assign_gains_to_branches(design: Curve, policy: Record, level: float, branches: Records, batch: Record) -> None:
    """Give each branch the `end` of the u on which it is the best: −inf for one that never is."""
    branches[0].start, branches[0].below = -math.inf, -1
    top = 0
    while branches[top + 1].least < math.inf:
        upper, below = branches[top + 1], top
        reachable = math.log(branches[top].most) - policy.log_peak
        upper.start = math.inf
        while True:
            lower = branches[below]
            upper.start = _switch(design, policy, level, lower, upper, max(lower.start, reachable), batch)
            if upper.start > lower.start or lower.below < 0:
                break
            below = lower.below
        upper.below, top = below, top + 1
    end, log_jump, winner = math.inf, -math.inf, top
    for index in range(top, -1, -1):
        branch = branches[index]
        branch.end = -math.inf
        if index == winner:
            branch.end, end, winner = end, branch.start, branch.below
            branch.log_jump, log_jump = log_jump, branch.log_jump
