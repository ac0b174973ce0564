"""Scores a policy state by state, on finitely many states with or without memory."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from effcap.jit import Records
from effcap.numerics.tilting import soft_minimum
from effcap.phy.receiver import Receiver
from effcap.policies.base import GainPolicy
from effcap.solvers.results import MET, RESULT, UNCONVERGED
from effcap.solvers.setting import Setting
from effcap.support.arrays import Floats

Capacity = Callable[[Floats, Floats, float], Any]
"""Given each state's share and rate, and θ·TB: the effective capacity."""


def _score_point(setting: Setting, policy: GainPolicy, capacity_of: Capacity) -> tuple[Any, ...]:
    gains, weights = setting.fading.finite_states() or np.empty((2, 0))
    shares, powers = policy.on_states(gains)
    gains, weights, powers = gains[weights > 0], weights[weights > 0], powers[:, weights > 0]
    chances, rates = Receiver(setting.signal).outcomes(gains, shares, powers)
    exponent = setting.theta * setting.tb
    capacity = float(capacity_of(weights, soft_minimum(chances, rates, exponent), exponent))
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


def score_states(setting: Setting, policy: GainPolicy, capacity_of: Capacity = soft_minimum) -> Records:
    """The results of `policy` on finite fading, by default with no memory."""
    results: Records = np.empty(setting.shape, RESULT)
    for index in np.ndindex(setting.shape):
        results[index] = _score_point(setting.point(index), policy.pick(setting.shape, index), capacity_of)
    return results
