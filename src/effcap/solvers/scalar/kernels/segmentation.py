"""Cuts a policy into segments at its kinks: the cutoff, its jumps and every crossing of the cap."""

import math

from effcap.jit import Record, Records, helper
from effcap.numerics.piecewise import DEGREE, Piecewise
from effcap.signals.curve import SLACK, Curve
from effcap.solvers.scalar.kernels.cap_crossings import crossing, find_turns, log_uncapped_power
from effcap.solvers.scalar.kernels.global_optimum import assign_gains_to_branches, find_branches
from effcap.solvers.scalar.kernels.optimal_snr import log_gain_over_cutoff
from effcap.solvers.scalar.kernels.records import (
    BOUNDLESS,
    CONSTANT,
    CURVE,
    FLAT,
    HOLD,
    LOW_POWER,
    PRICED,
    RAMP,
    SILENT,
    STEADY,
    TABLE,
    TABULATED,
    Workspace,
)
from effcap.solvers.scalar.kernels.segments import add

_LOG_BOUNDLESS = math.log(BOUNDLESS)


@helper
def find_turns_and_branches(design: Curve, policy: Record, work: Workspace) -> None:
    """Find what does not depend on the level. `plan` needs it."""
    if policy.form == PRICED:
        find_turns(design, policy.design_beta, work.turns)
        find_branches(design, policy.design_beta, work.branches)


@helper
def _plan_hold(rho: float, growth: float, log_peak: float, end: float, segments: Records, count: int) -> int:
    """One received SNR wherever the cap allows it, up to `end`."""
    if rho == 0:
        return add(segments, count, SILENT, end, 0.0, 0.0)
    if log_peak < math.inf:
        reached = math.inf if rho == BOUNDLESS else math.log(rho) - log_peak
        count = add(segments, count, FLAT, min(reached, end), log_peak, 0.0)
    return add(segments, count, HOLD, end, rho, growth)


@helper
def _plan_arc(table: Piecewise, policy: Record, level: float, branch: Record, work: Workspace, count: int) -> int:
    """Theorem 1 on one branch, clipped at the cap."""
    beta, allowed, segments, before = policy.design_beta, policy.log_peak - level, work.segments, count
    capped, end = False, min(branch.high - level, branch.end)
    if allowed < math.inf:
        low = math.log(branch.least) + SLACK if branch.least > 0 else allowed - 1
        capped = branch.least > 0 and low - branch.low > allowed
        for turn in work.turns:
            high = min(turn, math.log(branch.most) - SLACK)
            if high > low:
                if (log_uncapped_power(table, beta, high)[0] > allowed) != capped:
                    met = crossing(table, beta, allowed, low, high, -1.0 if capped else 1.0)
                    # Of the two equal forms of the crossing's u, take the one that changes less with ρ.
                    u = met - policy.log_peak if capped else log_gain_over_cutoff(table, beta, math.exp(met))[0] - level
                    count = add(segments, count, FLAT if capped else CURVE, min(u, end), policy.log_peak, 0.0)
                    capped = not capped
                low = high
            if turn == math.inf:
                break
    count = add(segments, count, FLAT if capped else CURVE, end, policy.log_peak, 0.0)
    for segment in segments[before:count]:
        if segment.kind == CURVE:
            segment.value, segment.level, segment.first, segment.last = beta, level, branch.first, branch.last
    return count


@helper
def _plan_priced(design: Curve, policy: Record, level: float, work: Workspace) -> int:
    assign_gains_to_branches(design, policy, level, work.branches, work.batch)
    count = 0
    for branch in work.branches:
        if branch.least == math.inf:
            break
        if branch.end > -math.inf or not count:
            end = min(branch.low - level, branch.end) if branch.most > branch.least else branch.end
            count = _plan_hold(branch.least, 0.0, policy.log_peak, end, work.segments, count)
            if branch.most > branch.least and level < math.inf:
                count = _plan_arc(design.table, policy, level, branch, work, count)
            count = _plan_hold(branch.most, 0.0, policy.log_peak, branch.end, work.segments, count)
            work.segments[count - 1].log_jump = branch.log_jump
    return count


@helper
def _useful_rho(design: Curve, rho: float) -> float:
    """The least received SNR whose rate is as high as any up to `rho`."""
    edges, useful = design.table.edges, 0.0
    for span in range(len(design.spans)):
        first, end = design.spans[span, 0], design.spans[span, 1]
        if edges[first] * (1 + SLACK / 2) <= rho:
            useful = rho if end == len(edges) - 1 else min(rho, edges[end] / (1 - SLACK))
    return useful


@helper
def _plan_ramp(top_rho: float, level: float, log_peak: float, segments: Records) -> int:
    """The power is top_rho·e^level·w(1 − w) with w = cutoff/z, so it meets the cap at two roots or none."""
    count = add(segments, 0, SILENT, -level, 0.0, 0.0)
    log_product = log_peak - level - math.log(top_rho)
    if log_product < math.log(0.25):
        product = math.exp(log_product)
        log_greater = math.log1p(-2 * product / (1 + math.sqrt(1 - 4 * product)))
        count = add(segments, count, RAMP, -level - log_greater, top_rho, 0.0)
        count = add(segments, count, FLAT, math.log(top_rho) - log_peak + log_greater, log_peak, 0.0)
    count = add(segments, count, RAMP, math.inf, top_rho, 0.0)
    for segment in segments[:count]:
        segment.level = level
    return count


@helper
def _plan_table(power_table: Piecewise, segments: Records) -> int:
    """One segment for each piece. Beyond the table, the power at its ends goes on."""
    first_power = power_table.coefficients[0, 0, 0]
    count = add(segments, 0, FLAT if first_power > 0 else SILENT, power_table.edges[0], math.log(first_power), 0.0)
    last_power = 0.0
    for piece in range(len(power_table.edges) - 1):
        sends, last_power = False, 0.0
        for order in range(DEGREE + 1):
            sends |= power_table.coefficients[piece, 0, order] != 0
            last_power += power_table.coefficients[piece, 0, order]
        segments[count].first = piece
        count = add(segments, count, TABLE if sends else SILENT, power_table.edges[piece + 1], 0.0, 0.0)
    return add(segments, count, FLAT if last_power > 0 else SILENT, math.inf, math.log(last_power), 0.0)


@helper
def plan(design: Curve, power_table: Piecewise, policy: Record, level: float, work: Workspace) -> int:
    """Fill `work.segments` for the policy at `level`, and return how many there are.

    For the low-power form, `design_beta` holds the reciprocal of the received SNR that it tends to.
    """
    segments = work.segments
    if policy.form == TABULATED:
        return _plan_table(power_table, segments)
    if level == -math.inf:
        return add(segments, 0, SILENT, math.inf, 0.0, 0.0)
    if policy.form == CONSTANT:
        return add(segments, 0, FLAT, math.inf, level, 1.0)
    if policy.form == PRICED:
        return _plan_priced(design, policy, level, work)
    if policy.form == LOW_POWER:
        if level < math.inf:
            return _plan_ramp(1 / policy.design_beta, level, policy.log_peak, segments)
        count = add(segments, 0, SILENT, -math.inf, 0.0, 0.0)
        return _plan_hold(1 / policy.design_beta, 0.0, policy.log_peak, math.inf, segments, count)
    rho = math.exp(level) if level < _LOG_BOUNDLESS else BOUNDLESS
    held = _useful_rho(design, rho) if policy.form == STEADY else rho
    return _plan_hold(held, 1.0 if held == rho else 0.0, policy.log_peak, math.inf, segments, 0)
