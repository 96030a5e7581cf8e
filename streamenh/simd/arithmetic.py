"""Arithmetic on Vectors, and the picking and joining of their parts."""

import operator
import platform
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin

from .primitive import Parts, primitive
from .vector import FLOATS, INTS, LANES, Node, VectorType, call_llvm, parts_of, shuffled

_IS_ARM = platform.machine().lower() in ("aarch64", "arm64")
_FLAGS = ("contract", "nnan", "ninf", "nsz")  # no reordering, so every path gives the same bits


def _common(kinds: tuple[Node, ...]) -> VectorType | None:
    counts = {kind.count for kind in kinds if isinstance(kind, VectorType)}
    numeric = all(isinstance(kind, VectorType | types.Number) for kind in kinds)
    return VectorType(max(counts)) if numeric and counts and all(max(counts) % count == 0 for count in counts) else None


def _lower_each(emit: Callable[..., Node]) -> Callable[..., Node]:
    def lower(context: Node, builder: Node, signature: Node, values: Node) -> Node:
        count = signature.return_type.count
        operands = [parts_of(context, builder, *pair, count) for pair in zip(signature.args, values, strict=True)]
        return cgutils.pack_array(builder, [emit(builder, *parts) for parts in zip(*operands, strict=True)])

    return lower


def _define_operator(function: Callable[..., Any], instruction: str) -> None:
    @infer_global(function)
    class Typing(AbstractTemplate):
        def generic(self, kinds: tuple[Node, ...], _keywords: Node) -> Node:
            result = _common(kinds)
            return None if result is None else result(*kinds)

    lower = _lower_each(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=_FLAGS))
    for operands in (VectorType, VectorType), (VectorType, types.Number), (types.Number, VectorType):
        lower_builtin(function, *operands)(lower)


for _name, _instruction in ("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv"):
    _define_operator(getattr(operator, _name), _instruction)
    _define_operator(getattr(operator, f"i{_name}"), _instruction)


def _each(emit: Callable[..., Node], *kinds: Node) -> Node:
    result = _common(kinds)
    return None if result is None else (result(*kinds), _lower_each(emit))


def _llvm(name: str) -> Callable[..., Node]:
    return lambda builder, *values: call_llvm(builder, f"{name}.v{LANES}f32", FLOATS, *values)


def _choose(builder: Node, a: Node, b: Node, then: Node, otherwise: Node) -> Node:
    return builder.select(builder.fcmp_ordered(">", a, b), then, otherwise)


def _larger(builder: Node, a: Node, b: Node) -> Node:
    """x86 has one instruction for the comparison and the choice, and ARM has one for `maxnum`."""
    return call_llvm(builder, f"maxnum.v{LANES}f32", FLOATS, a, b) if _IS_ARM else _choose(builder, a, b, a, b)


def _smaller(builder: Node, a: Node, b: Node) -> Node:
    return call_llvm(builder, f"minnum.v{LANES}f32", FLOATS, a, b) if _IS_ARM else _choose(builder, b, a, a, b)


@intrinsic
def maximum(_: Node, a: Node, b: Node) -> Node:
    return _each(_larger, a, b)


@intrinsic
def minimum(_: Node, a: Node, b: Node) -> Node:
    return _each(_smaller, a, b)


@intrinsic
def multiply_add(_: Node, a: Node, b: Node, c: Node) -> Node:
    """`a * b + c`. LLVM makes one instruction of that by itself, unless the product is used twice."""
    return _each(_llvm("fmuladd"), a, b, c)


@intrinsic
def clamp(_: Node, value: Node, low: Node, high: Node) -> Node:
    def emit(builder: Node, x: Node, least: Node, most: Node) -> Node:
        return _smaller(builder, _larger(builder, x, least), most)

    return _each(emit, value, low, high)


@intrinsic
def where_above(_: Node, a: Node, b: Node, then: Node, otherwise: Node) -> Node:
    """`then` where a > b, else `otherwise`."""
    return _each(_choose, a, b, then, otherwise)


@intrinsic
def absolute(_: Node, value: Node) -> Node:
    return _each(_llvm("fabs"), value)


@intrinsic
def sqrt(_: Node, value: Node) -> Node:
    return _each(_llvm("sqrt"), value)


@intrinsic
def floor(_: Node, value: Node) -> Node:
    return _each(_llvm("floor"), value)


