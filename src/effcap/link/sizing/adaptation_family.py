"""Link adaptation that ignores the queue, as a family whose margin is its budget."""

import math
from collections.abc import Hashable
from typing import NamedTuple, cast

from effcap.link.link import Link
from effcap.link.sizing.families import Member, PolicyFamily
from effcap.phy.allocators import allocator_for
from effcap.phy.csi_model import CsiRequest, csi_model_of, rate_map_for
from effcap.policies.queue_table import QueueTable
from effcap.solvers.adaptation.figures import score_of
from effcap.solvers.adaptation.optimiser import Goal, Optimiser
from effcap.solvers.adaptation.scoring import SaturatedRun
from effcap.solvers.adaptation.search import COMBINING_GAINS, Found, HarqTuning, tuned_for_harq
from effcap.solvers.adaptation.solver import solution_of
from effcap.solvers.setting import check_setting

_HEADROOM = 2.0  # on the peak, for later attempts and for frames unlike their cell


class AdaptationTuning(NamedTuple):
    """A shape of the family."""

    log_theta: float
    """Over the value for independent frames."""
    retries: float
    """With HARQ: the combining gain, or at constant power the logarithm of the rate offset."""


class AdaptationFamily(PolicyFamily):
    """The link's named policy for a mean `rate`, with a free theta. `busy_rate` is its bit/s while it sends."""

    def __init__(self, link: Link, rate: float, busy_rate: float) -> None:
        self._link, self._rate, self._busy_rate, usual_rate = link, rate, busy_rate, busy_rate / link.radio.bandwidth
        allocator = allocator_for(link.signal, link.tb, link.fading, link.is_equal, usual_rate)
        csi = csi_model_of(link.channel, allocator, CsiRequest(violation=link.target.violation, usual_rate=usual_rate))
        self._optimiser = Optimiser(csi, link.signal, allocator, rate_map_for(csi, allocator, link.fading), 2e4)
        self._is_constant = link.policy == "constant"
        self.saturates = self._is_constant and link.radio.peak_db is not None
        if self.saturates:  # at the cap only the rate is left to choose, and few rates may serve
            self.steps = (2.0, 2.0, 1.0, 0.5, 0.25)

    def first_shape(self, fade: float) -> AdaptationTuning:
        return AdaptationTuning(
            math.log(fade) / 2, 0.0 if self._is_constant or self._link.harq == 1 else COMBINING_GAINS[1]
        )

    def neighbours(self, shape: AdaptationTuning, step: float) -> list[AdaptationTuning]:
        moves = [(0.4 * step * sign, 0.0) for sign in (-1, 1)]
        moves += [(0.0, 0.15 * step * sign) for sign in (-1, 1)] * (self._link.harq > 1)
        low, high = (-0.5, 3.0) if self._is_constant else (0.0, 0.75)
        shapes = [AdaptationTuning(shape.log_theta + up, round(shape.retries + more, 6)) for up, more in moves]
        return [one for one in shapes if low <= one.retries <= high]

    def member(self, shape: Hashable, margin_db: float) -> Member:
        link, (log_theta, retries) = self._link, cast(AdaptationTuning, shape)
        theta, peak_db = link.target.theta(self._busy_rate) * math.exp(log_theta), link.radio.peak_db
        goal = Goal(theta, math.inf if peak_db is None else 10 ** (peak_db / 10), True, 10 ** (margin_db / 10))
        mix = tuned_for_harq(
            self._optimiser,
            goal,
            HarqTuning(0.0, math.exp(retries)) if self._is_constant else HarqTuning(retries),
            goal.target,
        )
        score = score_of(self._optimiser, mix, theta)
        peak = min(score.peak_power * (_HEADROOM if link.harq > 1 or self._optimiser.csi.is_sampled else 1), mix.cap)
        return self._member(
            theta,
            Found(
                self._optimiser.policy(mix, link.channel.age if link.harq > 1 else None).capped(peak),
                score._replace(peak_power=peak),
            ),
        )

    def finished(self, member: Member) -> Member:
        if self._link.harq == 1 and not self._optimiser.csi.is_sampled:
            return member
        policy, theta = cast(QueueTable, member.policy), member.solution.theta
        score = SaturatedRun(self._link.channel, self._link.receiver, 1 << 20, 1).score(policy, theta)
        return self._member(theta, Found(policy, score._replace(peak_power=policy.peak_power)))

    def _member(self, theta: float, found: Found) -> Member:
        link = self._link
        setting = check_setting(link.signal, link.fading, theta, link.tb, link.radio.peak_db, "raise", None)
        setting = setting._replace(knowledge=link.channel.knowledge, harq=link.harq)
        return Member(solution_of(setting, link.policy, found), self._rate)
