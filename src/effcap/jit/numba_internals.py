"""Every use of Numba's internals. On a release that they were not tried with, only its public calls are used.

Each shortcut's comment gives what it saves on the solver: of the time to compile it, to load it or to run it.
"""

import functools
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba

from effcap.jit.marks import Function

TRIED = (0, 61) <= tuple(numba.version_info.short) <= (0, 68)


def helper(function: Function, options: dict[str, Any]) -> Any:
    """A function that only compiled code calls."""
    if not TRIED:
        return numba.njit(**options)(function)
    shortcuts = {
        "_nrt": False,  # it never allocates, so arrays need no reference counts: 30% of running
        **{"no_cpython_wrapper": True, "no_cfunc_wrapper": True},  # 25% of compiling
        "pipeline_class": _pipelines()[0],
    }
    compiled = numba.njit(**options, **shortcuts)(function)
    # One copy for all constant arguments, rather than one for each: 15% of compiling.
    template = compiled.get_call_template
    compiled.get_call_template = lambda types, keywords: template(tuple(map(numba.types.unliteral, types)), keywords)
    return compiled


def entry_point(
    function: Function, signature: tuple[Any, ...], options: dict[str, Any], folder: Path | None, allocates: bool
) -> Function:
    """The machine code for one signature, from or into Numba's cache in `folder`. It does not check its arguments."""
    shortcuts = {"pipeline_class": _pipelines()[1], "_nrt": allocates} if TRIED else {}
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
    try:
        dispatcher = numba.njit(cache=folder is not None, **options, **shortcuts)(function)
    finally:
        numba.config.CACHE_DIR = previous
    if TRIED and folder is not None:
        _load_directly(dispatcher, signature)
    entry = functools.partial(dispatcher.compile(signature))
    vars(entry)["owner"] = dispatcher  # which keeps the machine code alive
    return entry


def _load_directly(dispatcher: Any, signature: tuple[Any, ...]) -> None:
    """Load stored code without first importing the whole compiler: 50% of loading."""
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.runtime import rtsys

    with global_compiler_lock:
        rtsys.initialize(dispatcher.targetctx)
        if (compiled := dispatcher._cache._load_overload(signature, dispatcher.targetctx)) is not None:
            dispatcher.add_overload(compiled)


@functools.cache
def _pipelines() -> list[Any]:
    """The compiler for helpers, and the one for kernels."""
    from numba.core import codegen, compiler

    class HelperLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
        """It makes no machine code of its own, since each kernel links a copy: 35% of compiling."""

        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            self._finalized = True
            self._get_module_for_linking()  # which keeps the real code for the callers
            # Numba stores the function's environment in a global, so that much must exist.
            names = [variable.name for variable in self._final_module.global_variables if "NumbaEnv" in variable.name]
            declarations = (f'@"{name}" = common global i8* null' for name in names)
            self._final_module: Any = llvmlite.binding.parse_assembly("\n".join(declarations))
            super()._finalize_final_module()

    class KernelLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
        """It drops the helpers once they are inlined: 15% of compiling."""

        def _optimize_final_module(self) -> None:
            for function in self._final_module.functions:
                if function.linkage == llvmlite.binding.Linkage.linkonce_odr and function.name.startswith("_ZN6effcap"):
                    function.linkage = "internal"
            super()._optimize_final_module()

    def pipeline(library: Any) -> Any:
        class Pipeline(compiler.Compiler):  # type: ignore[misc]
            def define_pipelines(self) -> Any:
                self.state.library = library(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
                self.state.library.enable_object_caching()
                return super().define_pipelines()

        return Pipeline

    return [pipeline(HelperLibrary), pipeline(KernelLibrary)]
