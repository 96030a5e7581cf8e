"""Has numba make machine code only for kernels, and store only that.

It would optimise each helper and make its code, and then do both again inside every caller, which takes nearly three
times as long in all. What is overridden here is private to numba: if it renames that, it is slower but still right.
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


class _KernelCode(JITCodeLibrary):
    def serialize_using_object_code(self) -> Any:
        """With its names alone. numba would keep all of LLVM's source too, and parse that at each start."""
        name, kind, (code, source) = super().serialize_using_object_code()
        module = llvm.parse_bitcode(source)
        defined = (each.name for each in (*module.functions, *module.global_variables) if not each.is_declaration)
        names = llvm.parse_assembly("\n".join(f'@"{each}" = global i8 0' for each in defined if each))
        return name, kind, (code, names.as_bitcode())


class _Compiler(Compiler):
    def define_pipelines(self) -> Any:
        code = _HelperCode if self.state.flags.no_cpython_wrapper else _KernelCode
        self.state.library = code(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        self.state.library.enable_object_caching()
        return super().define_pipelines()


def jit(function: Callable[..., Any], **options: Any) -> Any:
    """Kernels allocate nothing, and dividing by zero raises nothing."""
    usual = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False, "pipeline_class": _Compiler}
    return numba.njit(**usual, **options)(function)


def jit_helper(function: Callable[..., Any], **options: Any) -> Any:
    return jit(function, no_cpython_wrapper=True, **options)