@intrinsic
def bits_of(_: Node, value: Node) -> Node:
    """The float's bit pattern, read as a number."""
    return _each(lambda builder, x: builder.sitofp(builder.bitcast(x, INTS), FLOATS), value)


@intrinsic
def from_bits(_: Node, value: Node) -> Node:
    return _each(lambda builder, x: builder.bitcast(builder.fptosi(x, INTS), FLOATS), value)


def _reciprocal_bits(builder: Node, value: Node) -> Node:
    return builder.sub(INTS(2 * 127 << 23), builder.bitcast(value, INTS))


@intrinsic
def rough_reciprocal(_: Node, value: Node) -> Node:
    """Of a positive value: exact at powers of two, and straight between them. One subtraction, on any CPU."""
    return _each(lambda builder, x: builder.bitcast(_reciprocal_bits(builder, x), FLOATS), value)


@intrinsic
def capped_reciprocal(_: Node, value: Node, most: Node) -> Node:
    """The same, up to `most`. They are compared as whole numbers, which leaves the multipliers free."""

    def emit(builder: Node, x: Node, cap: Node) -> Node:
        bits = _reciprocal_bits(builder, x), builder.bitcast(cap, INTS)
        return builder.bitcast(call_llvm(builder, f"smin.v{LANES}i32", INTS, *bits), FLOATS)

    return _each(emit, value, most)


@intrinsic(prefer_literal=True)
def broadcast(_: Node, value: Node, count: Node) -> Node:
    """`count` parts, each a copy of a number or of a one-part Vector."""

    def lower(context: Node, builder: Node, _signature: Node, values: Node) -> Node:
        return cgutils.pack_array(builder, parts_of(context, builder, value, values[0], count.literal_value))

    return VectorType(count.literal_value)(value, count), lower


@primitive(lambda vector: types.UniTuple(VectorType(1), vector.count))
def split(_: Node, parts: Parts) -> list[Parts]:
    """A tuple of the parts."""
    return [[part] for part in parts]


@primitive(lambda vector: types.UniTuple(VectorType(vector.count // 2), 2))
def halves(_: Node, parts: Parts) -> list[Parts]:
    half = len(parts) // 2
    return [parts[:half], parts[half:]]


@primitive(lambda vectors: VectorType(sum(vector.count for vector in vectors)))
def join(_: Node, vectors: list[Parts]) -> Parts:
    """One Vector with the parts of a tuple of Vectors."""
    return [part for parts in vectors for part in parts]


@primitive(lambda vector, start, step: VectorType(len(range(start, vector.count, step))))
def every_nth(_: Node, parts: Parts, start: int, step: int) -> Parts:
    return parts[start::step]


@primitive(types.boolean)
def any_positive(builder: Node, parts: Parts) -> Node:
    mask = ir.IntType(LANES)
    found = mask(0)
    for part in parts:
        found = builder.or_(found, builder.bitcast(builder.fcmp_ordered(">", part, FLOATS(0.0)), mask))
    return builder.icmp_unsigned("!=", found, mask(0))


@primitive(VectorType(1))
def sum_of_parts(builder: Node, parts: Parts) -> Parts:
    """Lane by lane."""
    while len(parts) > 1:
        parts = [*parts[2:], builder.fadd(parts[0], parts[1], flags=_FLAGS)]
    return parts


@primitive(VectorType(1))
def max_of_parts(builder: Node, parts: Parts) -> Parts:
    """Lane by lane."""
    while len(parts) > 1:
        parts = [*parts[2:], _larger(builder, parts[0], parts[1])]
    return parts


@primitive(lambda vector: vector)
def running_minimum(builder: Node, parts: Parts) -> Parts:
    """For each lane, the smallest of it and all after it, through all parts."""
    found: Parts = []
    for part in reversed(parts):
        for step in (1 << power for power in range(LANES.bit_length() - 1)):
            later = [min(lane + step, LANES - 1) for lane in range(LANES)]
            part = _smaller(builder, part, shuffled(builder, later, part))
        if found:
            part = _smaller(builder, part, shuffled(builder, [0] * LANES, found[0]))
        found.insert(0, part)
    return found


@primitive(types.boolean)
def likely(builder: Node, condition: Node) -> Node:
    """Tells LLVM to keep registers for this path, and to spill on the other."""
    return call_llvm(builder, "expect.i1", cgutils.bool_t, condition, cgutils.true_bit)
