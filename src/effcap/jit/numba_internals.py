"""Every use of Numba's internals. On a release that they were not tried with, the shortcuts are not taken."""

import os
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
from numba.core import codegen, compiler

from effcap.jit.marks import Function

TRIED = (0, 61) <= tuple(numba.version_info.short) <= (0, 68)
OFF = os.environ.get("OFF", "").split(",")


class _HelperLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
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


class _KernelLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == llvmlite.binding.Linkage.linkonce_odr and function.name.startswith("_ZN6effcap"):
                function.linkage = "internal"
        super()._optimize_final_module()


def _pipeline(library: Any) -> Any:
    class Pipeline(compiler.Compiler):  # type: ignore[misc]
        def define_pipelines(self) -> Any:
            self.state.library = library(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
            self.state.library.enable_object_caching()
            return super().define_pipelines()

    return Pipeline


def helper(function: Function, options: dict[str, Any]) -> Any:
    o = dict(options)
    if "nrt" not in OFF:
        o["_nrt"] = False
    if "wrap" not in OFF:
        o |= {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    if "hpipe" not in OFF and "wrap" not in OFF:
        o["pipeline_class"] = _pipeline(_HelperLibrary)
    compiled = numba.njit(**o)(function)
    if "literal" in OFF:
        return compiled
    template = compiled.get_call_template
    compiled.get_call_template = lambda types, keywords: template(tuple(map(numba.types.unliteral, types)), keywords)
    return compiled


def entry_point(
    function: Function, signature: tuple[Any, ...], options: dict[str, Any], folder: Path | None
) -> Function:
    import functools

    o = dict(options)
    if "kpipe" not in OFF:
        o["pipeline_class"] = _pipeline(_KernelLibrary)
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
    try:
        dispatcher = numba.njit(cache=folder is not None, no_cfunc_wrapper=True, **o)(function)
    finally:
        numba.config.CACHE_DIR = previous
    if folder is not None and "direct" not in OFF:
        from numba.core.runtime import rtsys

        with numba.core.compiler_lock.global_compiler_lock:
            rtsys.initialize(dispatcher.targetctx)
            compiled = dispatcher._cache._load_overload(signature, dispatcher.targetctx)
            if compiled is not None:
                dispatcher.add_overload(compiled)
    entry = functools.partial(
        dispatcher.get_overload(signature) if dispatcher.signatures else dispatcher.compile(signature)
    )
    entry.__dict__["owner"] = dispatcher  # keeps the machine code alive
    return entry
