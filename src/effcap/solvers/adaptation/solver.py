"""Finds and scores policies whose frames can be lost, so that they choose an MCS as well as a power."""

import math
from collections.abc import Callable

import numpy as np

from effcap.channels.base import Channel
from effcap.channels.choice import channel_of
from effcap.phy.losses import Losses
from effcap.phy.receiver import Receiver
from effcap.policies.base import GainPolicy
from effcap.policies.link_adaptation import LinkAdaptation
from effcap.policies.queue_table import QueueTable
from effcap.signals.error_curves import refuse_curves
from effcap.solvers.adaptation.optimiser import Goal
from effcap.solvers.adaptation.scoring import SaturatedRun
from effcap.solvers.adaptation.search import AdaptationSearch, Found
from effcap.solvers.base import Solver
from effcap.solvers.outcome import Outcome, solution_fields, spent_db
from effcap.solvers.results import CEILING, MET, RESULT
from effcap.solvers.setting import Setting
from effcap.solvers.solution import Solution
from effcap.support import progress
from effcap.support.arrays import Booleans, Values
from effcap.support.errors import InputError

ADAPTIVE_POLICIES = ("optimal", "constant")
_GAINS = 1 << 21


class AdaptationSolver(Solver):
    """For imperfect knowledge, error curves and HARQ."""

    is_slow = True

    def at_budget(self, setting: Setting, name: str, log_budget: Values) -> Outcome:
        return _solved(setting, name, True, np.exp(np.minimum(log_budget, 230)))

    def at_capacity(self, setting: Setting, name: str, capacity: Values) -> tuple[Outcome, Booleans]:
        outcome = _solved(setting, name, False, capacity)
        return outcome, outcome.results["status"] == CEILING

    def ceiling(self, setting: Setting, name: str) -> Values:
        return self.at_budget(setting, name, 60.0 - math.log(setting.fading.mean)).results["effective_capacity"]

    def score(self, setting: Setting, policy: GainPolicy) -> Outcome:
        if not isinstance(policy, LinkAdaptation):
            refuse_curves(setting.signal, "scoring a power for each gain")
        assert isinstance(policy, LinkAdaptation)
        if setting.fading.has_memory and not setting.fading.is_measured:
            raise InputError(f"on {setting.fading.name}, a policy that can lose frames is scored by simulate")
        run = SaturatedRun(_channel(setting), Receiver(setting.signal, setting.harq), _GAINS, 1)

        def score(index: tuple[int, ...], point: Setting) -> Found:
            own: QueueTable = policy.pick(setting.shape, index).members.item()
            return Found(own, run.score(own, point.theta * point.tb / own.allocator.symbols))

        return _each_point(setting, score)


def require_adaptive_policy(name: str, allowed: tuple[str, ...] = ADAPTIVE_POLICIES) -> None:
    """Refuse a policy that has no way to choose its rate."""
    if name not in allowed:
        raise InputError(
            f"the {name} policy is a formula for a known gain and a rate that always gets through. Where frames can "
            f"be lost, the power and the rate are chosen together: use {' or '.join(allowed)}",
            "policy",
        )


def _channel(setting: Setting) -> Channel:
    if np.any(setting.theta == math.inf):
        raise InputError("theta=inf counts only the worst frame, and here that one is lost; use a large theta")
    return channel_of(setting.fading, knowledge=setting.knowledge)


def _solved(setting: Setting, name: str, is_budget: bool, targets: Values) -> Outcome:
    require_adaptive_policy(name)
    channel, receiver = _channel(setting), Receiver(setting.signal, setting.harq)
    searches: dict[tuple[float, ...], AdaptationSearch] = {}

    def solve(index: tuple[int, ...], point: Setting) -> Found:
        target, cap = setting.at(targets, index), math.exp(min(point.log_peak, 700))
        power = target if is_budget else 2 * math.expm1(min(target, 60) * math.log(2)) / setting.fading.mean
        level = min(cap, power) if name == "constant" and is_budget else cap
        # Only sub-channels depend on the budget, and only a known gain's cells on the cap.
        key = point.tb, power * bool(setting.fading.shape), level * setting.knowledge.is_perfect
        if key not in searches:
            searches.clear()
            searches[key] = AdaptationSearch(channel, receiver, point.tb, setting.is_equal, power, max(level, 1e-300))
        goal = Goal(point.theta, cap, is_budget, target * (1 if is_budget else point.tb), name == "constant")
        return searches[key].find(goal)

    return _each_point(setting, solve)


def solution_of(setting: Setting, name: str, found: Found) -> Solution:
    """One policy that was found elsewhere."""
    outcome = _each_point(setting, lambda index, point: found)
    return Solution(**solution_fields(setting, name, outcome, spent_db(outcome), []))


def _each_point(setting: Setting, find: Callable[[tuple[int, ...], Setting], Found]) -> Outcome:
    """The outcome of what is found at each index."""
    results, members = np.empty(setting.shape, RESULT), np.empty(setting.shape, object)
    errors, losses = np.full(setting.shape, math.nan), np.full((len(Losses._fields), *setting.shape), math.nan)
    with progress.task("solving", results.size) as task:
        for index in np.ndindex(setting.shape):
            own, score, is_met = find(index, setting.point(index))
            members[index], symbols = own, own.allocator.symbols
            rates = score.capacity / symbols, score.mean_rate / symbols
            cutoff = math.nan if setting.fading.shape else _log_cutoff(own)
            results[index] = (MET if is_met else CEILING, *rates, score.power, score.peak_power, cutoff, score.silent)
            errors[index] = math.nan if score.standard_error is None else score.standard_error / symbols
            losses[(slice(None), *index)] = [math.nan if share is None else share for share in score.losses]
            task.advance()
    found = Losses._make(None if np.isnan(own).all() else own for own in losses) if setting.shape else score.losses
    policy = LinkAdaptation(members, setting.fading.shape)
    return Outcome(results, policy, None if np.isnan(errors).all() else np.nan_to_num(errors), found)


def _log_cutoff(policy: QueueTable) -> float:
    quantiser = policy.observer.quantiser
    is_sent = (policy.actions.margins.reshape(-1, quantiser.size) > 0).any(axis=0)
    least = float(np.min(quantiser.least_gains(), where=is_sent, initial=math.inf))
    return math.log(least) if least else -math.inf
