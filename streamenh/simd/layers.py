"""The layers of a small network, in whole numbers. Its inputs are logarithms, and its outputs are powers of two.

Each lane has a network of its own. A register holds two inputs, or two hidden units, in steps of 1 / STEPS.
"""

from typing import NamedTuple

from numba.core import cgutils

from .memory import clamped
from .primitive import Parts, primitive
from .shorts import FULL, ShortsType, paired_products
from .vector import FLOATS, I32, INTS, LANES, Node, VectorType, joined, repeat, shuffled

STEP_BITS, OUTPUT_BITS = 11, 20  # of the fraction of an input or a hidden unit, and of an output's logarithm
STEPS = 1 << STEP_BITS
MOST_STOPS = 14  # the size of a hidden unit, and of that logarithm
_FLOAT_BITS, _BIAS = 23, 127  # of a float's fraction, and its exponent


class Units(NamedTuple):
    """Eight of one layer. All but the last are addresses."""

    weights: int  # int16: for each pair of inputs, a pair for each unit
    biases: int  # int32, on the scale of each unit's sum
    shifts: int  # int32: the bits by which each sum is finer than its result
    inputs: int
    pairs: int  # of inputs


def _sums(builder: Node, units: list[Node], least: int, most: int) -> list[Node]:
    weights, biases, shifts, inputs, pairs = units

    def word(address: Node, index: Node) -> Node:
        return repeat(builder, builder.load(builder.gep(builder.inttoptr(address, I32.as_pointer()), [index])))

    sums = [cgutils.alloca_once_value(builder, word(biases, I32(unit))) for unit in range(8)]
    with cgutils.for_range(builder, pairs) as loop:
        both = builder.load(builder.gep(builder.inttoptr(inputs, FULL.as_pointer()), [loop.index]), align=1)
        row = builder.add(weights, builder.mul(loop.index, pairs.type(32)))
        for unit, slot in enumerate(sums):
            products = paired_products(builder, both, builder.bitcast(word(row, I32(unit)), FULL))
            builder.store(builder.add(builder.load(slot), products), slot)
    found = [builder.ashr(builder.load(slot), word(shifts, I32(unit))) for unit, slot in enumerate(sums)]
    return [clamped(builder, each, least, most) for each in found]


def _paired(builder: Node, left: Node, right: Node) -> Node:
    """The low halves of the one's lanes, and the high halves of the other's."""
    order = [lane + FULL.count * (lane % 2) for lane in range(FULL.count)]
    return shuffled(builder, order, builder.bitcast(left, FULL), builder.bitcast(right, FULL))


@primitive(ShortsType(FULL.count))
def as_inputs(builder: Node, parts: Parts) -> Node:
    """The `linear_log2` of two parts, which must be within 16 stops of 1."""
    spare = _FLOAT_BITS - STEP_BITS
    left, right = (builder.add(builder.bitcast(part, INTS), INTS(1 << spare - 1)) for part in parts)
    logs = _paired(builder, builder.lshr(left, INTS(spare)), builder.shl(right, INTS(16 - spare)))
    return builder.sub(logs, FULL(_BIAS * STEPS % 65536))


@primitive(ShortsType(8 * LANES))
def hidden_units(builder: Node, units: list[Node]) -> Node:
    """Each is from 0 to MOST_STOPS. They are inputs for the next layer."""
    found = _sums(builder, units, 0, MOST_STOPS * STEPS)
    pairs = zip(found[::2], found[1::2], strict=True)
    return joined(builder, [_paired(builder, left, builder.shl(right, INTS(16))) for left, right in pairs])


@primitive(VectorType(8))
def output_units(builder: Node, units: list[Node]) -> Parts:
    """The `linear_exp2` of each, which is only a matter of moving its bits."""
    found = _sums(builder, units, -MOST_STOPS << OUTPUT_BITS, MOST_STOPS << OUTPUT_BITS)
    stops = (builder.shl(each, INTS(_FLOAT_BITS - OUTPUT_BITS)) for each in found)
    return [builder.bitcast(builder.add(each, INTS(_BIAS << _FLOAT_BITS)), FLOATS) for each in stops]
