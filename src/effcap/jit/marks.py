"""Marks the functions that kernels may call, and copies a function with other things in place of those it uses."""

import types
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias, TypeVar

Record: TypeAlias = Any
"""One element of a structured array, whose fields a kernel reads as attributes."""
Records: TypeAlias = Any
Function: TypeAlias = Callable[..., Any]

_Function = TypeVar("_Function", bound=Function)


def _marked(function: _Function, **marks: Any) -> _Function:
    vars(function).update(marks)
    return function


def helper(function: _Function) -> _Function:
    """Let kernels call `function`."""
    return _marked(function, jit_options={})


def inlined(function: _Function) -> _Function:
    """Like `helper`, for a short function in a hot loop."""
    return _marked(function, jit_options={"forceinline": True})


def summing(function: _Function) -> _Function:
    """Like `helper`, but sums may be reordered, so that they vectorise."""
    return _marked(function, jit_options={"fastmath": {"contract", "reassoc", "nsz"}})


def interpreted_as(twin: Function) -> Callable[[_Function], _Function]:
    """Give a function a twin that the interpreter runs instead, where NumPy or `math` is far quicker than its loop."""
    return lambda function: _marked(function, jit_twin=twin)


def is_helper(thing: object) -> bool:
    """Whether kernels may call `thing`."""
    return isinstance(thing, types.FunctionType) and "jit_options" in vars(thing)


def globals_used(function: Function) -> dict[str, Any]:
    """What `function` reads from outside itself. A module's attribute that it may read is under a dotted name."""
    names, scope = function.__code__.co_names, function.__globals__
    used = {name: scope[name] for name in names if name in scope and scope[name] is not function}
    for name, module in list(used.items()):
        if isinstance(module, types.ModuleType) and any(map(is_helper, list(vars(module).values()))):
            del used[name]
            used |= {f"{name}.{member}": vars(module)[member] for member in names if member in vars(module)}
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    return used | {name: cell.cell_contents for name, cell in cells}


def rebuilt(function: Function, used: Mapping[str, Any], code: types.CodeType | None = None) -> Any:
    """A copy of `function` that sees `used`, named as by `globals_used`, in place of its own surroundings."""
    code, scope = code or function.__code__, dict[str, Any](__name__=function.__module__)
    for name, value in used.items():
        module, _, member = name.rpartition(".")
        (vars(scope.setdefault(module, types.ModuleType(module))) if module else scope)[member] = value
    closure = tuple(types.CellType(used[name]) for name in code.co_freevars)
    return types.FunctionType(code, scope, function.__name__, function.__defaults__, closure)
