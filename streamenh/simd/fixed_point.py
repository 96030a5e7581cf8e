"""Fractions in 16-bit lanes, and the ways between those and floats. A register holds twice as many of them."""

from .memory import rounded, saturated_pairs
from .primitive import Parts, primitive
from .shorts import FULL, ShortsType, as_shorts, paired, paired_products
from .vector import FLOATS, INTS, LANES, Node, VectorType, joined, registers_of, shuffled

WHOLE_SHARE = 32767.0  # for `multiply_rounded`


@primitive(lambda samples: VectorType(samples.count // LANES))
def to_floats(builder: Node, samples: Node) -> Parts:
    """In their order."""
    return [builder.sitofp(builder.zext(part, INTS), FLOATS) for part in registers_of(builder, samples, LANES)]


@primitive(lambda vector: ShortsType(LANES * vector.count))
def to_samples(builder: Node, parts: Parts) -> Node:
    """In their order: rounded down, and limited to 0 and 65535. The parts must be an even number."""
    order = [*range(0, 2 * LANES, 2), *range(1, 2 * LANES, 2)]
    return joined(builder, [shuffled(builder, order, each) for each in saturated_pairs(builder, parts)])


@primitive(lambda pairs, _weights: VectorType(pairs.count // FULL.count))
def sums_of_pairs(builder: Node, pairs: Node, weights: Node) -> Parts:
    """As floats. The lanes must be under 32768. `weights` is a register of them, or one whole number."""
    factors = as_shorts(builder, weights, FULL.count)
    sums = (paired_products(builder, each, factors) for each in registers_of(builder, pairs, FULL.count))
    return [builder.sitofp(part, FLOATS) for part in sums]


@primitive(lambda left, _right: ShortsType(FULL.count * left.count))
def to_pairs(builder: Node, left: Parts, right: Parts) -> Node:
    """From a Vector for the left one of each pair, and one for the right. They are rounded, and must already fit."""
    lefts, rights = ([builder.bitcast(rounded(builder, part), FULL) for part in side] for side in (left, right))
    return joined(builder, [paired(builder, *pair, 0) for pair in zip(lefts, rights, strict=True)])
