"""Decides, call by call, whether a kernel is interpreted or compiled.

`EFFCAP_JIT=always` or `never` decides it once and for all, and so does `NUMBA_DISABLE_JIT=1`.
"""

import functools
import os
import sys
import threading
import time
from collections.abc import Callable, Hashable, Mapping
from typing import Any, Generic, ParamSpec, TypeVar

import numpy as np

from effcap.jit.interpreter import interpreted
from effcap.jit.marks import Function, helper
from effcap.support.names import choose

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

# Seconds of interpreting that pay for loading stored machine code: with Numba to import first, and without.
_IMPORT_AND_LOAD, _LOAD = 0.4, 0.04
_LOADING = threading.Lock()


def _mode() -> str:
    if os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0"):
        return "never"
    if getattr(getattr(sys.modules.get("numba"), "config", None), "DISABLE_JIT", False):
        return "never"
    return choose("EFFCAP_JIT", os.environ.get("EFFCAP_JIT") or "auto", ("auto", "always", "never"))


def _types_of(value: Any) -> Hashable:
    """What machine code depends on. It does not depend on whether an array may be written to."""
    if isinstance(value, np.ndarray):
        return value.dtype, value.ndim, "C" if value.flags.c_contiguous else value.flags.f_contiguous
    if isinstance(value, tuple):
        return getattr(value, "_fields", ()), *map(_types_of, value)
    return np.result_type(value)


class Kernel(Generic[_Arguments, _Result]):
    """A loop that Python calls. Compiled, it releases the GIL."""

    def __init__(
        self,
        function: Callable[_Arguments, _Result],
        cost: Callable[..., float],
        patience: float,
        fixed_types: bool,
        replacements: Mapping[str, Function],
    ) -> None:
        self.__doc__, self._function, self._replacements = function.__doc__, function, replacements
        self._cost, self._patience, self._fixed_types = cost, patience, fixed_types
        self._compiled: dict[Hashable, Function] = {}
        self._stored: dict[Hashable, bool] = {}
        self._spent = 0.0
        self.calling = functools.cache(self._calling)

    def _calling(self, **helpers: Function) -> "Kernel[_Arguments, _Result]":
        """The same loop, with these helpers in place of the ones that it names."""
        return Kernel(self._function, self._cost, self._patience, self._fixed_types, helpers)

    def __call__(self, *arguments: _Arguments.args, **_: _Arguments.kwargs) -> _Result:
        types = None if self._fixed_types else _types_of(arguments)
        run = self._compiled.get(types)
        if run is None:
            run = self._compile(types, arguments) if self._compiling_pays(types, arguments) else self._interpret
        result: _Result = run(*arguments)
        return result

    @functools.cached_property
    def _interpreted(self) -> Function:
        return interpreted(self._function, self._replacements)

    def _interpret(self, *arguments: Any) -> Any:
        start = time.thread_time()
        result = self._interpreted(arguments)
        self._spent += time.thread_time() - start
        return result

    def _compiling_pays(self, types: Hashable, arguments: tuple[Any, ...]) -> bool:
        if (mode := _mode()) != "auto":
            return mode == "always"
        seconds = self._spent + self._cost(*arguments)
        if seconds > self._patience or seconds < (_LOAD if "numba" in sys.modules else _IMPORT_AND_LOAD):
            return seconds > self._patience
        if types not in self._stored:
            from effcap.jit import disk_cache

            self._stored[types] = disk_cache.find(self._name(arguments)) is not None
        return self._stored[types]

    def _name(self, arguments: tuple[Any, ...]) -> str:
        from effcap.jit import disk_cache

        return disk_cache.build_name(self._function, self._replacements, str(_types_of(arguments)))

    def _compile(self, types: Hashable, arguments: tuple[Any, ...]) -> Function:
        from effcap.jit.compiler import machine_code

        with _LOADING:
            if types not in self._compiled:
                name = self._name(arguments)
                self._compiled[types] = machine_code(self._function, self._replacements, arguments, name)
        return self._compiled[types]


def kernel(
    *, cost: Callable[..., float], patience: float = 1.0, fixed_types: bool = False, allocates: bool = True
) -> Callable[[Callable[_Arguments, _Result]], Kernel[_Arguments, _Result]]:
    """Make a function a `Kernel`.

    Args:
        cost: Given the arguments, roughly the seconds that the call takes in the interpreter.
        patience: The seconds of interpreting, spent or in hand, that pay for compiling it once on a machine.
        fixed_types: Skip checking each call's types, which for nested tuples outlasts a solve. The caller
            must then pass only contiguous arrays that this package made.
        allocates: If not, its arrays need no reference counts, which would slow a loop that passes them on.
    """
    return lambda function: Kernel(function if allocates else helper(function), cost, patience, fixed_types, {})
