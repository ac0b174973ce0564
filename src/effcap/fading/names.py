"""Looks fading laws up by name, and wraps arrays and SciPy laws."""

import functools
import reprlib
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

from effcap.fading.base import Fading
from effcap.fading.finite import awgn
from effcap.fading.laws import Lognormal, Nakagami, Rayleigh, Rician
from effcap.fading.scipy_law import ScipyLaw, is_scipy_law
from effcap.fading.trace import Trace
from effcap.support.errors import InputError
from effcap.support.names import choose, parse_numbers

FadingLike: TypeAlias = Any
"""A `Fading`, its name, a continuous SciPy distribution, or an array of measured power gains."""


class _Family(NamedTuple):
    build: Callable[..., Fading]
    required: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()


_FAMILIES = {
    "awgn": _Family(awgn),
    "rayleigh": _Family(Rayleigh),
    "nakagami": _Family(Nakagami, required=("m",)),
    "rician": _Family(Rician, optional=("k", "k_db")),
    "lognormal": _Family(Lognormal, required=("sigma_db",)),
}


def as_fading(fading: FadingLike) -> Fading:
    """The channel that a name, a SciPy law or an array of gains stands for.

    >>> as_fading("Nakagami:m=2").m
    2.0
    """
    if isinstance(fading, str):
        return _named(fading)
    if isinstance(fading, Fading):
        return fading
    if is_scipy_law(fading):
        return _wrapped(fading)
    if hasattr(fading, "__len__"):
        return Trace(fading)
    raise InputError(
        f"fading is {reprlib.repr(fading)}; it must be a name such as 'rayleigh', a fading object, "
        "a continuous SciPy distribution or a sequence of power gains"
    )


_wrapped = functools.lru_cache(maxsize=32)(ScipyLaw)


@functools.lru_cache(maxsize=256)
def _named(name: str) -> Fading:
    family_name = choose("fading", name.partition(":")[0], _FAMILIES)
    family = _FAMILIES[family_name]
    options = parse_numbers(name, (*family.required, *family.optional, "omega"))
    for key in family.required:
        if key not in options:
            raise InputError(f"fading {name!r} needs {key}, as in '{family_name}:{key}=2'")
    return family.build(**options)
