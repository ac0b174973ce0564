"""Sizing where what is sent depends on the queue: the backlog policy, and any policy that carries packets."""

import math
from typing import Any, NamedTuple

import numpy as np

from effcap.link.backlog_family import BacklogFamily
from effcap.link.betting_families import TunedBets, backlog_family
from effcap.link.calibration_by_stretches import calibrator_for
from effcap.link.families import Member, TunedPolicies
from effcap.link.limits import out_of_reach
from effcap.link.link import Link
from effcap.link.run_length import spell_with_feedback
from effcap.link.size_by_runs import best_by_runs, size_by_runs
from effcap.link.verdict import EXACT_LAW, Spending, Verdict
from effcap.solvers.backlog.pricing import price_for
from effcap.solvers.setting import NATS_PER_DB
from effcap.traffic.bursts import Bursts

_SHED = 0.02  # of the violation: what may be left to the grid's top
_DEAR = 10.0
_NEVER = 1e-17  # a stationary probability that is only rounding


class Sized(NamedTuple):
    """A member that meets the target."""

    member: Member
    verdict: Verdict
    margin_db: float = 0.0
    least_power: float | None = None
    """From an exact law: no policy on its grid can spend less."""


def size_backlog(link: Link, rate: float, bursts: Bursts | None, family: BacklogFamily) -> Sized:
    """By the stationary law where the model is exact, and otherwise by simulation."""
    for spare in (4, 16, 0):
        if not family.program.is_exact:
            break
        best, least_cost = price_for(family.program, family.costs, link.target.violation, family.log_price)
        figures, target = best.figures, link.target.violation
        if figures.shed <= _SHED * max(target, figures.violation) or figures.violation > 100 * target or not spare:
            if figures.violation + figures.shed > target:
                raise out_of_reach(link, figures.violation)
            return _from_law(link, rate, family, best, None if family.waking else least_cost)
        family = backlog_family(link, rate, bursts, spare)
    calibrator = calibrator_for(link, family, spell_with_feedback(link, rate, bursts), bursts)
    family.has_ceiling = calibrator.peak_power == math.inf
    return Sized(*best_by_runs(calibrator, 0.0, 1.0, 1 / 6, (1.0, 0.5)))


def _from_law(link: Link, rate: float, family: BacklogFamily, best: Any, least_power: float | None) -> Sized:
    channel, figures = family.program.channel, best.figures
    shares = np.repeat(figures.law, np.diff(channel.starts), axis=1) * channel.shares
    shares = np.hstack([shares * (1 - best.bold_share), shares * best.bold_share]) if best.bold_share else shares
    powers = np.where(shares > _NEVER, family.program.powers(best.policy), 0)
    peak = float(powers.max())
    spending = Spending(figures.power, peak, figures.awake, float(shares[powers > peak / 2].sum()))
    verdict = Verdict(
        EXACT_LAW, figures.violation + figures.shed, spending=spending, losses=family.losses(best.policy, shares)
    )
    member = Member(None, rate, family.policy(best.policy, min(peak * (1 + 1e-9), family.cap), best.bold_share))
    # The grid ends. A queue that stays beyond it costs the price in every frame, so that must be far from paying.
    if family.program.queue.is_cut or math.exp(best.log_price) < _DEAR * (figures.power - family.floor):
        least_power = None
    return Sized(member, verdict, (best.log_price - family.log_price) / NATS_PER_DB, least_power)


def size_baseline(link: Link, rate: float, bursts: Bursts | None, floor: float) -> Sized:
    """A named policy with packets or losses. Its shape is searched on short runs, and its budget on a long one."""
    busy, live_share, fade = rate, 1.0, link.channel.memory
    if bursts is not None:
        busy = max(rate / bursts.live_share, float(bursts.sizes.mean()) / link.frame / max(bursts.allowed.max(), 1))
        live_share, fade = bursts.live_share, min(fade, bursts.allowed.max())
    family = TunedBets(link, busy) if link.can_be_wrong else TunedPolicies(link, lambda margin_db: (margin_db, busy))
    calibrator = calibrator_for(link, family, spell_with_feedback(link, rate, bursts), bursts)
    member, verdict = size_by_runs(calibrator, 10 * math.log10(floor / live_share) + 5, fade)
    return Sized(member._replace(rate=rate), verdict)
