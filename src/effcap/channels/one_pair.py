"""Turns what a user gives for one pair of antennas into a `Fading`."""

import functools
import reprlib
from collections.abc import Callable
from typing import Any, TypeAlias

from effcap.fading.base import Fading
from effcap.fading.from_density import is_scipy_law
from effcap.fading.registry import FADINGS
from effcap.fading.scipy_law import ScipyLaw
from effcap.fading.trace import Trace
from effcap.support.errors import InputError

FadingLike: TypeAlias = Any
"""A `Fading`, its name, a continuous SciPy distribution, or an array of measured power gains."""


def one_pair(fading: FadingLike) -> Fading:
    """The fading between one pair of antennas that a name, a SciPy law or an array of gains stands for.

    >>> one_pair("Nakagami:m=2").m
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
_named: Callable[[str], Fading] = functools.lru_cache(maxsize=256)(FADINGS.named)
