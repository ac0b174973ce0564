"""Finds the policy of a named form that meets a goal, and scores any policy, on independent frames."""

import math

import numpy as np

from effcap.numerics.piecewise import NOTHING
from effcap.policies.base import GainPolicy
from effcap.solvers.base import Solver
from effcap.solvers.outcome import Outcome
from effcap.solvers.results import CEILING, RESULT
from effcap.solvers.scalar.batch import make_cases, run
from effcap.solvers.scalar.function_scoring import score_function
from effcap.solvers.scalar.kernels.records import BUDGET, CAPACITY, CONSTANT, FIXED, LOW_POWER, PRICED, Problem
from effcap.solvers.scalar.named_policies import NAMED_POLICIES
from effcap.solvers.scalar.parametric_policy import ParametricPolicy
from effcap.solvers.setting import LN2, Setting
from effcap.solvers.state_scoring import score_states
from effcap.support.arrays import Booleans, Values


class ScalarSolver(Solver):
    """For one gain in each frame, with no memory."""

    def at_budget(self, setting: Setting, name: str, log_budget: Values) -> Outcome:
        return search(setting, name, BUDGET, log_budget, target=log_budget + math.log(setting.fading.marginal.scale))

    def at_capacity(self, setting: Setting, name: str, capacity: Values) -> tuple[Outcome, Booleans]:
        law, nats = setting.fading.marginal, capacity * LN2
        log_guess = np.log(np.expm1(np.minimum(nats, 100))) - law.centre - math.log(law.scale)
        outcome = search(setting, name, CAPACITY, log_guess, target=nats)
        return outcome, outcome.results["status"] == CEILING

    def ceiling(self, setting: Setting, name: str) -> Values:
        return search(setting, name, CAPACITY, 0.0, target=math.inf).results["effective_capacity"]

    def score(self, setting: Setting, policy: GainPolicy) -> Outcome:
        if isinstance(policy, ParametricPolicy):
            return _score_parametric(setting, policy)
        if len(setting.fading.marginal.gains):
            return Outcome(score_states(setting, policy), policy)
        if not policy.shape:
            return Outcome(score_function(setting, policy), policy)
        results = np.empty(setting.shape, RESULT)
        for index in np.ndindex(setting.shape):
            results[index] = score_function(setting.point(index), policy.pick(setting.shape, index))
        return Outcome(results, policy)

    def finds_efficiency(self, setting: Setting) -> bool:
        return setting.signal.curve.concave  # the efficiency then has one peak along the optimal policies


def search(setting: Setting, policy: str, goal: Values, log_guess: Values, **fields: Values) -> Outcome:
    """The policy for independent frames. `log_guess` is a first ln(power); `fields` are in the solver's units."""
    law, beta = setting.fading.marginal, setting.beta
    form = NAMED_POLICIES[policy](setting.signal, beta)
    log_scale = math.log(law.scale)
    cases = make_cases(
        setting.shape,
        form=form.code,
        design_beta=form.design_beta,
        log_peak=setting.log_peak + log_scale,
        beta=beta,
        goal=goal,
        log_guess=log_guess + log_scale,
        **fields,
    )
    results = run(Problem(law, setting.signal.curve, form.designer.curve, NOTHING), cases, setting.workers)
    return Outcome(results, ParametricPolicy(form.designer, law.scale, cases))


def _score_parametric(setting: Setting, policy: ParametricPolicy) -> Outcome:
    law = setting.fading.marginal
    cases = np.array(np.broadcast_to(policy.cases, setting.shape), order="C")
    # Levels that stand for a gain or a power are relative to the law's scale.
    shift = math.log(law.scale) - math.log(policy.scale)
    for field in ("level", "upper_level"):
        cases[field] += shift * np.isin(cases["form"], (PRICED, LOW_POWER, CONSTANT))
    cases["log_peak"] += shift
    cases["beta"], cases["goal"] = setting.beta, FIXED
    results = run(Problem(law, setting.signal.curve, policy.designer.curve, NOTHING), cases, setting.workers)
    return Outcome(results, ParametricPolicy(policy.designer, law.scale, cases))
