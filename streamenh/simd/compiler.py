"""Compiles kernels at their first call."""

import functools
import os
import threading
import typing
from collections.abc import Callable
from typing import Annotated, Any, ClassVar, Generic, ParamSpec, TypeVar

import numba
from numba import types
from numba.core import event

from ..errors import log
from ..picture import Array
from .cache import compile_cached
from .pipeline import jit, jit_helper

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# A kernel's annotations are its signature. Arrays must be C-ordered and of just this type.
Floats = Annotated[Array, types.float32[::1]]
Floats2 = Annotated[Array, types.float32[:, ::1]]
Floats3 = Annotated[Array, types.float32[:, :, ::1]]
Floats4 = Annotated[Array, types.float32[:, :, :, ::1]]
Shorts1 = Annotated[Array, types.int16[::1]]
Shorts2 = Annotated[Array, types.int16[:, ::1]]
Shorts3 = Annotated[Array, types.int16[:, :, ::1]]
Shorts4 = Annotated[Array, types.int16[:, :, :, ::1]]
Ints = Annotated[Array, types.int32[::1]]
Ints2 = Annotated[Array, types.int32[:, ::1]]
Longs = Annotated[Array, types.int64[::1]]

_SHARED = "the code that methods share"
_compiling = threading.Lock()


def inline(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """A helper for kernels, merged into its caller."""
    return jit_helper(function, forceinline=True)


def routine(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """A helper for kernels that LLVM may leave as a call."""
    return jit_helper(function)


class Kernel(Generic[Arguments, Result]):
    """A function that Python calls and that runs without the GIL. One compiled version serves every format.

    Another kernel may call it too, and then takes it in as a `routine`.
    """

    def __init__(self, function: Callable[Arguments, Result]) -> None:
        self.function = function
        self._compiled: Callable[Arguments, Result] | None = None

    def __call__(self, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        return (self._compiled or self.load())(*args, **kwargs)

    @functools.cached_property
    def _numba_type_(self) -> Any:
        self._routine = routine(self.function)  # numba's type does not keep it alive
        return numba.typeof(self._routine)

    def dispatcher(self) -> Any:
        return jit(self.function, nogil=True)

    def load(self, *, wait: bool = True) -> Callable[Arguments, Result]:
        with _compiling, event.install_listener("numba:compile", _Notice(self.function.__module__)):
            if self._compiled is None:
                self._dispatcher = self.dispatcher()  # owns the machine code
                self._compiled = compile_cached(self._dispatcher, signature_of(self.function), wait=wait)
        return self._compiled


def hints_of(function: Callable[..., Any]) -> list[Any]:
    return [hint for name, hint in typing.get_type_hints(function, include_extras=True).items() if name != "return"]


def signature_of(function: Callable[..., Any]) -> tuple[Any, ...]:
    return tuple(map(_numba_type, hints_of(function)))


@functools.cache
def _numba_type(hint: Any) -> Any:
    if typing.get_origin(hint) is Annotated:
        return hint.__metadata__[0]
    if typing.get_origin(hint) is tuple:
        return types.BaseTuple.from_types([_numba_type(item) for item in typing.get_args(hint)])
    if issubclass(hint, tuple):
        fields = typing.get_type_hints(hint, include_extras=True).values()
        return types.BaseTuple.from_types([_numba_type(field) for field in fields], hint)
    return {int: types.intp, float: types.float64, bool: types.boolean}[hint]


def compilations() -> int:
    """Grows while this process is compiling rather than loading from the cache."""
    return _Notice.count


def _subject_of(module: str) -> str:
    *folders, name = module.removesuffix("_kernels").split(".")
    if "auto" in folders:
        return "the auto method"
    if "published" in folders or "baselines" in folders:
        return f"the {name.replace('_', '-')} method"
    return {"bgr": "the code for photos and BGR arrays", "hdr": "the code for HDR"}.get(name, _SHARED)


class _Notice(event.Listener):
    """Says once for each method or kind of picture that its kernels are being compiled."""

    count = 0
    _said: ClassVar[set[str]] = set()

    def __init__(self, module: str) -> None:
        self._subject = _subject_of(module)

    def on_start(self, _event: Any) -> None:
        _Notice.count += 1
        if self._subject not in self._said and (self._subject != _SHARED or not self._said):
            self._said.add(self._subject)
            log.warning(f"compiling {self._subject} for this CPU; later runs reuse it", extra={"notice": True})

    def on_end(self, _event: Any) -> None:
        pass


def _unlock_in_child() -> None:
    global _compiling
    _compiling = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_unlock_in_child)
