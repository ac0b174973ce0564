"""Runs a kernel without compiling it.

Compiled code follows IEEE arithmetic, where Python raises on 1/0 and log(0). So here every float is NumPy's.
"""

import functools
import math
import types
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from effcap.jit.marks import Function, globals_used, is_helper, rebuilt


def _ieee(quick: Function, careful: Function) -> Function:
    def call(*arguments: Any) -> Any:
        try:
            return np.float64(quick(*arguments))
        except (ValueError, OverflowError):
            return careful(*arguments)

    return call


_MATH = types.SimpleNamespace(
    **vars(math)
    | {name: np.float64(getattr(math, name)) for name in ("inf", "nan", "pi", "e")}
    | {
        name: _ieee(getattr(math, name), getattr(np, name))
        for name in ("exp", "expm1", "log", "log1p", "log2", "sqrt", "hypot", "copysign")
    }
    | {"asinh": _ieee(math.asinh, np.arcsinh)}
)


class _Record:
    """A structured scalar whose fields are attributes. It is several times quicker than `np.record`."""

    def __init__(self, element: Any) -> None:
        vars(self).update({name: element[name] for name in _array_fields(element.dtype)}, element=element)

    def __getattr__(self, name: str) -> Any:
        return self.element[name]

    def __setattr__(self, name: str, value: Any) -> None:
        self.element[name] = value


@functools.cache
def _array_fields(dtype: Any) -> list[str]:
    return [name for name in dtype.names if dtype[name].shape]


class _Records:
    def __init__(self, array: Any) -> None:
        self._array = array

    def __len__(self) -> int:
        return len(self._array)

    def __getitem__(self, index: Any) -> Any:
        return _Records(self._array[index]) if isinstance(index, slice) else _Record(self._array[index])

    def __setitem__(self, index: int, record: _Record) -> None:
        self._array[index] = record.element

    def __iter__(self) -> Iterator[_Record]:
        return map(_Record, self._array)


def _adapted(value: Any) -> Any:
    """An argument, a constant or a global as an interpreted kernel must see it."""
    if isinstance(value, float):
        return np.float64(value)
    if isinstance(value, tuple):
        return getattr(type(value), "_make", tuple)(map(_adapted, value))
    if isinstance(value, np.ndarray | np.void) and value.dtype.names:
        return _Records(value) if isinstance(value, np.ndarray) else _Record(value)
    return _MATH if value is math else _helper(value) if is_helper(value) else value


def _copy(function: Function, replacements: Mapping[str, Function]) -> Function:
    if "jit_twin" in vars(function):
        twin: Function = vars(function)["jit_twin"]
        return twin
    used = {name: _adapted(value) for name, value in (globals_used(function) | dict(replacements)).items()}
    code = function.__code__.replace(co_consts=_adapted(function.__code__.co_consts))
    copy: Function = rebuilt(function, used | {"float": np.float64}, code)
    return copy


@functools.cache
def _helper(function: Function) -> Function:
    return _copy(function, {})


def interpreted(function: Function, replacements: Mapping[str, Function]) -> Callable[[tuple[Any, ...]], Any]:
    """The kernel, as a function of its tuple of arguments."""
    copy = _copy(function, replacements)

    def call(arguments: tuple[Any, ...]) -> Any:
        with np.errstate(all="ignore"):
            answer = copy(*_adapted(arguments))
        return answer.item() if isinstance(answer, np.generic) else answer

    return call
