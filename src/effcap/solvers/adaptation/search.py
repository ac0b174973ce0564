"""Finds one point's policy. The outage law gives it, and where that does not tell its figures, drawn frames do."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from effcap.channels.base import Channel
from effcap.fading.markov import Markov
from effcap.numerics.bisection import boundary
from effcap.phy.allocators import allocator_for
from effcap.phy.bler import AT_CAP
from effcap.phy.csi_model import CsiRequest, csi_model_of, rate_map_for
from effcap.phy.link_model import with_combining_gain
from effcap.phy.rate_map import mode_bits
from effcap.phy.receiver import Receiver
from effcap.policies.queue_table import QueueTable
from effcap.solvers.adaptation import blind_harq
from effcap.solvers.adaptation.figures import capacity_on_chain, score_of
from effcap.solvers.adaptation.optimiser import Goal, Mix, Optimiser
from effcap.solvers.adaptation.scoring import SaturatedRun, Score
from effcap.support.caching import computed_once
from effcap.support.errors import InputError

COMBINING_GAINS = (0.0, 0.4, 0.7)
"""What a search tries for the share of a failed attempt's power that counts toward the next."""
_RATE_OFFSETS = 2 ** (np.arange(-1, 10) / 3)
_TO_CHOOSE, _TO_SCORE = 1 << 17, 1 << 21  # gains
_REACH = 60.0  # nats of power


class Found(NamedTuple):
    """Unless the goal `is_met`, this comes closest."""

    policy: QueueTable
    score: Score
    is_met: bool = True


class HarqTuning(NamedTuple):
    """How a policy for one attempt allows for later ones."""

    combining_gain: float = 0.0
    rate_offset: float = 0.0
    """If not 0, the power is constant, and the rates are those for this many times as much."""


