"""Turns a function that writes LLVM instructions into one that kernels can call."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeAlias

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .vector import Node, VectorType, parts_of

Parts: TypeAlias = list[Node]  # the registers of a Vector


def primitive(result: Node) -> Callable[[Callable[..., Any]], Any]:
    """`result` is a numba type, or a function that makes one from the types of the arguments.

    The decorated function takes LLVM's builder, and then the kernel's arguments: a whole number as 64 bits, an array as
    a pointer, and a Vector or a tuple as a list. One annotated `int` is a constant. A result goes back likewise.
    """

    def decorate(emit: Callable[..., Any]) -> Any:
        constant = [each.annotation is int for each in inspect.signature(emit).parameters.values()][1:]

        @functools.wraps(emit)
        def typed(_: Node, *given: Node) -> Node:
            known = [kind.literal_value if fixed else kind for kind, fixed in zip(given, constant, strict=True)]
            # numba finds the code by its signature, so constants must stay in that.
            pairs = zip(given, known, strict=True)
            kinds = [types.intp if isinstance(each, types.Integer) else kind for kind, each in pairs]
            returned = result if isinstance(result, types.Type) else result(*known)

            def lower(context: Node, builder: Node, _signature: Node, values: Node) -> Node:
                arguments = [_unpacked(context, builder, *pair) for pair in zip(known, values, strict=True)]
                return _packed(context, builder, returned, emit(builder, *arguments))

            return returned(*kinds), lower

        return intrinsic(prefer_literal=True)(typed)

    return decorate


def _unpacked(context: Node, builder: Node, kind: Node, value: Node) -> Any:
    if isinstance(kind, int):
        return kind
    if isinstance(kind, VectorType):
        return parts_of(context, builder, kind, value)
    if isinstance(kind, types.Array):
        return context.make_array(kind)(context, builder, value).data
    if isinstance(kind, types.BaseTuple):
        items = zip(kind, cgutils.unpack_tuple(builder, value), strict=True)
        return [_unpacked(context, builder, *item) for item in items]
    return value


def _packed(context: Node, builder: Node, kind: Node, value: Any) -> Node:
    if isinstance(kind, VectorType):
        return cgutils.pack_array(builder, value)
    if isinstance(kind, types.BaseTuple):
        items = zip(kind, value, strict=True)
        return context.make_tuple(builder, kind, [_packed(context, builder, *item) for item in items])
    return value
