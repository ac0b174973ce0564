"""The named policies, each as one of the solver's forms."""

from collections.abc import Callable
from typing import NamedTuple

from effcap.control.kernels.layout import CONSTANT, PRICED
from effcap.signals.base import Signal
from effcap.support.arrays import Values


class Form(NamedTuple):
    """A family of policies, and the signal and beta that it is designed for."""

    code: int
    designer: Signal
    design_beta: Values = 0.0


POLICIES: dict[str, Callable[[Signal, Values], Form]] = {
    "optimal": lambda signal, beta: Form(PRICED, signal, beta),
    "constant": lambda signal, _: Form(CONSTANT, signal),
}
