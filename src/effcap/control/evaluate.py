"""Scores a given policy without solving again."""

import math
import reprlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from effcap.control.batch import run
from effcap.control.given import score_function
from effcap.control.kernels.layout import CONSTANT, FIXED, LOW_POWER, PRICED, RESULT, Problem
from effcap.control.outcome import Outcome, solution_fields, spent_db
from effcap.control.rules import FormRule, FunctionRule, Rule
from effcap.control.setting import Setting, settle
from effcap.control.solution import Solution
from effcap.control.tables import score_states, with_memory
from effcap.fading.finite import FiniteFading
from effcap.fading.names import FadingLike
from effcap.numerics.piecewise import NOTHING
from effcap.signals.names import SignalLike
from effcap.support.errors import InputError


def evaluate(
    policy: Any,
    signal: SignalLike,
    fading: FadingLike,
    *,
    theta: ArrayLike,
    tb: ArrayLike = 1,
    errors: str = "raise",
    workers: int | None = None,
) -> Solution:
    """Score `policy` as it is, with any signal, channel and QoS exponent.

    Args:
        policy: A solution, a design, a loaded table, or any function from gain to power. Its jumps are found.
        signal: The signal that is really sent.
        fading: The channel that is really met. The policy is not rescaled to it.
        theta: The QoS exponent per bit. It broadcasts with `tb` and with an array of solutions.
        tb: The symbols in a frame.
        errors: As in `solve`.
        workers: As in `solve`.

    >>> round(evaluate(lambda z: 1 / z, "gaussian", "nakagami:m=2", theta=1).average_power, 8)
    2.0
    """
    policy = getattr(policy, "solution", policy)
    rule = _as_rule(policy)
    setting = settle(signal, fading, theta, tb, None, errors, workers, policy=np.empty(rule.shape))
    outcome = score_rule(setting, rule)
    name = policy.policy if isinstance(policy, Solution) else "given"
    warnings = []
    if np.any(outcome.results["average_power"] == math.inf):
        warnings.append(f"the average power of this policy diverges on {setting.fading.name}")
    return Solution(**solution_fields(setting, name, outcome, spent_db(outcome), warnings))


def _as_rule(policy: Any) -> Rule:
    if isinstance(policy, Solution):
        if np.isnan(policy.effective_capacity).any():
            raise InputError("policy holds points that failed, and those have no policy; check its status")
        return policy._rule
    if callable(policy):
        return FunctionRule(policy)
    hint = "; for a named policy use solve(..., policy=name)" if isinstance(policy, str) else ""
    raise InputError(
        f"policy is {reprlib.repr(policy)}; it must be a solution, a loaded table or a function of the gain{hint}"
    )


def score_rule(setting: Setting, rule: Rule) -> Outcome:
    """The results of `rule` in `setting`."""
    if isinstance(rule, FormRule):
        return with_memory(setting, _score_form(setting, rule))
    if isinstance(setting.fading, FiniteFading):
        return Outcome(score_states(setting, rule), rule)
    if not rule.shape:
        return Outcome(score_function(setting, rule), rule)
    results = np.empty(setting.shape, RESULT)
    for index in np.ndindex(setting.shape):
        results[index] = score_function(setting.point(index), rule.pick(setting.shape, index))
    return Outcome(results, rule)


def _score_form(setting: Setting, rule: FormRule) -> Outcome:
    law = setting.fading._marginal
    cases = np.array(np.broadcast_to(rule.cases, setting.shape), order="C")
    # Levels that stand for a gain or a power are relative to the law's scale.
    shift = math.log(law.scale) - math.log(rule.scale)
    for field in ("level", "upper_level"):
        cases[field] += shift * np.isin(cases["form"], (PRICED, LOW_POWER, CONSTANT))
    cases["log_peak"] += shift
    cases["beta"], cases["goal"] = setting.beta, FIXED
    results = run(Problem(law, setting.signal._curve, rule.designer._curve, NOTHING), cases, setting.workers)
    return Outcome(results, FormRule(rule.designer, law.scale, cases))
