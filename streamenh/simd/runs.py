"""Sums along runs of adjacent samples, for work whose blocks lie anywhere. Addresses are not checked."""

from llvmlite import ir
from numba import types
from numba.core import cgutils

from .primitive import Parts, primitive
from .shorts import paired_products
from .vector import I32, INTS, LANES, Node, call_llvm, load_at, offset_by, registers_of

SIDE = 16  # of the blocks that `block_sad` compares
GRADIENT_STEP = 16  # of the samples: any finer, and a block's sums could overflow

_ROW = ir.VectorType(ir.IntType(16), SIDE)


@primitive(types.float32)
def sum_of_lanes(builder: Node, parts: Parts) -> Node:
    (part,) = parts
    while part.type.count > 1:
        part = builder.fadd(*registers_of(builder, part, part.type.count // 2))
    return builder.extract_element(part, I32(0))


@primitive(types.float32)
def most_of_lanes(builder: Node, parts: Parts) -> Node:
    """None may be negative: their bits are compared."""
    (part,) = parts
    most = call_llvm(builder, f"vector.reduce.smax.v{LANES}i32", I32, builder.bitcast(part, INTS))
    return builder.bitcast(most, ir.FloatType())


@primitive(types.intp)
def block_sad(builder: Node, block: Node, address: Node, stride: Node) -> Node:
    """The sum of absolute differences between a packed block of 16-bit samples and one in a plane.

    Each half of a column counts up to 65535 and no further, which only the worst matches reach.
    """
    wide, number = ir.VectorType(I32, SIDE), address.type
    whole = wide(0)
    for first in (0, SIDE // 2):
        sums = _ROW(0)
        for row in range(first, first + SIDE // 2):
            packed = load_at(builder, offset_by(builder, block, 2 * SIDE * row), _ROW)
            in_plane = load_at(builder, builder.add(address, builder.mul(stride, number(row))), _ROW)
            size = call_llvm(builder, f"abs.v{SIDE}i16", _ROW, builder.sub(packed, in_plane), cgutils.false_bit)
            sums = call_llvm(builder, f"uadd.sat.v{SIDE}i16", _ROW, sums, size)
        whole = builder.add(whole, builder.zext(sums, wide))
    return builder.zext(call_llvm(builder, f"vector.reduce.add.v{SIDE}i32", I32, whole), number)


@primitive(types.UniTuple(types.int32, 5))
def gradient_sums(builder: Node, block: Node, address: Node, stride: Node) -> list[Node]:
    """For the same two blocks, the sums of xx, xy, yy, xt and yt, in units of GRADIENT_STEP squared.

    x and y are the differences over two pixels in the plane, and t is that from the plane to the packed block.
    """
    number, shift = address.type, GRADIENT_STEP.bit_length() - 1

    def row_at(start: Node, offset: Node) -> Node:
        return load_at(builder, builder.add(start, offset), _ROW)

    def difference(a: Node, b: Node) -> Node:
        return builder.ashr(builder.sub(a, b), _ROW(shift))

    # Unrolled, the loop would have all of its products made first, and spilled.
    pairs = ir.VectorType(I32, SIDE // 2)
    sums = [cgutils.alloca_once_value(builder, pairs(0)) for _ in range(5)]
    with cgutils.for_range(builder, number(SIDE)) as loop:
        here = builder.add(address, builder.mul(stride, loop.index))
        x = difference(row_at(here, number(2)), row_at(here, number(-2)))
        y = difference(row_at(here, stride), row_at(here, builder.neg(stride)))
        t = difference(row_at(block, builder.mul(loop.index, number(2 * SIDE))), row_at(here, number(0)))
        for slot, pair in zip(sums, ((x, x), (x, y), (y, y), (x, t), (y, t)), strict=True):
            builder.store(builder.add(builder.load(slot), paired_products(builder, *pair)), slot)
    return [call_llvm(builder, f"vector.reduce.add.v{pairs.count}i32", I32, builder.load(each)) for each in sums]
