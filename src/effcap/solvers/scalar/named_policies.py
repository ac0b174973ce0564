"""The named policies, each as one of the solver's forms."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from effcap.signals.base import Signal
from effcap.signals.gap import with_gap
from effcap.signals.registry import as_signal
from effcap.solvers.scalar.kernels.records import CONSTANT, INVERSION, LOW_POWER, PRICED
from effcap.support.arrays import Values
from effcap.support.errors import InputError


class PolicyShape(NamedTuple):
    """A family of policies, and the signal and beta that it is designed for."""

    code: int
    designer: Signal
    design_beta: Values = 0.0


def _gaussian_like(signal: Signal) -> Signal:
    return with_gap(as_signal("gaussian"), signal.gap_db)


def _low_power(signal: Signal, beta: Values) -> PolicyShape:
    if (moments := signal.low_snr_moments) is None:
        raise InputError(f"the low-power policy is not defined for {signal.name}: it expands a mutual information")
    if np.any(beta == math.inf):
        raise InputError("the low-power policy is not defined for theta=inf, where its formula sends nothing")
    variance, curvature = moments
    return PolicyShape(LOW_POWER, signal, beta * variance + curvature / variance)


NAMED_POLICIES: dict[str, Callable[[Signal, Values], PolicyShape]] = {
    "optimal": lambda signal, beta: PolicyShape(PRICED, signal, beta),
    "constant": lambda signal, _: PolicyShape(CONSTANT, signal),
    "gaussian": lambda signal, beta: PolicyShape(PRICED, _gaussian_like(signal), beta),
    "mercury": lambda signal, _: PolicyShape(PRICED, signal),
    "waterfilling": lambda signal, _: PolicyShape(PRICED, _gaussian_like(signal)),
    "inversion": lambda signal, _: PolicyShape(INVERSION, signal),
    "low-power": _low_power,
}
