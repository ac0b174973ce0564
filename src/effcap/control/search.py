"""Finds the policy of a named form that meets a goal."""

import math

from effcap.control.batch import make_cases, run
from effcap.control.chain import optimise_chain
from effcap.control.forms import POLICIES
from effcap.control.kernels.layout import BUDGET, Problem
from effcap.control.outcome import Outcome
from effcap.control.rules import FormRule
from effcap.control.setting import Setting
from effcap.control.tables import with_memory
from effcap.fading.markov import Markov
from effcap.numerics.piecewise import NOTHING
from effcap.support.arrays import Values


def search(setting: Setting, policy: str, goal: Values, log_guess: Values, **fields: Values) -> Outcome:
    """The policy for independent frames. `log_guess` is a first ln(power); `fields` are in the solver's units."""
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
        log_guess=log_guess + log_scale,
        **fields,
    )
    results = run(Problem(law, setting.signal._curve, form.designer._curve, NOTHING), cases, setting.workers)
    return Outcome(results, FormRule(form.designer, law.scale, cases))


def at_budget(setting: Setting, policy: str, log_budget: Values) -> Outcome:
    """The policy that spends as much of e^`log_budget` as its form allows."""
    target = log_budget + math.log(setting.fading._marginal.scale)
    outcome = search(setting, policy, BUDGET, log_budget, target=target)
    if policy == "optimal" and isinstance(setting.fading, Markov):
        return optimise_chain(setting, setting.fading, log_budget, outcome)
    return with_memory(setting, outcome)
