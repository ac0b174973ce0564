"""A Numba pipeline for functions that only other compiled code calls.

Numba optimises each function together with all its callees and generates machine code for the lot, at
every level of a call tree. Doing that once, for the kernel at the top, nearly halves the first run's wait.
This leans on Numba's internals, so it steps aside if they have changed.
"""

from typing import Any

import llvmlite.binding
from numba.core import codegen, compiler

_RELIED_ON = ("_optimize_final_module", "_finalize_final_module", "_get_module_for_linking")


class _Library(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # which keeps the real code for the callers
        # Numba stores the function's environment in a global, so that much must exist.
        names = [
            variable.name for variable in self._final_module.global_variables if "NumbaEnv" in variable.name
        ]
        self._final_module = llvmlite.binding.parse_assembly(
            "\n".join(f'@"{name}" = common global i8* null' for name in names)
        )
        super()._finalize_final_module()


class LinkOnly(compiler.Compiler):  # type: ignore[misc]
    """Compiles to LLVM's intermediate form, and no further."""

    def define_pipelines(self) -> Any:
        if all(hasattr(codegen.JITCodeLibrary, name) for name in _RELIED_ON):
            self.state.library = _Library(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        return super().define_pipelines()
