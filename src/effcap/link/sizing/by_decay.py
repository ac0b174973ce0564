"""Sizing from the tail's decay rate, for a deadline that is long against a fade. It needs no run."""

import functools
import math
from collections.abc import Hashable

from effcap.link.link import Link
from effcap.link.sizing.families import Member, PolicyFamily, TunedPolicies, Tuning
from effcap.link.sizing.performance import long_run_tail
from effcap.numerics.bisection import boundary

_MOST_MARGIN_DB = 64.0


def least_margin(link: Link, family: PolicyFamily, shape: Hashable, start: float, to_beat: float = math.inf) -> float:
    """The margin, from `start` up to `to_beat`, at which the predicted violation meets the target: else inf."""

    @functools.cache
    def surplus(margin_db: float) -> float:
        tail = long_run_tail(link, family.member(shape, margin_db))
        assert tail is not None
        return math.log(link.target.violation) - max(tail.log_probability, -1e4)

    if to_beat < math.inf and surplus(to_beat) < 0:
        return math.inf
    failing, step = start, 0.125
    while surplus(meeting := min(start + step, to_beat)) < 0:
        if step >= _MOST_MARGIN_DB:
            return math.inf
        failing, step = meeting, 2 * step
    return start if surplus(failing) >= 0 else boundary(surplus, meeting, failing, 1e-3 if link.fading.shape else 1e-5)


def size_by_decay(link: Link, family: TunedPolicies, start: float) -> Member | None:
    """The best member, or None if none meets the target. At a margin of `start`, no queue is stable."""
    # A fade of many frames weighs like one long frame, so the best theta is about that many times as great.
    log_thetas = [math.log(link.channel.memory) + step for step in (0.7, 0.0, 1.4, 2.1)] if family.has_theta else [0.0]
    margins: dict[Tuning, float] = {}
    for shape in map(Tuning, log_thetas):
        margins[shape] = least_margin(link, family, shape, start, min(margins.values(), default=math.inf))
    best = min(margins, key=lambda shape: family.cost_db(shape, margins[shape]))
    return family.member(best, margins[best]) if margins[best] < math.inf else None