class AdaptationSearch:
    """For one signal, channel and length of frame. `power` is about the budget, and no frame passes `cap`."""

    def __init__(
        self, channel: Channel, receiver: Receiver, symbols: float, is_equal: bool, power: float, cap: float
    ) -> None:
        signal, fading = receiver.signal, channel.fading
        if receiver.tries > 1 and isinstance(fading, Markov):
            raise InputError(f"with harq on {fading.name}, a block's tries are not independent; use design")
        self._channel, self._receiver = channel, receiver
        streams = (fading.shape or (1, 1))[1]
        usual_rate = streams * math.log2(1 + power * fading.mean / (2 * streams)) if fading.shape else 1.0
        allocator = allocator_for(signal, symbols, fading, is_equal, usual_rate)
        is_fine, kinks = receiver.tries == 1, np.exp(receiver.decoder.waterfalls.log_snrs) / cap
        csi = csi_model_of(channel, allocator, CsiRequest(is_fine=is_fine, usual_rate=usual_rate), kinks)
        self._is_drawn = csi.is_sampled or receiver.tries > 1
        rate_map = rate_map_for(csi, allocator, fading)
        self._optimiser = Optimiser(
            csi, signal, allocator, rate_map, 2e4 if self._is_drawn and len(csi.chain.shares) > 1 else 5e5
        )

    def find(self, goal: Goal) -> Found:
        """The best policy for the goal."""
        if self._receiver.tries > 1:
            return self._with_harq(goal)
        if self._is_drawn:
            return self._tuned(
                goal, functools.partial(self._tried, goal, HarqTuning(0, goal.is_constant), self._to_score)
            )
        if isinstance(self._channel.fading, Markov) and not goal.is_budget:
            return self._tuned(goal, lambda budget: self.find(goal._replace(is_budget=True, target=budget)))
        mix = self._optimiser.meet(goal)
        score = score_of(self._optimiser, mix, goal.theta)
        if isinstance(self._channel.fading, Markov):
            score = score._replace(capacity=capacity_on_chain(self._optimiser, mix, self._channel, goal.theta))
        return Found(self._optimiser.policy(mix), score, mix.is_met)

    @computed_once
    def _to_choose(self) -> SaturatedRun:
        return SaturatedRun(self._channel, self._receiver, _TO_CHOOSE, 0)

    @computed_once
    def _to_score(self) -> SaturatedRun:
        return SaturatedRun(self._channel, self._receiver, _TO_SCORE, 1)

    def _tried(self, goal: Goal, tuning: HarqTuning, run: SaturatedRun, budget: float) -> Found:
        policy = self._optimiser.policy(
            tuned_for_harq(self._optimiser, goal, tuning, budget),
            self._channel.age if self._receiver.tries > 1 else None,
        )
        score = run.score(policy, goal.theta)
        return Found(policy.capped(score.peak_power), score)  # so that its peak holds on any other frames too

    def _tuned(self, goal: Goal, at: Callable[[float], Found], tolerance: float = 1e-5) -> Found:
        """The budget for the optimiser at which the policy really meets the goal."""
        found = functools.cache(lambda log_budget: at(math.exp(log_budget)))
        start = math.log(max(goal.target if goal.is_budget else 1 / self._channel.fading.mean, 1e-300))

        def surplus(log_budget: float) -> float:
            score = found(log_budget).score
            return goal.target * (1 + 1e-12) - score.power if goal.is_budget else score.capacity - goal.target

        toward, is_inside, step = -1.0 if goal.is_budget else 1.0, surplus(start) >= 0, 0.05 if goal.is_budget else 1.0
        if is_inside and surplus(start) < tolerance * goal.target:
            return found(start)
        toward *= -1 if is_inside else 1
        near = start
        while (surplus(far := near + toward * step) >= 0) == is_inside:
            if step > _REACH:
                return found(far)._replace(is_met=False)
            near, step = far, 3 * step
        return found(boundary(surplus, *((near, far) if is_inside else (far, near)), tolerance))

    def _with_harq(self, goal: Goal) -> Found:
        """The best of a few tunings, on frames that play no part in its figures."""
        tunings = [HarqTuning(combining_gain) for combining_gain in COMBINING_GAINS] * (not goal.is_constant)
        exact = self._blind(goal)
        if exact is None:
            tunings += [
                HarqTuning(0.0, rate_offset)
                for rate_offset in _RATE_OFFSETS[2 * self._receiver.tries > _RATE_OFFSETS].tolist()
            ]
        if not tunings and exact:
            return exact

        def merit(found: Found) -> float:
            return found.score.capacity if goal.is_budget or not found.is_met else 1e300 / found.score.power

        def tuned(tuning: HarqTuning, run: SaturatedRun, tolerance: float) -> Found:
            return self._tuned(goal, functools.partial(self._tried, goal, tuning, run), tolerance)

        best = tuned(max(tunings, key=lambda tuning: merit(tuned(tuning, self._to_choose, 3e-3))), self._to_score, 3e-4)
        return max(best, exact or best, key=merit)

    @computed_once
    def _blind_harq(self) -> blind_harq.BlindHarq | None:
        fading, receiver, rate_map = self._channel.fading, self._receiver, self._optimiser.allocator.flat_map
        if self._channel.knowledge.correlation or receiver.has_curves:
            return None
        is_exact = blind_harq.is_exact_for(fading, receiver.loss_probability)
        return (
            blind_harq.BlindHarq(fading, receiver.tries, rate_map, mode_bits(receiver.signal, rate_map))
            if is_exact
            else None
        )

    def _blind(self, goal: Goal) -> Found | None:
        if (exact := self._blind_harq) is None:
            return None

        def at(budget: float) -> Found:
            bits, score = exact.best(min(budget, goal.cap), goal.theta)
            mix = tuned_for_harq(self._optimiser, goal, HarqTuning(0.0, 1.0), budget)
            mix.lower.choices["amount"], mix.lower.choices["level"] = 1, AT_CAP
            return Found(self._optimiser.policy(mix._replace(amounts=np.array([0, bits]))), score)

        return self._tuned(goal, at, 1e-9)


def tuned_for_harq(optimiser: Optimiser, goal: Goal, tuning: HarqTuning, budget: float) -> Mix:
    """The policy with this tuning for a budget."""
    optimiser.blers = with_combining_gain(optimiser.blers, tuning.combining_gain)
    if not tuning.rate_offset and optimiser.csi.knows and optimiser.csi.is_sampled:  # each frame fits itself to the cap
        return optimiser.meet(Goal(goal.theta, math.inf, True, budget))._replace(cap=goal.cap)
    if not tuning.rate_offset:
        return optimiser.meet(Goal(goal.theta, goal.cap, True, budget))
    power = min(budget, goal.cap)
    return optimiser.meet(Goal(goal.theta, math.inf, True, power * tuning.rate_offset, True))._replace(cap=power)
