"""Tables of sixteen 16-bit values that are looked up inside registers. Each eight lanes may have a table of their own.

A CPU shuffles bytes, so a table lies in memory as its sixteen low bytes and then its sixteen high bytes.
"""

from llvmlite import ir
from numba import types

from .primitive import primitive
from .shorts import FULL, ShortsType
from .vector import (
    FEATURES,
    I32,
    LANES,
    Node,
    call_llvm,
    joined,
    load_at,
    offset_by,
    picked,
    registers_of,
    shuffled,
    store_at,
)

ENTRIES = 16
TABLE_BYTES = 2 * ENTRIES

_BYTE = ir.IntType(8)
_SIXTEEN, _BYTES = ir.VectorType(_BYTE, ENTRIES), ir.VectorType(_BYTE, 4 * LANES)
_TABLES = LANES // 4  # in a register
_REGISTER = ShortsType(2 * LANES)


@primitive(types.void)
def store_table(builder: Node, address: Node, entries: Node) -> None:
    both = builder.bitcast(entries, ir.VectorType(_BYTE, TABLE_BYTES))
    store_at(builder, address, shuffled(builder, [*range(0, TABLE_BYTES, 2), *range(1, TABLE_BYTES, 2)], both))


@primitive(types.UniTuple(_REGISTER, 2))
def load_tables(builder: Node, address: Node, offsets: Node) -> list[Node]:
    """For each eight lanes, the table that lies so many bytes after `address`. `offsets` is the address of int32s."""
    first = builder.inttoptr(offsets, I32.as_pointer())
    steps = [builder.sext(builder.load(builder.gep(first, [I32(table)])), address.type) for table in range(_TABLES)]
    halves = []
    for half in (0, ENTRIES):
        loaded = [load_at(builder, builder.add(offset_by(builder, address, half), step), _SIXTEEN) for step in steps]
        halves.append(builder.bitcast(joined(builder, loaded), FULL))
    return halves


def _packed(builder: Node, first: Node, second: Node) -> Node:
    """As bytes: eight lanes of the one and of the other in turn."""
    if "+avx2" in FEATURES:
        pairs = zip(registers_of(builder, first, 16), registers_of(builder, second, 16), strict=True)
        kind = ir.VectorType(_BYTE, 32)
        return joined(builder, [call_llvm(builder, "x86.avx2.packuswb", kind, *pair) for pair in pairs])
    starts = [start + side for start in range(0, FULL.count, 8) for side in (0, FULL.count)]
    order = [start + lane for start in starts for lane in range(8)]
    return builder.trunc(shuffled(builder, order, first, second), _BYTES)


def _bytes_at(builder: Node, tables: Node, indices: Node) -> Node:
    if "+avx2" in FEATURES:
        pairs = zip(registers_of(builder, tables, 32), registers_of(builder, indices, 32), strict=True)
        return joined(builder, [call_llvm(builder, "x86.avx2.pshuf.b", pair[0].type, *pair) for pair in pairs])
    pairs = zip(registers_of(builder, tables, ENTRIES), registers_of(builder, indices, ENTRIES), strict=True)
    last = _SIXTEEN(ENTRIES - 1)
    return joined(builder, [picked(builder, table, builder.and_(places, last)) for table, places in pairs])


@primitive(types.UniTuple(_REGISTER, 2))
def look_up_both(builder: Node, tables: list[Node], first: Node, second: Node) -> list[Node]:
    """The entries at two registers of indices, which costs no more than at one. `tables` is from `load_tables`."""
    indices = _packed(builder, first, second)
    low, high = (_bytes_at(builder, builder.bitcast(half, _BYTES), indices) for half in tables)
    found = []
    for half in (0, 8):
        places = [start + half + lane for start in range(0, _BYTES.count, 16) for lane in range(8)]
        woven = shuffled(builder, [place + side for place in places for side in (0, _BYTES.count)], low, high)
        found.append(builder.bitcast(woven, FULL))
    return found
