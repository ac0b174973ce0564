"""What the user should know about an answer that is nevertheless right."""

import math
from typing import cast

import numpy as np

from effcap.fading.trace import Trace
from effcap.solvers.outcome import Outcome
from effcap.solvers.results import CEILING, INFEASIBLE
from effcap.solvers.setting import Setting

_STRONG_CORRELATION = 0.5
_HANDFUL = 5
_DECISIVE = 0.5  # of E[e^(−θ·TB·R)]
_ENOUGH_TO_JUDGE = 100  # samples


def diagnose(setting: Setting, outcome: Outcome) -> list[str]:
    """The warnings for these answers."""
    found = []
    capacity = outcome.results["effective_capacity"]
    if not (capacity.all() if setting.shape else capacity):
        found += _why_zero(setting, outcome)
    if setting.peak_db is None and (not setting.signal.curve.concave or setting.adapts_mcs):
        found += _top_rate(setting, outcome)
    if setting.fading.is_measured and np.any(setting.theta > 0):
        trace = cast(Trace, getattr(setting.fading, "mean_gains", setting.fading))
        found += correlation_warnings(trace) + (
            [] if setting.fading.shape or setting.adapts_mcs else _deep_fades(setting, trace, outcome)
        )
    return found


def _why_zero(setting: Setting, outcome: Outcome) -> list[str]:
    zero = (outcome.results["effective_capacity"] == 0) & (outcome.results["status"] != INFEASIBLE)
    strict = np.any(zero & np.equal(setting.theta, math.inf))
    if (
        not setting.adapts_mcs
        and setting.fading.moment(-1) == math.inf
        and (strict or np.any(zero & (outcome.results["average_power"] == 0)))
    ):
        return [
            f"the rate is zero: E[1/z] diverges on {setting.fading.name}, so no finite average power "
            "holds a rate above zero in every frame"
        ]
    if strict:
        return [
            f"the effective capacity is zero: theta=inf counts only the worst frame, and with {setting.signal.name} "
            f"on {setting.fading.name} this policy lets that frame deliver nothing"
        ]
    if zero.any():
        return [f"the effective capacity is zero: no frame reaches the least SNR that {setting.signal.name} needs"]
    return []


def _top_rate(setting: Setting, outcome: Outcome) -> list[str]:
    results = outcome.results
    if not np.any((results["status"] == CEILING) & (results["effective_capacity"] > 0)):
        return []
    return [f"part of the budget is left unspent: it would buy no higher rate with {setting.signal.name}"]


def correlation_warnings(trace: Trace) -> list[str]:
    """One, if its samples are far from independent."""
    count = len(trace.gains)
    if count < 20 or trace.lag_one_correlation < max(_STRONG_CORRELATION, 4 / math.sqrt(count)):
        return []
    return [
        f"successive samples of {trace.name} are strongly correlated ({trace.lag_one_correlation:.2f}), but this "
        "answer treats frames as independent, so real delays will be longer. To size a link on the trace, use design"
    ]


def _deep_fades(setting: Setting, trace: Trace, outcome: Outcome) -> list[str]:
    """Whether the few worst samples make up most of the expectation, at the strictest point."""
    count, marginal = len(trace.gains), trace.marginal
    zeros = count - len(marginal.gains)
    index = np.unravel_index(np.argmax(np.broadcast_to(setting.beta, setting.shape)), setting.shape)
    exponent = setting.at(setting.theta * setting.tb, tuple(map(int, index)))
    capacity = float(outcome.results["effective_capacity"][index])
    # Even if they delivered nothing, a handful could not matter.
    if count < _ENOUGH_TO_JUDGE or not exponent * capacity > math.log(_DECISIVE * count / _HANDFUL):
        return []
    worst = np.concatenate([np.zeros(min(zeros, _HANDFUL + 1)), marginal.gains[: _HANDFUL + 1]])[:_HANDFUL]
    rates = outcome.policy.pick(setting.shape, index).mean(
        worst, lambda gains, powers: setting.signal.bits(gains * powers)
    )
    share = float(np.exp(np.minimum(min(exponent, 1e9) * (capacity - rates), 50)).sum() / count)
    if share < _DECISIVE:
        return []
    return [
        f"the {_HANDFUL} deepest of the {count:,} samples of {trace.name} decide most of this answer, so another "
        "measurement could give a very different one. See capacity_interval (--bootstrap), or fit a law"
    ]
