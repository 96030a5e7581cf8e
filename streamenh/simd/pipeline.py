"""Has numba leave the machine code of helpers unmade, since only kernels run.

It would optimise each helper and make its code, and then do both again inside every caller, which takes three times as
long in all. What is overridden here is private to numba: if it renames that, compiling is slower but still right.
"""

from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _HelperCode(JITCodeLibrary):
    _final_module: Any

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        """numba writes to a helper's environment variable, so that alone is made."""
        whole = self._final_module
        variables = [str(each) for each in whole.global_variables if "NumbaEnv" in each.name]
        self._final_module = llvm.parse_assembly("\n".join(variables))
        super()._finalize_final_module()
        self._final_module = whole


class _HelperCompiler(Compiler):
    def define_pipelines(self) -> Any:
        self.state.library = _HelperCode(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        self.state.library.enable_object_caching()
        return super().define_pipelines()


def jit(function: Callable[..., Any], **options: Any) -> Any:
    """Kernels allocate nothing, and dividing by zero raises nothing."""
    return numba.njit(error_model="numpy", no_cfunc_wrapper=True, _nrt=False, **options)(function)


def jit_helper(function: Callable[..., Any], **options: Any) -> Any:
    return jit(function, no_cpython_wrapper=True, pipeline_class=_HelperCompiler, **options)
