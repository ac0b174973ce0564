"""Builds a policy's list of segments, and cuts it again where the delivered rate has a kink or a step."""

import math

from effcap.jit import Records, helper
from effcap.signals.curve import SLACK
from effcap.solvers.scalar.kernels.optimal_snr import log_gain_over_cutoff
from effcap.solvers.scalar.kernels.records import CURVE, FLAT, RAMP, Problem, Workspace

_ANY_PIECE = 1 << 40


@helper
def add(segments: Records, count: int, kind: int, end: float, value: float, growth: float) -> int:
    """Append a segment, unless it would be empty. Returns the new count."""
    if count and not end > segments[count - 1].end:
        return count
    segment = segments[count]
    segment.kind, segment.end, segment.value, segment.growth = kind, end, value, growth
    segment.log_jump, segment.rate_first, segment.rate_last = -math.inf, 0, _ANY_PIECE
    return count + 1


@helper
def cut_at_breaks(problem: Problem, work: Workspace, count: int) -> int:
    """Split the segments on which ρ rises through a break of the delivered rate. Returns the new count."""
    uncut, segments, breaks = work.uncut, work.segments, problem.curve.breaks
    for index in range(count):
        uncut[index] = segments[index]
    filled, start = 0, -math.inf
    for index in range(count):
        whole, first, last = uncut[index], 0, _ANY_PIECE
        for piece in breaks[: len(breaks) * (whole.kind in (FLAT, CURVE, RAMP))]:
            rho = problem.curve.table.edges[piece] * (1 + SLACK / 2)
            u = math.log(rho) - whole.value
            if whole.kind == RAMP:
                u = -whole.level - math.log1p(-min(rho / whole.value, 1.0))
            elif whole.kind == CURVE:
                edges, endless = problem.design.table.edges, whole.last == len(problem.design.table.edges) - 2
                u = log_gain_over_cutoff(problem.design.table, whole.value, rho)[0] - whole.level
                u = -math.inf if rho <= edges[whole.first] * (1 + SLACK) else u
                u = math.inf if rho >= edges[whole.last + 1] and not endless else u
            if u >= whole.end:
                last = piece - 1
                break
            if u > start:
                segments[filled] = whole
                part = segments[filled]
                part.end, part.log_jump, part.rate_first, part.rate_last = u, -math.inf, first, piece - 1
                filled, start = filled + 1, u
            first = piece
        whole.rate_first, whole.rate_last = first, last
        segments[filled], filled, start = whole, filled + 1, whole.end
    return filled
