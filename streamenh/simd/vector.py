"""Explicit vectors for numba, so that speed does not hang on LLVM's auto-vectoriser.

A `Vector` is one or more registers ("parts") of LANES float32 values. Kernels put one block in each lane, so a row of
8 pixels from LANES blocks is a Vector of 8 parts. Arithmetic works part by part; a shorter Vector or a number is
repeated to fit.
"""

from collections.abc import Iterable
from typing import Any, TypeAlias

import llvmlite.binding
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import models, register_model

Vector: TypeAlias = Any
Node: TypeAlias = Any  # a numba type, or an LLVM value


def _cpu_features() -> str:
    if config.CPU_FEATURES is not None:
        return str(config.CPU_FEATURES)
    try:
        return str(llvmlite.binding.get_host_cpu_features().flatten())
    except RuntimeError:
        return ""


FEATURES = frozenset(_cpu_features().split(","))
LANES = 16 if "+avx512bw" in FEATURES else 8

I32 = ir.IntType(32)
FLOATS = ir.VectorType(ir.FloatType(), LANES)
INTS = ir.VectorType(I32, LANES)


class VectorType(types.Type):
    def __init__(self, count: int) -> None:
        self.count = count
        super().__init__(f"Vector{count}x{LANES}")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Node, kind: VectorType) -> None:
        super().__init__(manager, kind, ir.ArrayType(FLOATS, kind.count))


def call_llvm(builder: Node, name: str, result: Node, *arguments: Node) -> Node:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}"), arguments)


def shuffled(builder: Node, order: Iterable[int], first: Node, second: Node = None) -> Node:
    """The lanes at those places, where the second vector's follow the first's."""
    places = list(order)
    return builder.shuffle_vector(first, second or first, ir.VectorType(I32, len(places))(places))


def picked(builder: Node, entries: Node, indices: Node) -> Node:
    """As `shuffled`, in an order that is known only when the kernel runs."""
    found = entries.type(ir.Undefined)
    for lane in map(I32, range(entries.type.count)):
        entry = builder.extract_element(entries, builder.extract_element(indices, lane))
        found = builder.insert_element(found, entry, lane)
    return found


def offset_by(builder: Node, place: Node, offset: int) -> Node:
    return builder.add(place, place.type(offset))


def load_at(builder: Node, address: Node, kind: Node) -> Node:
    return builder.load(builder.inttoptr(address, kind.as_pointer()), align=1)


def store_at(builder: Node, address: Node, value: Node) -> None:
    builder.store(value, builder.inttoptr(address, value.type.as_pointer()), align=1)


def repeat(builder: Node, scalar: Node, lanes: int = LANES) -> Node:
    empty = ir.Constant(ir.VectorType(scalar.type, lanes), ir.Undefined)
    return shuffled(builder, [0] * lanes, builder.insert_element(empty, scalar, I32(0)))


def registers_of(builder: Node, value: Node, lanes: int) -> list[Node]:
    """A long vector in pieces of that many lanes."""
    return [shuffled(builder, range(first, first + lanes), value) for first in range(0, value.type.count, lanes)]


def joined(builder: Node, registers: list[Node]) -> Node:
    """One long vector, filled up to a power of two of them with repeats."""
    while len(registers) > 1:
        registers = registers + registers[-1:] * (len(registers) % 2)
        order = range(2 * registers[0].type.count)
        registers = [shuffled(builder, order, a, b) for a, b in zip(registers[::2], registers[1::2], strict=True)]
    return registers[0]


def parts_of(context: Node, builder: Node, kind: Node, value: Node, count: int = 1) -> list[Node]:
    if not isinstance(kind, VectorType):
        return [repeat(builder, context.cast(builder, value, kind, types.float32))] * count
    parts = [builder.extract_value(value, index) for index in range(kind.count)]
    return parts * max(count // kind.count, 1)
