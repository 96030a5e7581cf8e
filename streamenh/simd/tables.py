"""Tables of sixteen 16-bit values that are looked up inside registers. Each eight lanes may have a table of their own.

A CPU shuffles bytes, so a table lies in memory as its sixteen low bytes and then its sixteen high bytes.
"""

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .shorts import FULL, ShortsType
from .vector import FEATURES, I32, LANES, Node, call_llvm, joined, registers_of

ENTRIES = 16
TABLE_BYTES = 2 * ENTRIES

_BYTE = ir.IntType(8)
_SIXTEEN, _BYTES = ir.VectorType(_BYTE, ENTRIES), ir.VectorType(_BYTE, 4 * LANES)
_TABLES = LANES // 4  # in a register
_REGISTER = ShortsType(2 * LANES)


def _shuffled(builder: Node, first: Node, second: Node, order: list[int]) -> Node:
    return builder.shuffle_vector(first, second, ir.VectorType(I32, len(order))(order))


@intrinsic
def store_table(_: Node, address: Node, values: Node) -> Node:
    def lower(_context: Node, builder: Node, _signature: Node, values: Node) -> None:
        both = builder.bitcast(values[1], ir.VectorType(_BYTE, TABLE_BYTES))
        apart = _shuffled(builder, both, both, [*range(0, TABLE_BYTES, 2), *range(1, TABLE_BYTES, 2)])
        builder.store(apart, builder.inttoptr(values[0], apart.type.as_pointer()), align=1)

    return types.void(types.intp, ShortsType(ENTRIES)), lower


@intrinsic
def load_tables(_: Node, address: Node, offsets: Node) -> Node:
    """For each eight lanes, the table that lies so many bytes after `address`. `offsets` is the address of int32s."""

    def lower(context: Node, builder: Node, signature: Node, values: Node) -> Node:
        first, wide = builder.inttoptr(values[1], I32.as_pointer()), values[0].type
        steps = [builder.sext(builder.load(builder.gep(first, [I32(table)])), wide) for table in range(_TABLES)]
        halves = []
        for half in (0, ENTRIES):
            places = [builder.add(builder.add(values[0], wide(half)), step) for step in steps]
            loaded = [builder.load(builder.inttoptr(place, _SIXTEEN.as_pointer()), align=1) for place in places]
            halves.append(builder.bitcast(joined(builder, loaded), FULL))
        return context.make_tuple(builder, signature.return_type, halves)

    return types.UniTuple(_REGISTER, 2)(types.intp, types.intp), lower


def _packed(builder: Node, first: Node, second: Node) -> Node:
    """As bytes: eight lanes of the one and of the other in turn."""
    if "+avx2" in FEATURES:
        pairs = zip(registers_of(builder, first, 16), registers_of(builder, second, 16), strict=True)
        return joined(
            builder, [call_llvm(builder, "x86.avx2.packuswb", ir.VectorType(_BYTE, 32), *pair) for pair in pairs]
        )
    starts = [start + side for start in range(0, FULL.count, 8) for side in (0, FULL.count)]
    return builder.trunc(
        _shuffled(builder, first, second, [start + lane for start in starts for lane in range(8)]), _BYTES
    )


def _bytes_at(builder: Node, tables: Node, indices: Node) -> Node:
    if "+avx2" in FEATURES:
        pairs = zip(registers_of(builder, tables, 32), registers_of(builder, indices, 32), strict=True)
        return joined(builder, [call_llvm(builder, "x86.avx2.pshuf.b", pair[0].type, *pair) for pair in pairs])
    found = []
    for table, places in zip(*(registers_of(builder, each, ENTRIES) for each in (tables, indices)), strict=True):
        part, places = _SIXTEEN(ir.Undefined), builder.and_(places, _SIXTEEN([ENTRIES - 1] * ENTRIES))
        for lane in map(I32, range(ENTRIES)):
            entry = builder.extract_element(table, builder.extract_element(places, lane))
            part = builder.insert_element(part, entry, lane)
        found.append(part)
    return joined(builder, found)


@intrinsic
def look_up_both(_: Node, tables: Node, first: Node, second: Node) -> Node:
    """The entries at two registers of indices, which costs no more than at one. `tables` is from `load_tables`."""

    def lower(context: Node, builder: Node, signature: Node, values: Node) -> Node:
        indices = _packed(builder, values[1], values[2])
        low, high = (
            _bytes_at(builder, builder.bitcast(builder.extract_value(values[0], half), _BYTES), indices)
            for half in (0, 1)
        )
        found = []
        for half in (0, 8):
            places = [start + half + lane for start in range(0, _BYTES.count, 16) for lane in range(8)]
            woven = _shuffled(builder, low, high, [place + side for place in places for side in (0, _BYTES.count)])
            found.append(builder.bitcast(woven, FULL))
        return context.make_tuple(builder, signature.return_type, found)

    return types.UniTuple(_REGISTER, 2)(tables, _REGISTER, _REGISTER), lower
