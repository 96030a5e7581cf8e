"""Compiles a kernel's helpers only as far as LLVM's own language.

numba would optimise each of them and make its machine code, and then do both again inside every caller. The two
methods that are overridden here are private to numba: if it renames them, compiling is slower but still right.
"""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite.binding import parse_assembly
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_NEEDLESS = ("InlineClosureLikes", "NopythonRewrites")  # kernels have no closures, and no arithmetic on arrays


class _ForLinking(JITCodeLibrary):
    _final_module: Any

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        """numba writes to a helper's environment variable, so that alone is made."""
        whole = self._final_module
        variables = [str(each) for each in whole.global_variables if "NumbaEnv" in each.name]
        self._final_module = parse_assembly("\n".join(variables))
        super()._finalize_final_module()
        self._final_module = whole


class _HelperCompiler(Compiler):
    def define_pipelines(self) -> Any:
        self.state.library = _ForLinking(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        pipelines = super().define_pipelines()
        for each in pipelines:
            each.passes = [step for step in each.passes if step[0].__name__ not in _NEEDLESS]
        return pipelines


def helper(function: Callable[..., Any], **options: Any) -> Any:
    dispatcher = numba.njit(no_cpython_wrapper=True, pipeline_class=_HelperCompiler, **options)(function)
    find = dispatcher.get_call_template
    # numba would compile it anew for each constant that it is given.
    dispatcher.get_call_template = lambda kinds, keywords: find([*map(numba.types.unliteral, kinds)], keywords)
    return dispatcher
