"""Vectors with 16-bit lanes, for steps that need no floats. A register holds twice as many of them."""

from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from .vector import FEATURES, FLOATS, I32, INTS, LANES, Node, VectorType, call_llvm

Shorts: TypeAlias = Any

_I16 = ir.IntType(16)
_EIGHT = ir.VectorType(_I16, 8)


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
        return builder.shuffle_vector(*halves, ir.VectorType(I32, 16)(list(range(16))))

    return ShortsType(16)(types.intp, types.intp), lower


@intrinsic
def store_halves(_: Node, first: Node, second: Node, shorts: Node) -> Node:
    def lower(_context: Node, builder: Node, _signature: Node, values: Node) -> None:
        for address, start in zip(values, (0, 8), strict=False):
            half = builder.shuffle_vector(values[2], values[2], ir.VectorType(I32, 8)(list(range(start, start + 8))))
            builder.store(half, builder.inttoptr(address, _EIGHT.as_pointer()), align=1)

    return types.void(types.intp, types.intp, ShortsType(16)), lower


@intrinsic
def store_u16(_: Node, address: Node, shorts: Node) -> Node:
    def lower(_context: Node, builder: Node, _signature: Node, values: Node) -> None:
        builder.store(values[1], builder.inttoptr(values[0], values[1].type.as_pointer()), align=1)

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
def to_float_pairs(_: Node, differences: Node) -> Node:
    """A Vector with two adjacent ones in each lane."""

    def lower(_context: Node, builder: Node, _signature: Node, values: Node) -> Node:
        lanes, half = builder.bitcast(values[0], INTS), INTS([16] * LANES)
        parts = builder.ashr(builder.shl(lanes, half), half), builder.ashr(lanes, half)
        return cgutils.pack_array(builder, [builder.sitofp(part, FLOATS) for part in parts])

    return VectorType(2)(differences), lower


def _as_shorts(builder: Node, value: Node, kind: Node) -> Node:
    if isinstance(value.type, ir.VectorType):
        return value
    one = builder.insert_element(ir.Constant(kind, ir.Undefined), builder.trunc(value, _I16), I32(0))
    return builder.shuffle_vector(one, one, ir.VectorType(I32, kind.count)([0] * kind.count))


def _operation(emit: Callable[[Node, Node, Node], Node]) -> Any:
    """The second operand may be a whole number."""

    def typed(_: Node, first: Node, second: Node) -> Node:
        def lower(_context: Node, builder: Node, _signature: Node, values: Node) -> Node:
            return emit(builder, values[0], _as_shorts(builder, values[1], values[0].type))

        return first(first, second if isinstance(second, ShortsType) else types.intp), lower

    return intrinsic(typed)


def _call(builder: Node, name: str, a: Node, b: Node) -> Node:
    return call_llvm(builder, name, a.type, a, b)


def _saturating(name: str) -> Callable[[Node, Node, Node], Node]:
    return lambda builder, a, b: _call(builder, f"{name}.sat.v{a.type.count}i16", a, b)


def _clamp_magnitude(builder: Node, a: Node, limit: Node) -> Node:
    under = _call(builder, f"smin.v{a.type.count}i16", a, limit)
    return _call(builder, f"smax.v{a.type.count}i16", under, builder.sub(a.type([0] * a.type.count), limit))


def _add_signed_saturating(builder: Node, samples: Node, differences: Node) -> Node:
    middle = samples.type([-32768] * samples.type.count)
    return builder.xor(_saturating("sadd")(builder, builder.xor(samples, middle), differences), middle)


def _widened(builder: Node, *values: Node) -> list[Node]:
    return [builder.zext(value, ir.VectorType(I32, value.type.count)) for value in values]


def _multiply_high(builder: Node, a: Node, b: Node) -> Node:
    if "+avx2" in FEATURES:  # LLVM misses this instruction where a factor is set before a loop
        return _call(builder, {16: "x86.avx2.pmulhu.w", 32: "x86.avx512.pmulhu.w.512"}[a.type.count], a, b)
    product = builder.mul(*_widened(builder, a, b))
    return builder.trunc(builder.lshr(product, product.type([16] * a.type.count)), a.type)


def _average(builder: Node, a: Node, b: Node) -> Node:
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
min_u16 = _operation(lambda builder, a, b: _call(builder, f"umin.v{a.type.count}i16", a, b))
max_u16 = _operation(lambda builder, a, b: _call(builder, f"umax.v{a.type.count}i16", a, b))
average = _operation(_average)  # rounded up

# For differences, which have one. These wrap around.
add = _operation(ir.IRBuilder.add)
subtract = _operation(ir.IRBuilder.sub)
multiply = _operation(ir.IRBuilder.mul)
shift_right_signed = _operation(ir.IRBuilder.ashr)
clamp_magnitude = _operation(_clamp_magnitude)  # to that size, with either sign
