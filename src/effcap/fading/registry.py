"""Every kind of fading: how a name builds it, and how a file stores it."""

import inspect
from collections.abc import Callable

from effcap.fading.base import Fading
from effcap.fading.finite import Discrete, awgn
from effcap.fading.lognormal import Lognormal
from effcap.fading.markov import Markov
from effcap.fading.nakagami import Nakagami
from effcap.fading.rician import Rayleigh, Rician
from effcap.fading.trace import Trace
from effcap.support.errors import InputError
from effcap.support.names import choose, parse_numbers
from effcap.support.registry import Family

FADINGS = (
    Family("discrete", Discrete, ("gains", "probabilities"), names={"awgn": awgn}),
    Family("rayleigh", Rayleigh, ("omega",), names={"rayleigh": Rayleigh}),
    Family("nakagami", Nakagami, ("m", "omega"), names={"nakagami": Nakagami}),
    Family("rician", Rician, ("k", "omega"), names={"rician": Rician}),
    Family("lognormal", Lognormal, ("sigma_db", "omega"), names={"lognormal": Lognormal}),
    Family("markov", Markov, ("gains", "transitions")),
    Family("trace", Trace, ("gains", "interval", "mean_db")),
)

_BUILDERS: dict[str, Callable[..., Fading]] = {name: build for kind in FADINGS for name, build in kind.names.items()}


def parameters_of(name: str) -> tuple[str, dict[str, bool]]:
    """The law that `name` starts with, and whether each of its parameters is required."""
    family = choose("fading", name.partition(":")[0], _BUILDERS)
    arguments = inspect.signature(_BUILDERS[family]).parameters
    return family, {key: argument.default is argument.empty for key, argument in arguments.items()}


def law_named(name: str) -> Fading:
    """The law that a name such as `nakagami:m=2` stands for."""
    family, required = parameters_of(name)
    options = parse_numbers(name, required)
    for key in required:
        if required[key] and key not in options:
            raise InputError(f"fading {name!r} needs {key}, as in '{family}:{key}=2'")
    return _BUILDERS[family](**options)
