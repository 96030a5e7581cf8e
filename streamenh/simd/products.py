"""Sums of products of 16-bit pairs."""

from llvmlite import ir

from .vector import FEATURES, I32, Node, call_llvm


def paired_products(builder: Node, a: Node, b: Node) -> Node:
    """Of signed 16-bit lanes. Each two neighbours are added."""
    count = a.type.count
    sums = ir.VectorType(I32, count // 2)
    if "+avx2" in FEATURES:
        return call_llvm(builder, {16: "x86.avx2.pmadd.wd", 32: "x86.avx512.pmaddw.d.512"}[count], sums, a, b)
    each = builder.mul(*(builder.sext(factor, ir.VectorType(I32, count)) for factor in (a, b)))
    return builder.add(*(builder.shuffle_vector(each, each, sums(list(range(side, count, 2)))) for side in (0, 1)))
