"""Fractions in 16-bit lanes. A register holds twice as many of them as of floats."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .compiler import inline
from .memory import rounded, saturated_pairs
from .products import paired_products
from .shorts import (
    FULL,
    Shorts,
    ShortsType,
    add,
    max_i16,
    min_i16,
    multiply,
    multiply_high,
    multiply_rounded,
    paired,
    shift_left,
    subtract,
)
from .vector import FLOATS, I32, INTS, LANES, Node, Vector, VectorType, joined, parts_of, registers_of

LOG_BITS = 11  # fractional bits of a logarithm, which then reaches to 16 with either sign
LOG_STEPS = 2.0**LOG_BITS
WHOLE_SHARE = 32767.0  # for `multiply_rounded`

_TO_LOG = 23 - LOG_BITS  # the shift from a float's bits


def _sides(builder: Node, pairs: Node) -> list[list[Node]]:
    """The left and the right halves of each register's 32-bit lanes."""
    registers = [builder.bitcast(register, INTS) for register in registers_of(builder, pairs, 2 * LANES)]
    left = [builder.and_(register, INTS([65535] * LANES)) for register in registers]
    return [left, [builder.lshr(register, INTS([16] * LANES)) for register in registers]]


def _two_vectors(shorts: Node) -> Node:
    return types.UniTuple(VectorType(shorts.count // (2 * LANES)), 2)


@intrinsic(prefer_literal=True)
def to_floats(_: Node, samples: Node, bits: Node, zero: Node) -> Node:
    """The left and the right one of each pair, read with that many fractional bits, less `zero`.

    They become the low bits of a large float, which saves a conversion.
    """
    large = FLOATS([2.0 ** (23 - bits.literal_value)] * LANES)

    def lower(context: Node, builder: Node, signature: Node, values: Node) -> Node:
        bias = builder.fadd(large, parts_of(context, builder, zero, values[2])[0])

        def to_float(lanes: Node) -> Node:
            return builder.fsub(builder.bitcast(builder.or_(lanes, builder.bitcast(large, INTS)), FLOATS), bias)

        sides = [cgutils.pack_array(builder, [*map(to_float, side)]) for side in _sides(builder, values[0])]
        return context.make_tuple(builder, signature.return_type, sides)

    return _two_vectors(samples)(samples, bits, zero), lower


def _pairing(emit: Callable[[Node, Node, Node], Node]) -> Any:
    def typed(_: Node, left: Node, right: Node) -> Node:
        def lower(context: Node, builder: Node, _signature: Node, values: Node) -> Node:
            sides = (parts_of(context, builder, left, value) for value in values)
            return joined(builder, [emit(builder, *pair) for pair in zip(*sides, strict=True)])

        return ShortsType(2 * LANES * left.count)(left, left), lower

    return intrinsic(typed)


def _rounded_pairs(builder: Node, left: Node, right: Node) -> Node:
    left, right = (builder.bitcast(rounded(builder, part), FULL) for part in (left, right))
    return paired(builder, left, right, 0)


# From a Vector for the left one of each pair, and one for the right.
to_pairs = _pairing(_rounded_pairs)  # rounded; values must already fit
to_pairs_saturating = _pairing(saturated_pairs)  # rounded down, and limited to 0 and 65535


@intrinsic
def _linear_log2(_: Node, samples: Node) -> Node:
    """Bits of each one's float: the low ones of its exponent, and the high ones of its fraction."""
    order = ir.VectorType(I32, 2 * LANES)([lane + lane % 2 * 2 * LANES for lane in range(2 * LANES)])

    def lower(_context: Node, builder: Node, _signature: Node, values: Node) -> Node:
        registers = []
        for sides in zip(*_sides(builder, values[0]), strict=True):
            left, right = (builder.bitcast(builder.sitofp(side, FLOATS), INTS) for side in sides)
            left, right = builder.lshr(left, INTS([_TO_LOG] * LANES)), builder.shl(right, INTS([16 - _TO_LOG] * LANES))
            registers.append(builder.shuffle_vector(builder.bitcast(left, FULL), builder.bitcast(right, FULL), order))
        return joined(builder, registers)

    return samples(samples), lower


@intrinsic
def _linear_exp2(_: Node, logs: Node) -> Node:
    def lower(context: Node, builder: Node, signature: Node, values: Node) -> Node:
        registers, sides = registers_of(builder, values[0], 2 * LANES), []
        for factors in FULL([1 << _TO_LOG, 0] * LANES), FULL([0, 1 << _TO_LOG] * LANES):
            bits = [
                builder.add(paired_products(builder, each, factors), INTS([127 << 23] * LANES)) for each in registers
            ]
            sides.append(cgutils.pack_array(builder, [builder.bitcast(each, FLOATS) for each in bits]))
        return context.make_tuple(builder, signature.return_type, sides)

    return _two_vectors(logs)(logs), lower


@inline
def _bulge(logs: Shorts, size: float) -> Shorts:
    """`size` times t (1 - t), for the fraction t of each."""
    fraction = shift_left(logs, 16 - LOG_BITS)
    return multiply_high(multiply_high(fraction, subtract(0, fraction)), in_log_steps(size))


@inline
def in_log_steps(value: float) -> int:
    return round(value * LOG_STEPS)


@inline
def log2(samples: Shorts, bits: int) -> Shorts:
    """Of positive samples with that many fractional bits, to within 0.008."""
    rough = subtract(_linear_log2(samples), (127 + bits) << LOG_BITS)
    return add(rough, _bulge(rough, 0.3466))


@inline
def exp2(logs: Shorts) -> tuple[Vector, Vector]:
    """Of the left and the right one of each pair, to within 0.3%."""
    return _linear_exp2(subtract(logs, _bulge(logs, 0.34)))


@inline
def scaled(values: Shorts, factor: float) -> Shorts:
    """By a `factor` from -1 to 1."""
    return multiply_rounded(values, round(factor * WHOLE_SHARE))


@inline
def parabola(values: Shorts, width: int) -> Shorts:
    """For values from 0 to twice `width`, over which its slope rises from 0 to 1."""
    spread = int(32767.5 / max(width, 1))
    wide = multiply(values, spread)
    return multiply_high(multiply_high(wide, wide), round(2.0**30 / (spread * spread * max(width, 1))))


@inline
def eased(values: Shorts, width: int) -> Shorts:
    """max(value, 0), with the corner rounded."""
    return max_i16(values, parabola(max_i16(min_i16(add(values, width), 2 * width), 0), width))
