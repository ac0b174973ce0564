"""Checks of numeric arguments. Each error names the argument, the value and what is allowed."""

import math
import reprlib
from typing import Any, NamedTuple

import numpy as np

from effcap.support.arrays import Floats, Values, plain
from effcap.support.errors import InputError

_LARGEST = float(np.finfo(float).max)
_SMALLEST = float(np.finfo(float).tiny)
# Wide enough for probabilities that were stored in single precision.
_ROUNDING = 1e-6


class Range(NamedTuple):
    """The closed interval that an argument may lie in, and how to say so."""

    low: float
    high: float
    words: str


FINITE = Range(-_LARGEST, _LARGEST, "a finite number")
POSITIVE = Range(_SMALLEST, _LARGEST, "a finite number above 0")
NON_NEGATIVE = Range(0, _LARGEST, "a finite number, 0 or more")
NON_NEGATIVE_OR_INF = Range(0, math.inf, "0 or more")
PROBABILITY = Range(0, 1, "from 0 to 1")
FRACTION = Range(_SMALLEST, 1, "above 0 and at most 1")
DECIBELS = Range(-400, 400, "from -400 to 400 dB")


def numeric(name: str, value: Any, *, kinds: str = "fiu") -> Any:
    """`value` as an array of one of NumPy's dtype `kinds`, with nothing converted or dropped."""
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries; remove them first, for example with .compressed()")
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"{name} has rows of different lengths: {reprlib.repr(value)}") from None
    if array.dtype.kind not in kinds:
        wanted = "numbers" if "c" in kinds else "real numbers"
        found = "complex ones" if array.dtype.kind == "c" else reprlib.repr(value)
        raise InputError(f"{name} must hold {wanted}, not {found}")
    return array


def reals(name: str, value: Any, allowed: Range) -> Floats:
    """`value` as a float array whose entries are all `allowed`."""
    array: Floats = numeric(name, value).astype(float, copy=False)
    if array.size and not (array.min() >= allowed.low and array.max() <= allowed.high):
        index = np.argwhere(~((array >= allowed.low) & (array <= allowed.high)))[0]
        place = f"[{', '.join(map(str, index))}]" if array.ndim else ""
        raise InputError(f"{name}{place} is {array[tuple(index)]:g}; it must be {allowed.words}", name)
    return array


def real_or_reals(name: str, value: Any, allowed: Range) -> Values:
    """A float for a scalar, quickly, and otherwise a float array."""
    if (isinstance(value, float) or type(value) is int) and allowed.low <= value <= allowed.high:
        return float(value)
    return plain(reals(name, value, allowed))


def real(name: str, value: Any, allowed: Range) -> float:
    """`value` as one float that is `allowed`."""
    checked = real_or_reals(name, value, allowed)
    if not isinstance(checked, float):
        raise InputError(f"{name} must be one number, not an array of shape {checked.shape}")
    return checked


def whole(name: str, value: Any, low: int, high: float = math.inf) -> int:
    """`value` as an int from `low` to `high`. Whole floats such as 1e7 are accepted."""
    words = f"a whole number, {low} or more" if high == math.inf else f"a whole number from {low} to {high:g}"
    if type(value) is int and low <= value <= high:
        return value
    number = real(name, value, Range(low, min(high, _LARGEST), words))
    if not number.is_integer():
        raise InputError(f"{name} is {number:g}; it must be {words}", name)
    return int(number)


def vector(name: str, array: Any) -> None:
    """Refuse anything but a non-empty 1-D array."""
    if array.ndim != 1:
        raise InputError(f"{name} must be a 1-D sequence, not an array of shape {array.shape}")
    if array.size == 0:
        raise InputError(f"{name} is empty; it needs at least one value")


def distribution(name: str, value: Any, size: int) -> Floats:
    """`size` probabilities that sum to 1. None means equal ones."""
    if value is None:
        return np.full(size, 1 / size)
    array = reals(name, value, Range(0, 1 + _ROUNDING, PROBABILITY.words))
    if array.shape != (size,):
        raise InputError(f"{name} has shape {array.shape}; it needs one value for each of {size} entries")
    total = float(array.sum())
    if abs(total - 1) > _ROUNDING:
        raise InputError(f"the sum of {name} is {total:.9g}; it must be 1, within {_ROUNDING:g}")
    return array / total
