"""Turns a kernel and its helpers into machine code, with Numba."""

import contextlib
import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numba

from effcap.jit import disk_cache, numba_internals
from effcap.jit.marks import Function, globals_used, is_helper, rebuilt
from effcap.support.progress import announce

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}


def _with_compiled_helpers(function: Function, replacements: Mapping[str, Function]) -> Any:
    used = globals_used(function) | dict(replacements)
    return rebuilt(function, {name: _helper(value) if is_helper(value) else value for name, value in used.items()})


@functools.cache
def _helper(function: Function) -> Any:
    return numba_internals.helper(_with_compiled_helpers(function, {}), _OPTIONS | vars(function)["jit_options"])


def _type_of(value: Any) -> Any:
    """Numba's type, except that a read-only array, such as an unpickled one, needs no code of its own."""
    if isinstance(value, tuple):
        return numba.types.BaseTuple.from_types(list(map(_type_of, value)), type(value))
    found = numba.typeof(value)
    return found.copy(readonly=False) if isinstance(found, numba.types.Array) else found


@functools.cache
def _explain_wait() -> None:
    announce("compiling loops that no earlier job has needed, for up to 20 s each; they are kept for jobs of this kind")


def machine_code(
    function: Function, replacements: Mapping[str, Function], arguments: tuple[Any, ...], name: str
) -> Function:
    """The kernel for arguments of these types: from the disk if a sound copy is there, else built and stored."""
    copy, signature = _with_compiled_helpers(function, replacements), tuple(map(_type_of, arguments))
    copy.__qualname__ = name.replace("-", "_")  # two builds that share a symbol would be taken for each other

    def build(folder: Path | None) -> Function:
        return numba_internals.entry_point(copy, signature, _OPTIONS | {"nogil": True}, folder, not is_helper(function))

    if (home := disk_cache.find(name)) is not None:
        with contextlib.suppress(OSError):
            return build(home)
    _explain_wait()
    for root in disk_cache.roots():
        with contextlib.suppress(OSError), disk_cache.storing(root / name) as scratch:
            return build(scratch)
    return build(None)
