"""The decorators that turn Python into machine code.

A `kernel` is called from Python, always with the same types, and its machine code is kept on disk.
A `helper` or an `inlined` function is called only from compiled code and may not allocate, which
frees it from reference counting.
"""

import functools
import threading
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba

from effcap.numerics import kernel_cache
from effcap.numerics.shortcuts import HELPER_PIPELINE, KERNEL_PIPELINE

Record: TypeAlias = Any
"""One element of a structured array, whose fields compiled code reads as attributes."""
Records: TypeAlias = Any

_Function = TypeVar("_Function", bound=Callable[..., Any])

_COMMON: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
_INNER = {**_COMMON, "_nrt": False, "no_cpython_wrapper": True, "pipeline_class": HELPER_PIPELINE}
_OUTER = {**_COMMON, "nogil": True, "pipeline_class": KERNEL_PIPELINE}
_LOADING = threading.Lock()


def _inner(function: _Function, **options: Any) -> _Function:
    compiled = numba.njit(**{**_INNER, **options})(function)
    # Numba would compile a copy for each constant argument, which doubles the first run's wait.
    template = compiled.get_call_template
    compiled.get_call_template = lambda types, keywords: template(tuple(map(numba.types.unliteral, types)), keywords)
    return cast(_Function, compiled)


def helper(function: _Function) -> _Function:
    """Compile `function` for use by other compiled code."""
    return _inner(function)


def inlined(function: _Function) -> _Function:
    """Like `helper`, for a short function in a hot loop."""
    return _inner(function, forceinline=True)


def summing(function: _Function) -> _Function:
    """Like `helper`, but sums may be reordered, so that they vectorise."""
    return _inner(function, fastmath={"contract", "reassoc", "nsz"})


def _on_first_call(function: _Function, prepare: Callable[[Any], Any]) -> _Function:
    loaded: list[Any] = []

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        if not loaded:
            with _LOADING:
                if not loaded:
                    signature = tuple(numba.typeof(argument) for argument in arguments)
                    loaded.append(prepare(kernel_cache.load(function, signature, _OUTER)))
        return loaded[0](*arguments)

    return cast(_Function, call)


def kernel(function: _Function) -> _Function:
    """Compile `function` at its first call, or load it from the disk. It releases the GIL."""
    return _on_first_call(function, lambda compiled: compiled)


def unchecked_kernel(function: _Function) -> _Function:
    """Like `kernel`, without checking each call's types, which for nested tuples outlasts a solve.

    The caller must pass only contiguous arrays that this package made.
    """

    def prepare(compiled: Any) -> Any:
        entry = functools.partial(compiled.get_overload(compiled.signatures[0]))
        entry.__dict__["owner"] = compiled  # keeps the machine code alive
        return entry

    return _on_first_call(function, prepare)
