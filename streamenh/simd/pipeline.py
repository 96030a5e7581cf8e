"""Cuts numba's compiling down to what kernels need.

numba would optimise each helper and make its machine code, and then do both again inside every caller. The methods
that are overridden here are private to numba: if it renames them, compiling is slower but still right.
"""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_NEEDLESS = ("InlineClosureLikes", "NopythonRewrites")  # kernels have no closures, and no arithmetic on arrays


@functools.cache
def _machine() -> Any:
    return llvm.Target.from_default_triple().create_target_machine()


class _KernelCode(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """Only what shrinks the code most. The whole kernel is optimised in full at the end."""
        module.data_layout = str(self.codegen.target_data)
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_instruction_combine_pass()
        passes.add_simplify_cfg_pass()
        passes.run(module, llvm.create_pass_builder(_machine(), llvm.create_pipeline_tuning_options()))


class _HelperCode(_KernelCode):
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


@contextlib.contextmanager
def _remembering_calls() -> Iterator[None]:
    """numba tries every template of an operator anew at each use. Its lock keeps other compiles out meanwhile."""
    if "get_call_type" in vars(numba.types.Function):  # as for a helper, while its kernel compiles
        yield
        return
    usual = numba.types.Function.get_call_type
    known = functools.cache(lambda function, context, kinds: usual(function, context, kinds, {}))

    def get_call_type(function: Any, context: Any, kinds: Any, keywords: Any) -> Any:
        return usual(function, context, kinds, keywords) if keywords else known(function, context, tuple(kinds))

    numba.types.Function.get_call_type = get_call_type  # type: ignore[method-assign]
    try:
        yield
    finally:
        del numba.types.Function.get_call_type


class _Pipeline(Compiler):
    def compile_extra(self, function: Any) -> Any:
        with _remembering_calls():
            return super().compile_extra(function)

    def define_pipelines(self) -> Any:
        state = self.state
        code = _HelperCode if state.flags.no_cpython_wrapper else _KernelCode
        state.library = code(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        pipelines = super().define_pipelines()
        for each in pipelines:
            each.passes = [step for step in each.passes if step[0].__name__ not in _NEEDLESS]
        return pipelines


def jit(function: Callable[..., Any], **options: Any) -> Any:
    """Kernels allocate nothing, and dividing by zero raises nothing."""
    usual = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False, "pipeline_class": _Pipeline}
    return numba.njit(**usual, **options)(function)


def jit_helper(function: Callable[..., Any], **options: Any) -> Any:
    dispatcher = jit(function, no_cpython_wrapper=True, **options)
    find = dispatcher.get_call_template
    # numba would compile it anew for each constant that it is given.
    dispatcher.get_call_template = lambda kinds, keywords: find([*map(numba.types.unliteral, kinds)], keywords)
    return dispatcher
