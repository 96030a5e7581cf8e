"""Fractions in 16-bit lanes, and the ways between those and floats. A register holds twice as many of them."""

from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from .memory import rounded, saturated_pairs
from .products import paired_products
from .shorts import FULL, ShortsType, as_shorts, paired
from .vector import FLOATS, I32, INTS, LANES, Node, VectorType, joined, parts_of, registers_of

WHOLE_SHARE = 32767.0  # for `multiply_rounded`


@intrinsic
def to_floats(_: Node, samples: Node) -> Node:
    """In their order."""

    def lower(_context: Node, builder: Node, _signature: Node, values: Node) -> Node:
        wholes = (builder.zext(part, INTS) for part in registers_of(builder, values[0], LANES))
        return cgutils.pack_array(builder, [builder.sitofp(part, FLOATS) for part in wholes])

    return VectorType(samples.count // LANES)(samples), lower


@intrinsic
def to_samples(_: Node, vector: Node) -> Node:
    """In their order: rounded down, and limited to 0 and 65535. The parts must be an even number."""

    def lower(context: Node, builder: Node, _signature: Node, values: Node) -> Node:
        parts = parts_of(context, builder, vector, values[0])
        order = ir.VectorType(I32, 2 * LANES)([*range(0, 2 * LANES, 2), *range(1, 2 * LANES, 2)])
        pairs = (saturated_pairs(builder, *pair) for pair in zip(parts[::2], parts[1::2], strict=True))
        return joined(builder, [builder.shuffle_vector(each, each, order) for each in pairs])

    return ShortsType(LANES * vector.count)(vector), lower


@intrinsic
def sums_of_pairs(_: Node, pairs: Node, weights: Node) -> Node:
    """As floats. The lanes must be under 32768. `weights` is a register of them, or one whole number."""

    def lower(_context: Node, builder: Node, _signature: Node, values: Node) -> Node:
        factors = as_shorts(builder, values[1], FULL)
        sums = (paired_products(builder, each, factors) for each in registers_of(builder, values[0], FULL.count))
        return cgutils.pack_array(builder, [builder.sitofp(part, FLOATS) for part in sums])

    return VectorType(pairs.count // FULL.count)(pairs, weights), lower


@intrinsic
def to_pairs(_: Node, left: Node, right: Node) -> Node:
    """From a Vector for the left one of each pair, and one for the right. They are rounded, and must already fit."""

    def lower(context: Node, builder: Node, _signature: Node, values: Node) -> Node:
        sides = [parts_of(context, builder, left, value) for value in values]
        lefts, rights = ([builder.bitcast(rounded(builder, part), FULL) for part in side] for side in sides)
        return joined(builder, [paired(builder, *pair, 0) for pair in zip(lefts, rights, strict=True)])

    return ShortsType(FULL.count * left.count)(left, left), lower
