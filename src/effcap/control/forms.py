"""The named policies, each as one of the solver's forms."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from effcap.control.kernels.layout import CONSTANT, INVERSION, LOW_POWER, PRICED
from effcap.signals.base import Signal
from effcap.signals.gap import with_gap
from effcap.signals.names import as_signal
from effcap.support.arrays import Values
from effcap.support.errors import InputError


class Form(NamedTuple):
    """A family of policies, and the signal and beta that it is designed for."""

    code: int
    designer: Signal
    design_beta: Values = 0.0


def _gaussian_like(signal: Signal) -> Signal:
    return with_gap(as_signal("gaussian"), signal._gap_db)


def _low_power(signal: Signal, beta: Values) -> Form:
    if signal._spread is None:
        raise InputError(f"the low-power policy is not defined for {signal.name}: it expands a mutual information")
    if np.any(beta == math.inf):
        raise InputError("the low-power policy is not defined for theta=inf, where its formula sends nothing")
    variance, curvature = signal._spread
    return Form(LOW_POWER, signal, beta * variance + curvature / variance)


POLICIES: dict[str, Callable[[Signal, Values], Form]] = {
    "optimal": lambda signal, beta: Form(PRICED, signal, beta),
    "constant": lambda signal, _: Form(CONSTANT, signal),
    "gaussian": lambda signal, beta: Form(PRICED, _gaussian_like(signal), beta),
    "mercury": lambda signal, _: Form(PRICED, signal),
    "waterfilling": lambda signal, _: Form(PRICED, _gaussian_like(signal)),
    "inversion": lambda signal, _: Form(INVERSION, signal),
    "low-power": _low_power,
}
