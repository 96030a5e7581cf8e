"""Vectors with 16-bit lanes, for steps that need no floats. A register holds twice as many of them."""

from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from .memory import load_deinterleaved
from .vector import FEATURES, FLOATS, I32, INTS, LANES, Node, VectorType, call_llvm, joined, registers_of

Shorts: TypeAlias = Any

_I16 = ir.IntType(16)
_EIGHT, FULL = ir.VectorType(_I16, 8), ir.VectorType(_I16, 2 * LANES)


class ShortsType(types.Type):
    def __init__(self, count: int) -> None:
        self.count = count
        super().__init__(f"Shorts{count}")


@register_model(ShortsType)
class _ShortsModel(models.PrimitiveModel):
    def __init__(self, manager: Node, kind: ShortsType) -> None:
        super().__init__(manager, kind, ir.VectorType(_I16, kind.count))


@intrinsic(prefer_literal=True)
def load_u16(_: Node, address: Node, count: Node) -> Node:
    def lower(_context: Node, builder: Node, _signature: Node, values: Node) -> Node:
        return builder.load(builder.inttoptr(values[0], ir.VectorType(_I16, count.literal_value).as_pointer()), align=1)

    return ShortsType(count.literal_value)(types.intp, count), lower


@intrinsic(prefer_literal=True)
def load_u8(_: Node, address: Node, count: Node) -> Node:
    def lower(_context: Node, builder: Node, _signature: Node, values: Node) -> Node:
        size = count.literal_value
        samples = builder.load(builder.inttoptr(values[0], ir.VectorType(ir.IntType(8), size).as_pointer()), align=1)
        return builder.zext(samples, ir.VectorType(_I16, size))

    return ShortsType(count.literal_value)(types.intp, count), lower


@intrinsic
def load_halves(_: Node, first: Node, second: Node) -> Node:
    """Eight lanes from each address."""

    def lower(_context: Node, builder: Node, _signature: Node, values: Node) -> Node:
        halves = [builder.load(builder.inttoptr(value, _EIGHT.as_pointer()), align=1) for value in values]
        return joined(builder, halves)

    return ShortsType(16)(types.intp, types.intp), lower


@intrinsic
def filled(_: Node, sample: Node) -> Node:
    """A full register."""

    def lower(_context: Node, builder: Node, _signature: Node, values: Node) -> Node:
        return as_shorts(builder, values[0], FULL)

    return ShortsType(2 * LANES)(types.intp), lower


@intrinsic
def store_halves(_: Node, first: Node, second: Node, shorts: Node) -> Node:
    def lower(_context: Node, builder: Node, _signature: Node, values: Node) -> None:
        for address, half in zip(values[:2], registers_of(builder, values[2], 8), strict=True):
            builder.store(half, builder.inttoptr(address, _EIGHT.as_pointer()), align=1)

    return types.void(types.intp, types.intp, ShortsType(16)), lower


@intrinsic
def store_u16(_: Node, address: Node, shorts: Node) -> Node:
    def lower(_context: Node, builder: Node, _signature: Node, values: Node) -> None:
        builder.store(values[1], builder.inttoptr(values[0], values[1].type.as_pointer()), align=1)

    return types.void(types.intp, shorts), lower


@intrinsic
def store_u8(_: Node, address: Node, shorts: Node) -> Node:
    """Values must already fit."""

    def lower(_context: Node, builder: Node, _signature: Node, values: Node) -> None:
        samples = builder.trunc(values[1], ir.VectorType(ir.IntType(8), shorts.count))
        builder.store(samples, builder.inttoptr(values[0], samples.type.as_pointer()), align=1)

    return types.void(types.intp, shorts), lower


