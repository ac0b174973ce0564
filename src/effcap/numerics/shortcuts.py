"""Three shortcuts through Numba's internals. On a release that they were not tried with, none is taken.

1. Numba optimises each function with all its callees and generates machine code, at every level of a call
   tree. Doing that only for the kernel at the top nearly halves the first run's wait.
2. Numba passes a tuple of arrays as hundreds of words. Once the callees are private to the kernel, LLVM
   drops the words that they do not read.
3. Before it loads a cached function, Numba imports all that it could compile, which takes half a second.
"""

from typing import Any

import llvmlite.binding
import numba
from numba.core import codegen, compiler

_TRIED = (0, 61) <= tuple(numba.version_info.short) <= (0, 68)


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

    return Pipeline if _TRIED else compiler.Compiler


HELPER_PIPELINE, KERNEL_PIPELINE = _pipeline(_HelperLibrary), _pipeline(_KernelLibrary)


def load_directly(dispatcher: Any, signature: tuple[Any, ...]) -> bool:
    """Give `dispatcher` its cached machine code, if it has any. Returns whether it did."""
    if not _TRIED:
        return False
    from numba.core.runtime import rtsys

    with numba.core.compiler_lock.global_compiler_lock:
        rtsys.initialize(dispatcher.targetctx)
        compiled = dispatcher._cache._load_overload(signature, dispatcher.targetctx)
        if compiled is not None:
            dispatcher.add_overload(compiled)
    return compiled is not None
