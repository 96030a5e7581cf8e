"""Sums along runs of adjacent samples, for work whose blocks lie anywhere. Addresses are not checked."""

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .products import paired_products
from .vector import I32, INTS, LANES, Node, VectorType, call_llvm, parts_of

SIDE = 16  # of the blocks that `block_sad` compares
GRADIENT_STEP = 16  # of the samples: any finer, and a block's sums could overflow

_ROW = ir.VectorType(ir.IntType(16), SIDE)


def _at(builder: Node, address: Node, kind: Node) -> Node:
    return builder.inttoptr(address, kind.as_pointer())


@intrinsic
def sum_of_lanes(_: Node, vector: Node) -> Node:
    def lower(context: Node, builder: Node, _signature: Node, values: Node) -> Node:
        (part,) = parts_of(context, builder, vector, values[0])
        while (half := part.type.count // 2) > 0:
            low, high = (ir.VectorType(I32, half)(list(range(start, start + half))) for start in (0, half))
            part = builder.fadd(builder.shuffle_vector(part, part, low), builder.shuffle_vector(part, part, high))
        return builder.extract_element(part, I32(0))

    return types.float32(VectorType(1)), lower


@intrinsic
def most_of_lanes(_: Node, vector: Node) -> Node:
    """None may be negative: their bits are compared."""

    def lower(context: Node, builder: Node, _signature: Node, values: Node) -> Node:
        bits = builder.bitcast(parts_of(context, builder, vector, values[0])[0], INTS)
        return builder.bitcast(call_llvm(builder, f"vector.reduce.smax.v{LANES}i32", I32, bits), ir.FloatType())

    return types.float32(VectorType(1)), lower


@intrinsic
def block_sad(_: Node, block: Node, address: Node, stride: Node) -> Node:
    """The sum of absolute differences between a packed block of 16-bit samples and one in a plane.

    Each half of a column counts up to 65535 and no further, which only the worst matches reach.
    """

    def lower(_context: Node, builder: Node, _signature: Node, values: Node) -> Node:
        wide, number = ir.VectorType(I32, SIDE), values[0].type
        whole = wide([0] * SIDE)
        for first in (0, SIDE // 2):
            sums = _ROW([0] * SIDE)
            for row in range(first, first + SIDE // 2):
                places = (
                    builder.add(values[0], number(2 * SIDE * row)),
                    builder.add(values[1], builder.mul(values[2], number(row))),
                )
                change = builder.sub(*(builder.load(_at(builder, place, _ROW), align=1) for place in places))
                size = call_llvm(builder, f"abs.v{SIDE}i16", _ROW, change, cgutils.false_bit)
                sums = call_llvm(builder, f"uadd.sat.v{SIDE}i16", _ROW, sums, size)
            whole = builder.add(whole, builder.zext(sums, wide))
        return builder.zext(call_llvm(builder, f"vector.reduce.add.v{SIDE}i32", I32, whole), number)

    return types.intp(types.intp, types.intp, types.intp), lower


@intrinsic
def gradient_sums(_: Node, block: Node, address: Node, stride: Node) -> Node:
    """For the same two blocks, the sums of xx, xy, yy, xt and yt, in units of GRADIENT_STEP squared.

    x and y are the differences over two pixels in the plane, and t is that from the plane to the packed block.
    """

    def lower(context: Node, builder: Node, signature: Node, values: Node) -> Node:
        number, shift = values[0].type, GRADIENT_STEP.bit_length() - 1

        def row_at(start: Node, offset: Node) -> Node:
            return builder.load(_at(builder, builder.add(start, offset), _ROW), align=1)

        def difference(a: Node, b: Node) -> Node:
            return builder.ashr(builder.sub(a, b), _ROW([shift] * SIDE))

        # Unrolled, the loop would have all of its products made first, and spilled.
        pairs = ir.VectorType(I32, SIDE // 2)
        sums = [cgutils.alloca_once_value(builder, pairs([0] * pairs.count)) for _ in range(5)]
        with cgutils.for_range(builder, number(SIDE)) as loop:
            here = builder.add(values[1], builder.mul(values[2], loop.index))
            x = difference(row_at(here, number(2)), row_at(here, number(-2)))
            y = difference(row_at(here, values[2]), row_at(here, builder.neg(values[2])))
            t = difference(row_at(values[0], builder.mul(loop.index, number(2 * SIDE))), row_at(here, number(0)))
            for slot, pair in zip(sums, ((x, x), (x, y), (y, y), (x, t), (y, t)), strict=True):
                builder.store(builder.add(builder.load(slot), paired_products(builder, *pair)), slot)
        totals = [call_llvm(builder, f"vector.reduce.add.v{pairs.count}i32", I32, builder.load(each)) for each in sums]
        return context.make_tuple(builder, signature.return_type, totals)

    return types.UniTuple(types.int32, 5)(types.intp, types.intp, types.intp), lower
