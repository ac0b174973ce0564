"""Asks the solver for the policy of a named form that meets a goal."""

import math

import numpy as np

from effcap.control.batch import make_cases, run
from effcap.control.forms import POLICIES
from effcap.control.kernels.layout import Problem
from effcap.control.outcome import Outcome
from effcap.control.rules import FormRule
from effcap.control.setting import Setting
from effcap.numerics.piecewise import NOTHING
from effcap.support.arrays import Values


def search(setting: Setting, policy: str, goal: int, target: Values, log_guess: Values) -> Outcome:
    """`target` and `log_guess`, a first guess at ln(power), are in the user's units."""
    law, beta = setting.fading._marginal, setting.beta
    form = POLICIES[policy](setting.signal, beta)
    log_scale = math.log(law.scale)
    cases = make_cases(
        setting.shape,
        form=form.code,
        design_beta=form.design_beta,
        log_peak=setting.log_peak + log_scale,
        beta=beta,
        goal=goal,
        target=target + log_scale,
        log_guess=log_guess + log_scale,
    )
    results = run(Problem(law, setting.signal._curve, form.designer._curve, NOTHING), cases, setting.workers)
    return Outcome(results, FormRule(form.designer, law.scale, cases))


def cautions(setting: Setting, outcome: Outcome) -> list[str]:
    """What the user should know about these answers."""
    capacity = outcome.results["effective_capacity"]
    if capacity.all() if setting.shape else capacity:
        return []
    strict = np.any((capacity == 0) & np.equal(setting.theta, math.inf))
    if setting.fading._moment(-1) == math.inf and (strict or np.any(outcome.results["average_power"] == 0)):
        return [
            f"the rate is zero: E[1/z] diverges on {setting.fading.name}, so no finite average power "
            "holds a rate above zero in every frame"
        ]
    if strict:
        return [
            f"the effective capacity is zero: theta=inf counts only the worst frame, and on {setting.fading.name} "
            "this policy or its cap lets that frame's rate fall to zero"
        ]
    return []
