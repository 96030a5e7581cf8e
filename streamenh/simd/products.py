"""Sums of products of 16-bit pairs, for gradients and for the layers of a small network."""

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .vector import FEATURES, FLOATS, I32, INTS, LANES, Node, VectorType, call_llvm, repeat

_I16 = ir.IntType(16)


def paired_products(builder: Node, a: Node, b: Node) -> Node:
    """Of signed 16-bit lanes. Each two neighbours are added."""
    count = a.type.count
    sums = ir.VectorType(I32, count // 2)
    if "+avx2" in FEATURES:
        return call_llvm(builder, {16: "x86.avx2.pmadd.wd", 32: "x86.avx512.pmaddw.d.512"}[count], sums, a, b)
    each = builder.mul(*(builder.sext(factor, ir.VectorType(I32, count)) for factor in (a, b)))
    return builder.add(*(builder.shuffle_vector(each, each, sums(list(range(side, count, 2)))) for side in (0, 1)))


@intrinsic
def weighted_sums(_: Node, weights: Node, inputs: Node, count: Node) -> Node:
    """8 sums over `count` registers of pairs at the address `inputs`. `weights` has 8 pairs for each register."""

    def lower(_context: Node, builder: Node, _signature: Node, values: Node) -> Node:
        shorts, number = ir.VectorType(_I16, 2 * LANES), values[2].type
        first_weight = builder.inttoptr(values[0], I32.as_pointer())
        first_input = builder.inttoptr(values[1], shorts.as_pointer())
        sums = [cgutils.alloca_once_value(builder, INTS([0] * LANES)) for _ in range(8)]
        with cgutils.for_range(builder, values[2]) as loop:
            pairs = builder.load(builder.gep(first_input, [loop.index]), align=1)
            row = builder.gep(first_weight, [builder.mul(loop.index, number(8))])
            for index, slot in enumerate(sums):
                weight = repeat(builder, builder.load(builder.gep(row, [number(index)])))
                products = paired_products(builder, pairs, builder.bitcast(weight, shorts))
                builder.store(builder.add(builder.load(slot), products), slot)
        return cgutils.pack_array(builder, [builder.sitofp(builder.load(slot), FLOATS) for slot in sums])

    return VectorType(8)(types.intp, types.intp, types.intp), lower
