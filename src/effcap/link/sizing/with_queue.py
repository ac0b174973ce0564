"""Sizing where what is sent depends on the queue: the backlog policy, and any policy that carries packets."""

import math

from effcap.link.link import BACKLOG, OUTER_LOOP, Link
from effcap.link.sizing.adaptation_family import AdaptationFamily
from effcap.link.sizing.by_exact_law import ExactSizing
from effcap.link.sizing.by_simulation import Sizer
from effcap.link.sizing.families import PolicyFamily, TunedPolicies
from effcap.link.sizing.idle_frames import without_idle_frames
from effcap.link.sizing.limits import bursts_of, least_possible_power, out_of_reach, require_possible
from effcap.link.sizing.link_mdp import Grid
from effcap.link.sizing.mdp_family import MdpFamily
from effcap.link.sizing.outer_loop_family import OuterLoopFamily
from effcap.link.sizing.performance import Sized
from effcap.link.sizing.run_length import spell_with_feedback
from effcap.traffic.bursts import Bursts

_SPARING_NOTHING_DB = 30.0  # on the multiplier
_SHED = 0.02  # of the violation: what may be left to the grid's top
_WIDEST, _FINEST = 16, 4  # factors on the grid
_FIRST_BUDGET_DB = 5.0  # over the least that any policy could spend while it sends


def family_for(link: Link, rate: float, bursts: Bursts | None) -> PolicyFamily:
    """That of the link's policy. A named one is tuned to the rate while it is busy."""
    if link.policy == BACKLOG:
        return MdpFamily(link, rate, bursts)
    if link.policy == OUTER_LOOP:
        return OuterLoopFamily(link, rate)
    busy = rate
    if bursts is not None:
        busy = max(rate / bursts.live_share, float(bursts.sizes.mean()) / link.frame / max(bursts.allowed.max(), 1))
    busy /= float(link.tdd.shares.mean())
    if link.adapts_mcs:
        return AdaptationFamily(link, rate, busy)
    return TunedPolicies(link, lambda margin_db: (margin_db, rate), busy)


def sizer_for(link: Link, family: PolicyFamily, rate: float, bursts: Bursts | None) -> Sizer:
    """For a link in closed loop."""
    return Sizer(link, family, spell_with_feedback(link, rate, bursts), bursts)


def fade_of(link: Link, bursts: Bursts | None) -> float:
    """The frames that the fades which matter last."""
    return float(min(link.channel.memory, bursts.allowed.max() if bursts else math.inf))


def size_with_queue(link: Link, rate: float, bursts: Bursts | None) -> Sized:
    """By the stationary law where the MDP is exact, and otherwise by simulation."""
    family, grid, target = family_for(link, rate, bursts), Grid(), link.target.violation
    if not isinstance(family, MdpFamily):
        busy_db = 10 * math.log10(least_possible_power(link, rate, bursts) / (bursts.live_share if bursts else 1))
        busy_db = max(busy_db, 10 * math.log10(link.radio.least_power or 1e-300) - 2 * _FIRST_BUDGET_DB)
        return sizer_for(link, family, rate, bursts).sized(busy_db + _FIRST_BUDGET_DB, fade_of(link, bursts))
    while family.model.is_exact:
        means = (exact := ExactSizing(link, family)).stationary
        is_cramped = means.shed > _SHED * max(target, means.violation) and grid.spare < _WIDEST
        if means.violation + means.shed <= target and not is_cramped:
            return _with_residual(exact.sized(rate), family)
        # Whole steps of the grid waste some of a cap or of the greatest rate, which may be all the room there is.
        if is_cramped and means.violation <= 100 * target:
            grid = grid._replace(spare=4 * grid.spare)
        elif grid.fineness < _FINEST and family.model.rounding_matters(family.cap):
            grid = grid._replace(fineness=4 * grid.fineness)
        else:
            raise out_of_reach(link, means.violation)
        family = MdpFamily(link, rate, bursts, grid)
    return _with_residual(sizer_for(link, family, rate, bursts).sized(0.0, 1.0), family)


def least_violation(link: Link, rate: float, purpose: int) -> float:
    """Under the link's cap, that of the member which spares no power, over the violation that a design aims at."""
    link, rate = without_idle_frames(link, rate)
    require_possible(link, rate, bursts := bursts_of(link, rate))
    family = family_for(link, rate, bursts)
    sizer, margin_db = sizer_for(link, family, rate, bursts), _SPARING_NOTHING_DB
    if not isinstance(family, MdpFamily):
        margin_db = link.radio.peak_db or 0.0
    return sizer.trial(family.first_shape(fade_of(link, bursts)), margin_db, purpose).violation / sizer.seen_aim(
        purpose
    )


def _with_residual(sized: Sized, family: MdpFamily) -> Sized:
    if family.residual <= 1:
        return sized
    text = (
        f"the dynamic program stopped at {family.residual:.2g} times its tolerance. The design meets its target, "
        "but another may need less power"
    )
    return sized._replace(performance=sized.performance._replace(warnings=(*sized.performance.warnings, text)))
