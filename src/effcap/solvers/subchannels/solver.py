"""Finds and scores policies on frames of several sub-channels."""

import math
from collections.abc import Callable
from typing import Any, cast

import numpy as np

from effcap.fading.drawn import FrameFading
from effcap.phy.sharing import AT_POWER, AT_PRICE, AT_RATE, sharing_on
from effcap.policies.base import GainPolicy
from effcap.policies.frame_policy import POWER, RATE, RULE, FramePolicy, Rule
from effcap.solvers.base import Solver
from effcap.solvers.outcome import Outcome
from effcap.solvers.results import CEILING, MET, RESULT
from effcap.solvers.scalar.named_policies import NAMED_POLICIES
from effcap.solvers.setting import LN2, Setting
from effcap.solvers.subchannels.search import Goal, Search, tilted
from effcap.support import progress
from effcap.support.arrays import Booleans, Floats, Values
from effcap.support.errors import InputError
from effcap.support.threads import worker_count

_BAND_ROUNDS = 4  # of refitting where the frames are drawn
_ENOUGH = 5e-4  # of the capacity: a greater standard error gets more frames
_Step = Callable[[Search, Rule], tuple[Rule, int]]


class SubchannelSolver(Solver):
    """Drawn frames are sampled twice: a few over every depth of fade, and then many around those that matter."""

    is_slow = True

    def at_budget(self, setting: Setting, name: str, log_budget: Values) -> Outcome:
        def step_at(index: tuple[int, ...], point: Setting) -> _Step:
            budget = math.exp(min(setting.at(log_budget, index), 230))
            if name == "constant" or budget == 0:
                return lambda search, rule: _applied(search, rule._replace(goal=AT_POWER, target=budget))
            return lambda search, rule: search.meet(rule, Goal(True, budget, point.beta))

        return _each_point(setting, _blank_policy(setting, name), step_at, True)

    def at_capacity(self, setting: Setting, name: str, capacity: Values) -> tuple[Outcome, Booleans]:
        def step_at(index: tuple[int, ...], point: Setting) -> _Step:
            return lambda search, rule: search.meet(rule, Goal(False, setting.at(capacity, index) * LN2, point.beta))

        outcome = _each_point(setting, _blank_policy(setting, name), step_at, True)
        return outcome, (outcome.results["status"] == CEILING) | (outcome.results["effective_capacity"] == 0)

    def ceiling(self, setting: Setting, name: str) -> Values:
        return self.at_budget(setting, "constant" if name == "constant" else "inversion", 230.0).results[
            "effective_capacity"
        ]

    def score(self, setting: Setting, policy: GainPolicy) -> Outcome:
        if not isinstance(policy, FramePolicy):
            raise InputError(f"{setting.fading.name} has sub-channels, and this policy gives a power for only one gain")
        if policy.sharing.streams != (setting.fading.shape or (1, 1))[1]:
            raise InputError(f"this policy is for {policy.sharing.streams} streams, and {setting.fading.name} has not")
        return _each_point(setting, policy.pick(setting.shape, ...), lambda index, point: _applied, False)


def _applied(search: Search, rule: Rule) -> tuple[Rule, int]:
    search.apply(rule)
    return rule, MET


def _blank_policy(setting: Setting, name: str) -> FramePolicy:
    """The named policy's form, with a first guess at each target."""
    if name == "low-power":
        raise InputError("the low-power policy expands one gain's rate, and is not defined for sub-channels")
    form, rules = NAMED_POLICIES[name](setting.signal, setting.beta), np.zeros(setting.shape, RULE)
    if form.designer is not setting.signal and not setting.signal.curve.concave:
        raise InputError(f"{setting.signal.name} is one codeword at equal power, which the {name} policy does not send")
    holds_rate = (name == "inversion") | np.equal(form.design_beta, math.inf)
    rules["goal"] = AT_POWER if name == "constant" else np.where(holds_rate, AT_RATE, AT_PRICE)
    rules["beta"], rules["peak"] = np.where(holds_rate, 0, form.design_beta), np.exp(np.minimum(setting.log_peak, 700))
    log_gain = math.log(cast(FrameFading, setting.fading).frames(None).gains[:4096].max())
    rules["target"] = np.where(rules["goal"] == AT_PRICE, 3 - log_gain + rules["beta"], 0.5)
    sharing = sharing_on(form.designer, setting.fading, setting.is_equal or name == "constant")
    return FramePolicy(form.designer, sharing, setting.fading.shape or (1, 1), rules)


def _each_point(setting: Setting, policy: FramePolicy, step_at: Callable[..., _Step], is_solved: bool) -> Outcome:
    fading, workers = cast(FrameFading, setting.fading), worker_count(setting.workers)
    results, errors = np.empty(setting.shape, RESULT), np.zeros(setting.shape)
    is_drawn = fading.frames(None).energies is not None
    with progress.task("solving", results.size) as task:
        for index in np.ndindex(setting.shape):
            point, search = setting.point(index), Search(policy, setting.signal, fading.frames(None), workers)
            step = step_at(index, point)
            rule, status = step(search, Rule(*policy.rules[index].item()))
            if is_drawn:
                has_bands = cast(Floats, search.sample.energies).shape[1] > 1
                for times in (0,) * (_BAND_ROUNDS * (has_bands and point.beta > 0)) + (1, 8):
                    weights, rows = search.sample.weights, search.rows
                    shares = (
                        weights * rows[:, POWER]
                        if point.beta == math.inf
                        else tilted(weights, rows[:, RATE], point.beta)[1]
                    )
                    search = Search(
                        policy,
                        setting.signal,
                        fading.frames(fading.focus_on(search.sample, shares + 1e-300), times),
                        workers,
                    )
                    rule, status = step(search, rule if status == MET else Rule(*policy.rules[index].item()))
                    errors[index] = search.standard_error(rule, point.beta, is_solved) / LN2
                    if times and errors[index] <= _ENOUGH * _figures(search, rule, point, is_drawn)[0]:
                        break
            policy.rules[index], results[index] = rule, (status, *_figures(search, rule, point, is_drawn))
            task.advance()
    return Outcome(results, policy, errors if is_drawn else None)


def _figures(search: Search, rule: Rule, point: Setting, is_drawn: bool) -> tuple[Any, ...]:
    weights, powers, rates = search.sample.weights, search.rows[:, POWER], search.rows[:, RATE]
    lost, beta = point.signal.curve.lost, point.beta
    capacity = tilted(weights, rates, beta, lost)[0]
    if beta == math.inf and is_drawn and (rule.goal != AT_RATE or rule.peak < 1e300):
        capacity = 0.0  # some frame that was not drawn is weaker than any that was
    silent = float(weights @ (powers == 0))
    return (
        capacity / LN2,
        (1 - lost) * weights @ rates / LN2,
        weights @ powers,
        powers.max(),
        math.nan,
        min(silent, 1.0),
    )
