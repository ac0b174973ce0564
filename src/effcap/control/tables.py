"""Scores a policy state by state, on finitely many states with or without memory."""

import math
from typing import Any

import numpy as np

from effcap.control.kernels.layout import MET, RESULT, UNCONVERGED
from effcap.control.outcome import Outcome
from effcap.control.rules import Rule
from effcap.control.setting import Setting
from effcap.fading.finite import FiniteFading
from effcap.fading.markov import Markov
from effcap.numerics.compiler import Records
from effcap.numerics.tilting import chain_soft_minimum, soft_minimum
from effcap.signals.base import Signal
from effcap.support.arrays import Floats


def served(signal: Signal, gains: Floats, shares: Floats, powers: Floats) -> tuple[Floats, Floats]:
    """The chances of what a frame delivers, and those bits per symbol in each state."""
    with np.errstate(over="ignore"):
        rates, lost = signal._bits(gains * powers), signal._curve.lost
    if lost:
        shares, rates = np.append(shares * (1 - lost), lost), np.vstack([rates, np.zeros(len(gains))])
    return shares[shares > 0], rates[shares > 0]


def _score_point(setting: Setting, fading: FiniteFading, rule: Rule) -> tuple[Any, ...]:
    gains, weights = fading._states()
    shares, powers = rule.on_states(gains)
    gains, weights, powers = gains[weights > 0], weights[weights > 0], powers[:, weights > 0]
    chances, rates = served(setting.signal, gains, shares, powers)
    exponent = setting.theta * setting.tb
    state_rates = soft_minimum(chances, rates, exponent)
    if isinstance(fading, Markov):
        capacity = chain_soft_minimum(fading.transitions, weights, state_rates, exponent)
    else:
        capacity = float(soft_minimum(weights, state_rates, exponent))
    sending = np.min(gains, where=powers.any(axis=0), initial=math.inf)
    cutoff = np.max(gains, where=gains < sending, initial=0.0)
    return (
        MET if math.isfinite(capacity) else UNCONVERGED,
        capacity,
        chances @ rates @ weights,
        shares @ powers @ weights,
        powers.max(),
        math.log(cutoff) if cutoff else -math.inf,
        min(shares @ (powers == 0) @ weights, 1.0),
    )


def score_states(setting: Setting, rule: Rule) -> Records:
    """The results of `rule` on finite fading."""
    assert isinstance(setting.fading, FiniteFading)
    results: Records = np.empty(setting.shape, RESULT)
    for index in np.ndindex(setting.shape):
        results[index] = _score_point(setting.point(index), setting.fading, rule.pick(setting.shape, index))
    return results


def with_memory(setting: Setting, outcome: Outcome) -> Outcome:
    """An outcome that was scored on independent frames, with its capacity corrected if they are not."""
    if isinstance(setting.fading, Markov):
        outcome.results["effective_capacity"] = score_states(setting, outcome.rule)["effective_capacity"]
    return outcome
