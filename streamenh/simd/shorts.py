"""Vectors with 16-bit lanes, for steps that need no floats. A register holds twice as many of them."""

from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model

from .memory import load_deinterleaved
from .primitive import Parts, primitive
from .vector import (
    FEATURES,
    FLOATS,
    I32,
    INTS,
    LANES,
    Node,
    VectorType,
    call_llvm,
    joined,
    load_at,
    registers_of,
    repeat,
    shuffled,
    store_at,
)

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


@primitive(lambda _address, count: ShortsType(count))
def load_u16(builder: Node, address: Node, count: int) -> Node:
    return load_at(builder, address, ir.VectorType(_I16, count))


@primitive(lambda _address, count: ShortsType(count))
def load_u8(builder: Node, address: Node, count: int) -> Node:
    return builder.zext(load_at(builder, address, ir.VectorType(ir.IntType(8), count)), ir.VectorType(_I16, count))


@primitive(ShortsType(16))
def load_halves(builder: Node, first: Node, second: Node) -> Node:
    """Eight lanes from each address."""
    return joined(builder, [load_at(builder, address, _EIGHT) for address in (first, second)])


@primitive(ShortsType(FULL.count))
def filled(builder: Node, sample: Node) -> Node:
    """A full register."""
    return as_shorts(builder, sample, FULL.count)


@primitive(types.void)
def store_halves(builder: Node, first: Node, second: Node, shorts: Node) -> None:
    for address, half in zip((first, second), registers_of(builder, shorts, 8), strict=True):
        store_at(builder, address, half)


@primitive(types.void)
def store_u16(builder: Node, address: Node, shorts: Node) -> None:
    store_at(builder, address, shorts)


@primitive(types.void)
def store_u8(builder: Node, address: Node, shorts: Node) -> None:
    """Values must already fit."""
    store_at(builder, address, builder.trunc(shorts, ir.VectorType(ir.IntType(8), shorts.type.count)))


@primitive(lambda first, _second, _run: types.UniTuple(first, 2))
def interleave(builder: Node, first: Node, second: Node, run: int) -> list[Node]:
    """Within each eight lanes, takes `run` from the one and the other in turn: for the lower four, and the upper."""
    count = first.type.count
    places = [at // 8 * 8 + at % 8 // (2 * run) * run + at % run + count * (at // run % 2) for at in range(count)]
    return [shuffled(builder, [place + half for place in places], first, second) for half in (0, 4)]


@primitive(types.boolean)
def any_nonzero(builder: Node, shorts: Node) -> Node:
    mask = builder.bitcast(builder.icmp_unsigned("!=", shorts, shorts.type(0)), ir.IntType(shorts.type.count))
    return builder.icmp_unsigned("!=", mask, mask.type(0))


@primitive(lambda first, _second: types.UniTuple(first, 2))
def transpose_pairs(builder: Node, first: Node, second: Node) -> list[Node]:
    """Pairs of the left lanes of both, and pairs of their right lanes."""
    return [paired(builder, first, second, side) for side in (0, 1)]


def paired(builder: Node, first: Node, second: Node, side: int) -> Node:
    count = first.type.count
    order = [place + side + start for place in range(0, count, 2) for start in (0, count)]
    return shuffled(builder, order, first, second)


def paired_products(builder: Node, a: Node, b: Node) -> Node:
    """Of signed lanes. Each two neighbours are added."""
    count = a.type.count
    if "+avx2" in FEATURES:
        name = {16: "x86.avx2.pmadd.wd", 32: "x86.avx512.pmaddw.d.512"}[count]
        return call_llvm(builder, name, ir.VectorType(I32, count // 2), a, b)
    each = builder.mul(*(builder.sext(factor, ir.VectorType(I32, count)) for factor in (a, b)))
    return builder.add(*(shuffled(builder, range(side, count, 2), each) for side in (0, 1)))


def as_shorts(builder: Node, value: Node, lanes: int) -> Node:
    return value if isinstance(value.type, ir.VectorType) else repeat(builder, builder.trunc(value, _I16), lanes)


def _operation(emit: Callable[[Node, Node, Node], Node]) -> Any:
    """One of the operands may be a whole number."""

    @primitive(lambda first, second: first if isinstance(first, ShortsType) else second)
    def operation(builder: Node, first: Node, second: Node) -> Node:
        lanes = (first if isinstance(first.type, ir.VectorType) else second).type.count
        return emit(builder, as_shorts(builder, first, lanes), as_shorts(builder, second, lanes))

    return operation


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
    return _call(builder, f"smax.v{a.type.count}i16", under, builder.sub(a.type(0), limit))


def _add_signed_saturating(builder: Node, samples: Node, differences: Node) -> Node:
    middle = samples.type(-32768)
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
    return builder.trunc(builder.lshr(product, product.type(16)), a.type)


def _multiply_rounded(builder: Node, a: Node, b: Node) -> Node:
    if "+avx2" in FEATURES:
        return _on_x86(builder, "pmul.hr.sw", a, b)
    wide = ir.VectorType(I32, a.type.count)
    product = builder.add(builder.mul(builder.sext(a, wide), builder.sext(b, wide)), wide(16384))
    return builder.trunc(builder.ashr(product, wide(15)), a.type)


def _average(builder: Node, a: Node, b: Node) -> Node:
    if "+avx2" in FEATURES:
        return _on_x86(builder, "pavg.w", a, b)
    both = builder.add(*_widened(builder, a, b))
    ones = both.type(1)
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


@primitive(lambda differences: differences)
def magnitude(builder: Node, differences: Node) -> Node:
    return _call(builder, f"abs.v{differences.type.count}i16", differences, cgutils.false_bit)


def _across_blocks(emit: Callable[[Node, Node, Node], Node]) -> Any:
    @primitive(VectorType(1))
    def reduced(builder: Node, address: Node) -> Parts:
        a, b, c, d = (builder.bitcast(pairs, FULL) for pairs in load_deinterleaved(builder, address, 4))
        pairs = emit(builder, emit(builder, a, b), emit(builder, c, d))
        right = builder.bitcast(builder.lshr(builder.bitcast(pairs, INTS), INTS(16)), FULL)
        left = builder.and_(builder.bitcast(emit(builder, pairs, right), INTS), INTS(65535))
        return [builder.sitofp(left, FLOATS)]

    return reduced


# From the address of 8 samples for each lane, to one float in each.
least_of_eight = _across_blocks(_smaller)
most_of_eight = _across_blocks(_larger)
mean_of_eight = _across_blocks(_average)
