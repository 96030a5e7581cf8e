"""Fractions in 16-bit lanes. A register holds twice as many of them as of floats."""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .compiler import inline
from .memory import rounded, saturated_pairs
from .shorts import (
    FULL,
    Shorts,
    ShortsType,
    multiply_rounded,
    paired,
)
from .vector import FLOATS, INTS, LANES, Node, VectorType, joined, parts_of, registers_of

WHOLE_SHARE = 32767.0  # for `multiply_rounded`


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


@inline
def scaled(values: Shorts, factor: float) -> Shorts:
    """By a `factor` from -1 to 1."""
    return multiply_rounded(values, round(factor * WHOLE_SHARE))