@intrinsic(prefer_literal=True)
def interleave(_: Node, first: Node, second: Node, size: Node) -> Node:
    """Within each eight lanes, takes `size` from the one and the other in turn: for the lower four, and the upper."""

    def lower(context: Node, builder: Node, signature: Node, values: Node) -> Node:
        count, run = first.count, size.literal_value
        places = [at // 8 * 8 + at % 8 // (2 * run) * run + at % run + count * (at // run % 2) for at in range(count)]
        orders = (ir.VectorType(I32, count)([place + half for place in places]) for half in (0, 4))
        halves = [builder.shuffle_vector(values[0], values[1], order) for order in orders]
        return context.make_tuple(builder, signature.return_type, halves)

    return types.UniTuple(first, 2)(first, second, size), lower


@intrinsic
def any_nonzero(_: Node, shorts: Node) -> Node:
    def lower(_context: Node, builder: Node, _signature: Node, values: Node) -> Node:
        mask = builder.icmp_unsigned("!=", values[0], values[0].type([0] * shorts.count))
        return builder.icmp_unsigned("!=", builder.bitcast(mask, ir.IntType(shorts.count)), ir.IntType(shorts.count)(0))

    return types.boolean(shorts), lower


@intrinsic
def transpose_pairs(_: Node, first: Node, second: Node) -> Node:
    """Pairs of the left lanes of both, and pairs of their right lanes."""

    def lower(context: Node, builder: Node, signature: Node, values: Node) -> Node:
        sides = [paired(builder, values[0], values[1], side) for side in (0, 1)]
        return context.make_tuple(builder, signature.return_type, sides)

    return types.UniTuple(first, 2)(first, second), lower


def paired(builder: Node, first: Node, second: Node, side: int) -> Node:
    count = first.type.count
    order = [place + side + start for place in range(0, count, 2) for start in (0, count)]
    return builder.shuffle_vector(first, second, ir.VectorType(I32, count)(order))


def as_shorts(builder: Node, value: Node, kind: Node) -> Node:
    if isinstance(value.type, ir.VectorType):
        return value
    one = builder.insert_element(ir.Constant(kind, ir.Undefined), builder.trunc(value, _I16), I32(0))
    return builder.shuffle_vector(one, one, ir.VectorType(I32, kind.count)([0] * kind.count))


def _operation(emit: Callable[[Node, Node, Node], Node]) -> Any:
    """One of the operands may be a whole number."""

    def typed(_: Node, first: Node, second: Node) -> Node:
        result = first if isinstance(first, ShortsType) else second

        def lower(_context: Node, builder: Node, _signature: Node, values: Node) -> Node:
            return emit(builder, *(as_shorts(builder, value, ir.VectorType(_I16, result.count)) for value in values))

        return result(*(kind if isinstance(kind, ShortsType) else types.intp for kind in (first, second))), lower

    return intrinsic(typed)


def _call(builder: Node, name: str, a: Node, b: Node) -> Node:
    return call_llvm(builder, name, a.type, a, b)


def _saturating(name: str) -> Callable[[Node, Node, Node], Node]:
    return lambda builder, a, b: _call(builder, f"{name}.sat.v{a.type.count}i16", a, b)


def _smaller(builder: Node, a: Node, b: Node) -> Node:
    return _call(builder, f"umin.v{a.type.count}i16", a, b)


def _larger(builder: Node, a: Node, b: Node) -> Node:
    return _call(builder, f"umax.v{a.type.count}i16", a, b)


def _clamp_magnitude(builder: Node, a: Node, limit: Node) -> Node:
    under = _call(builder, f"smin.v{a.type.count}i16", a, limit)
    return _call(builder, f"smax.v{a.type.count}i16", under, builder.sub(a.type([0] * a.type.count), limit))


def _add_signed_saturating(builder: Node, samples: Node, differences: Node) -> Node:
    middle = samples.type([-32768] * samples.type.count)
    return builder.xor(_saturating("sadd")(builder, builder.xor(samples, middle), differences), middle)


def _widened(builder: Node, *values: Node) -> list[Node]:
    return [builder.zext(value, ir.VectorType(I32, value.type.count)) for value in values]


def _on_x86(builder: Node, name: str, a: Node, b: Node) -> Node:
    """LLVM often fails to find these instructions in their formulas."""
    lanes = min(a.type.count, 2 * LANES)
    name = {16: f"x86.avx2.{name}", 32: f"x86.avx512.{name}.512"}[lanes]
    pairs = zip(registers_of(builder, a, lanes), registers_of(builder, b, lanes), strict=True)
    return joined(builder, [_call(builder, name, *pair) for pair in pairs])


def _multiply_high(builder: Node, a: Node, b: Node) -> Node:
    if "+avx2" in FEATURES:
        return _on_x86(builder, "pmulhu.w", a, b)
    product = builder.mul(*_widened(builder, a, b))
    return builder.trunc(builder.lshr(product, product.type([16] * a.type.count)), a.type)


def _multiply_rounded(builder: Node, a: Node, b: Node) -> Node:
    if "+avx2" in FEATURES:
        return _on_x86(builder, "pmul.hr.sw", a, b)
    wide = ir.VectorType(I32, a.type.count)
    product = builder.add(builder.mul(builder.sext(a, wide), builder.sext(b, wide)), wide([16384] * wide.count))
    return builder.trunc(builder.ashr(product, wide([15] * wide.count)), a.type)


def _average(builder: Node, a: Node, b: Node) -> Node:
    if "+avx2" in FEATURES:
        return _on_x86(builder, "pavg.w", a, b)
    both = builder.add(*_widened(builder, a, b))
    ones = both.type([1] * a.type.count)
    return builder.trunc(builder.lshr(builder.add(both, ones), ones), a.type)


# For samples, which have no sign.
add_saturating = _operation(_saturating("uadd"))  # up to 65535
subtract_saturating = _operation(_saturating("usub"))  # down to 0
multiply_high = _operation(_multiply_high)  # times a share of 65536, rounded down
shift_left = _operation(ir.IRBuilder.shl)
shift_right = _operation(ir.IRBuilder.lshr)
add_signed_saturating = _operation(_add_signed_saturating)  # by a difference, within the same limits
min_u16 = _operation(_smaller)
max_u16 = _operation(_larger)
average = _operation(_average)  # rounded up

# For differences, which have one. These wrap around.
add = _operation(ir.IRBuilder.add)
subtract = _operation(ir.IRBuilder.sub)
multiply = _operation(ir.IRBuilder.mul)
multiply_rounded = _operation(_multiply_rounded)  # times a share of 32768
min_i16 = _operation(lambda builder, a, b: _call(builder, f"smin.v{a.type.count}i16", a, b))
max_i16 = _operation(lambda builder, a, b: _call(builder, f"smax.v{a.type.count}i16", a, b))
shift_right_signed = _operation(ir.IRBuilder.ashr)
clamp_magnitude = _operation(_clamp_magnitude)  # to that size, with either sign


@intrinsic
def magnitude(_: Node, differences: Node) -> Node:
    def lower(_context: Node, builder: Node, _signature: Node, values: Node) -> Node:
        return _call(builder, f"abs.v{differences.count}i16", values[0], cgutils.false_bit)

    return differences(differences), lower


def _across_blocks(emit: Callable[[Node, Node, Node], Node]) -> Any:
    def typed(_: Node, address: Node) -> Node:
        def lower(_context: Node, builder: Node, _signature: Node, values: Node) -> Node:
            a, b, c, d = (builder.bitcast(pairs, FULL) for pairs in load_deinterleaved(builder, values[0], 4))
            pairs = emit(builder, emit(builder, a, b), emit(builder, c, d))
            right = builder.bitcast(builder.lshr(builder.bitcast(pairs, INTS), INTS([16] * LANES)), FULL)
            left = builder.and_(builder.bitcast(emit(builder, pairs, right), INTS), INTS([65535] * LANES))
            return cgutils.pack_array(builder, [builder.sitofp(left, FLOATS)])

        return VectorType(1)(types.intp), lower

    return intrinsic(typed)


# From the address of 8 samples for each lane, to one float in each.
least_of_eight = _across_blocks(_smaller)
most_of_eight = _across_blocks(_larger)
mean_of_eight = _across_blocks(_average)
