"""Scores a given policy without solving again."""

import math
import reprlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from effcap.channels.knowledge import as_knowledge
from effcap.channels.names import FadingLike
from effcap.policies.base import GainPolicy
from effcap.policies.function import FunctionPolicy
from effcap.policies.link_adaptation import LinkAdaptation
from effcap.signals.registry import SignalLike
from effcap.solvers.choice import solver_for
from effcap.solvers.outcome import solution_fields, spent_db
from effcap.solvers.setting import check_setting
from effcap.solvers.solution import Solution, policy_of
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
    scored = _as_policy(policy)
    setting = check_setting(signal, fading, theta, tb, None, errors, workers, policy=np.empty(scored.shape))
    if isinstance(policy, Solution) and isinstance(scored, LinkAdaptation):
        setting = setting._replace(knowledge=as_knowledge(policy.knowledge), harq=policy.harq)
        if not setting.adapts_mcs:
            raise InputError(f"this policy chooses among the modes of {policy.signal.name}, so it needs that signal")
    outcome = solver_for(setting).score(setting, scored)
    name = policy.policy if isinstance(policy, Solution) else "given"
    warnings = []
    if np.any(outcome.results["average_power"] == math.inf):
        warnings.append(f"the average power of this policy diverges on {setting.fading.name}")
    return Solution(**solution_fields(setting, name, outcome, spent_db(outcome), warnings))


def _as_policy(policy: Any) -> GainPolicy:
    if isinstance(policy, Solution):
        if np.isnan(policy.effective_capacity).any():
            raise InputError("policy holds points that failed, and those have no policy; check its status")
        return policy_of(policy)
    if callable(policy):
        return FunctionPolicy(policy)
    hint = "; for a named policy use solve(..., policy=name)" if isinstance(policy, str) else ""
    raise InputError(
        f"policy is {reprlib.repr(policy)}; it must be a solution, a loaded table or a function of the gain{hint}"
    )
