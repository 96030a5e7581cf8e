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

from .vector import FLOATS, INTS, LANES, Node, VectorType, call_llvm, parts_of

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
    return builder.sub(INTS([2 * 127 << 23] * LANES), builder.bitcast(value, INTS))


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


@intrinsic
def split(_: Node, vector: Node) -> Node:
    """A tuple of the parts."""

    def lower(context: Node, builder: Node, signature: Node, values: Node) -> Node:
        parts = [cgutils.pack_array(builder, [part]) for part in parts_of(context, builder, vector, values[0])]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(VectorType(1), vector.count)(vector), lower


@intrinsic
def halves(_: Node, vector: Node) -> Node:
    """The first half of the parts, and the second."""
    half = vector.count // 2

    def lower(context: Node, builder: Node, signature: Node, values: Node) -> Node:
        parts = parts_of(context, builder, vector, values[0])
        both = [cgutils.pack_array(builder, each) for each in (parts[:half], parts[half:])]
        return context.make_tuple(builder, signature.return_type, both)

    return types.UniTuple(VectorType(half), 2)(vector), lower


@intrinsic
def join(_: Node, vectors: Node) -> Node:
    """One Vector with the parts of a tuple of Vectors."""

    def lower(context: Node, builder: Node, _signature: Node, values: Node) -> Node:
        pairs = zip(vectors, cgutils.unpack_tuple(builder, values[0]), strict=True)
        return cgutils.pack_array(builder, [part for pair in pairs for part in parts_of(context, builder, *pair)])

    return VectorType(sum(vector.count for vector in vectors))(vectors), lower


@intrinsic(prefer_literal=True)
def every_nth(_: Node, vector: Node, start: Node, step: Node) -> Node:
    """The parts `[start::step]`."""
    chosen = slice(start.literal_value, None, step.literal_value)

    def lower(context: Node, builder: Node, _signature: Node, values: Node) -> Node:
        return cgutils.pack_array(builder, parts_of(context, builder, vector, values[0])[chosen])

    return VectorType(len(range(vector.count)[chosen]))(vector, start, step), lower


@intrinsic
def any_positive(_: Node, vector: Node) -> Node:
    def lower(context: Node, builder: Node, _signature: Node, values: Node) -> Node:
        mask = ir.IntType(LANES)
        found = mask(0)
        for part in parts_of(context, builder, vector, values[0]):
            found = builder.or_(found, builder.bitcast(builder.fcmp_ordered(">", part, FLOATS([0.0] * LANES)), mask))
        return builder.icmp_unsigned("!=", found, mask(0))

    return types.boolean(vector), lower


def _across_parts(vector: Node, emit: Callable[[Node, Node, Node], Node]) -> Node:
    def lower(context: Node, builder: Node, _signature: Node, values: Node) -> Node:
        parts = parts_of(context, builder, vector, values[0])
        while len(parts) > 1:
            parts = [*parts[2:], emit(builder, parts[0], parts[1])]
        return cgutils.pack_array(builder, parts)

    return VectorType(1)(vector), lower


@intrinsic
def sum_of_parts(_: Node, vector: Node) -> Node:
    """The sum of the parts, lane by lane."""
    return _across_parts(vector, lambda builder, a, b: builder.fadd(a, b, flags=_FLAGS))


@intrinsic
def max_of_parts(_: Node, vector: Node) -> Node:
    """Of the parts, lane by lane."""
    return _across_parts(vector, _larger)


@intrinsic
def running_minimum(_: Node, vector: Node) -> Node:
    """For each lane, the smallest of it and all after it, through all parts."""

    def lower(context: Node, builder: Node, _signature: Node, values: Node) -> Node:
        parts: list[Node] = []
        for part in reversed(parts_of(context, builder, vector, values[0])):
            for step in (1 << power for power in range(LANES.bit_length() - 1)):
                later = INTS([min(lane + step, LANES - 1) for lane in range(LANES)])
                part = _smaller(builder, part, builder.shuffle_vector(part, part, later))
            if parts:
                part = _smaller(builder, part, builder.shuffle_vector(parts[0], part, INTS([0] * LANES)))
            parts.insert(0, part)
        return cgutils.pack_array(builder, parts)

    return vector(vector), lower


@intrinsic
def likely(_: Node, condition: Node) -> Node:
    """Tells LLVM to keep registers for this path, and to spill on the other."""

    def lower(_context: Node, builder: Node, _signature: Node, values: Node) -> Node:
        return call_llvm(builder, "expect.i1", cgutils.bool_t, values[0], cgutils.true_bit)

    return types.boolean(types.boolean), lower
