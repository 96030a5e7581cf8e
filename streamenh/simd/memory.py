"""Moves Vectors to and from memory. Access is by flat element index or by address, and is not checked."""

from collections.abc import Iterator
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils

from .primitive import Parts, primitive
from .vector import (
    FEATURES,
    FLOATS,
    I32,
    INTS,
    LANES,
    Node,
    VectorType,
    call_llvm,
    joined,
    load_at,
    offset_by,
    picked,
    registers_of,
    repeat,
    shuffled,
    store_at,
)

Memory: TypeAlias = Any  # a C-ordered float32 or int16 array, or a pointer from `scratch`
_IN_HALVES = "+avx2" in FEATURES and LANES == 8
_ROUNDER = 1.5 * 2**23  # adding it leaves the nearest integer in a float's low bits


@primitive(types.CPointer(types.float32))
def scratch(builder: Node, parts: int) -> Node:
    """Unfilled stack memory for that many."""
    with builder.goto_entry_block():
        slot = builder.alloca(ir.ArrayType(FLOATS, parts))
    return builder.bitcast(slot, ir.FloatType().as_pointer())


@primitive(types.CPointer(types.float64))
def doubles(builder: Node, count: int) -> Node:
    """Unfilled stack memory for that many."""
    return cgutils.alloca_once(builder, ir.DoubleType(), count)


@primitive(types.CPointer(types.int64))
def longs(builder: Node, count: int) -> Node:
    """Unfilled stack memory for that many."""
    return cgutils.alloca_once(builder, ir.IntType(64), count)


def _element(builder: Node, memory: Node, at: Node) -> Node:
    return builder.gep(memory, [at], inbounds=True)


def _lanes_at(builder: Node, memory: Node, at: Node, lanes: int = LANES) -> Node:
    return builder.bitcast(_element(builder, memory, at), ir.VectorType(memory.type.pointee, lanes).as_pointer())


def rounded(builder: Node, part: Node) -> Node:
    return builder.bitcast(builder.fadd(part, FLOATS(_ROUNDER), flags=("contract",)), INTS)


def clamped(builder: Node, wholes: Node, least: int, most: int) -> Node:
    raised = call_llvm(builder, f"smax.v{LANES}i32", INTS, wholes, INTS(least))
    return call_llvm(builder, f"smin.v{LANES}i32", INTS, raised, INTS(most))


def saturated_pairs(builder: Node, parts: Parts) -> Iterator[Node]:
    """For each two parts, 16-bit lanes from both in turn: rounded down, and limited to 0 and 65535."""
    shorts = ir.VectorType(ir.IntType(16), 2 * LANES)
    for pair in zip(parts[::2], parts[1::2], strict=True):
        wholes = [builder.fptosi(part, INTS) for part in pair]
        if "+avx2" in FEATURES:  # it takes four from each in turn
            name = {8: "x86.avx2.packusdw", 16: "x86.avx512.packusdw.512"}[LANES]
            order = [lane // 4 * 8 + lane % 4 + side for lane in range(LANES) for side in (0, 4)]
            yield shuffled(builder, order, call_llvm(builder, name, shorts, *wholes))
        else:
            left, right = (clamped(builder, each, 0, 65535) for each in wholes)
            yield builder.bitcast(builder.or_(left, builder.shl(right, INTS(16))), shorts)


def _load(builder: Node, memory: Node, at: Node) -> Node:
    value = builder.load(_lanes_at(builder, memory, at), align=1)
    return value if value.type == FLOATS else builder.sitofp(value, FLOATS)


def _store(builder: Node, memory: Node, at: Node, part: Node) -> None:
    place = _lanes_at(builder, memory, at)
    if place.type.pointee != FLOATS:
        part = builder.trunc(rounded(builder, part), place.type.pointee)
    builder.store(part, place, align=1)


def _row_places(builder: Node, at: Node, step: Node, shift: Node) -> list[Node]:
    pixels = [builder.sub(at.type(index), shift) for index in range(8)]
    phases = [builder.mul(builder.and_(pixel, at.type(7)), step) for pixel in pixels]
    offsets = [builder.add(phase, builder.ashr(pixel, at.type(3))) for phase, pixel in zip(phases, pixels, strict=True)]
    return [builder.add(at, offset) for offset in offsets]


@primitive(VectorType(1))
def load(builder: Node, memory: Node, at: Node) -> Parts:
    return [_load(builder, memory, at)]


@primitive(lambda _memory, _at, count: VectorType(count))
def load_parts(builder: Node, memory: Node, at: Node, count: int) -> Parts:
    """That many, one after the other."""
    return [_load(builder, memory, offset_by(builder, at, part * LANES)) for part in range(count)]


@primitive(VectorType(2))
def load_pairs(builder: Node, memory: Node, at: Node) -> Parts:
    """Two adjacent floats for each lane."""
    halves = [_load(builder, memory, place) for place in (at, offset_by(builder, at, LANES))]
    return [shuffled(builder, range(first, 2 * LANES, 2), *halves) for first in (0, 1)]


@primitive(VectorType(1))
def load_twice(builder: Node, memory: Node, at: Node) -> Parts:
    """Each float for two adjacent lanes. It reads as far as `load` does."""
    return [shuffled(builder, [lane // 2 for lane in range(LANES)], _load(builder, memory, at))]


@primitive(VectorType(1))
def gather(builder: Node, memory: Node, places: Parts) -> Parts:
    """For each lane, the float at its place."""
    indices, part = builder.fptosi(places[0], INTS), FLOATS(ir.Undefined)
    for lane in map(I32, range(LANES)):
        place = _element(builder, memory, builder.extract_element(indices, lane))
        part = builder.insert_element(part, builder.load(place), lane)
    return [part]


@primitive(VectorType(1))
def look_up(builder: Node, table: Node, at: Node, size: int, places: Parts) -> Parts:
    """As `gather`, and much quicker, for a table of at most LANES floats from `at` on."""
    entries = builder.load(_lanes_at(builder, table, at, size), align=1)
    entries = shuffled(builder, [lane % size for lane in range(LANES)], entries)
    indices = builder.fptosi(places[0], INTS)
    if "+avx2" in FEATURES:
        name = {8: "x86.avx2.permps", 16: "x86.avx512.permvar.sf.512"}[LANES]
        return [call_llvm(builder, name, FLOATS, entries, indices)]
    return [picked(builder, entries, indices)]


@primitive(types.void)
def store(builder: Node, memory: Node, at: Node, parts: Parts) -> None:
    """One after the other."""
    for index, part in enumerate(parts):
        _store(builder, memory, offset_by(builder, at, index * LANES), part)


@primitive(VectorType(8))
def load8(builder: Node, memory: Node, at: Node, step: Node, shift: Node) -> Parts:
    """8 parts, `step` apart. With a `shift`, the blocks start that many pixels to the left of the stored ones."""
    return [_load(builder, memory, place) for place in _row_places(builder, at, step, shift)]


@primitive(types.void)
def store8(builder: Node, memory: Node, at: Node, step: Node, shift: Node, parts: Parts) -> None:
    for place, part in zip(_row_places(builder, at, step, shift), parts, strict=True):
        _store(builder, memory, place, part)


@primitive(VectorType(8))
def constants8(builder: Node, table: Node, at: Node) -> Parts:
    """8 adjacent float32 numbers, each repeated across one part."""
    places = [_element(builder, table, offset_by(builder, at, index)) for index in range(8)]
    return [repeat(builder, builder.load(place)) for place in places]


def _transposed(builder: Node, rows: list[Node]) -> list[Node]:
    """Each half of four AVX2 registers is a 4x4 matrix. LLVM's own way crosses the halves, which is slower."""

    def interleaved(a: Node, b: Node, order: tuple[int, ...]) -> list[Node]:
        orders = ([place + half + later for half in (0, 4) for place in order] for later in (0, 2))
        return [shuffled(builder, each, a, b) for each in orders]

    upper, lower = (interleaved(rows[first], rows[first + 1], (0, 8, 1, 9)) for first in (0, 2))
    return [row for a, b in zip(upper, lower, strict=True) for row in interleaved(a, b, (0, 1, 8, 9))]


def load_deinterleaved(builder: Node, address: Node, words: int) -> list[Node]:
    """Each lane takes that many adjacent 32-bit words, one into each result."""
    if words == 4 and _IN_HALVES:
        four = ir.VectorType(I32, 4)
        blocks = [load_at(builder, offset_by(builder, address, 16 * lane), four) for lane in range(LANES)]
        return _transposed(builder, [joined(builder, blocks[row::4]) for row in range(4)])
    packed = load_at(builder, address, ir.VectorType(I32, words * LANES))
    return [shuffled(builder, range(word, words * LANES, words), packed) for word in range(words)]


def _store_interleaved(builder: Node, address: Node, packed: list[Node]) -> None:
    """The reverse of `load_deinterleaved`."""
    words = len(packed)
    if words == 4 and _IN_HALVES:
        rows = [registers_of(builder, row, 4) for row in _transposed(builder, packed)]
        for lane in range(LANES):
            store_at(builder, offset_by(builder, address, 16 * lane), rows[lane % 4][lane // 4])
    else:
        order = [word * LANES + lane for lane in range(LANES) for word in range(words)]
        store_at(builder, address, shuffled(builder, order, joined(builder, packed)))


@primitive(lambda _address, count, _bits: VectorType(count))
def unpack(builder: Node, address: Node, count: int, bits: int) -> Parts:
    """Loads adjacent samples, `count` into each lane. They move as 32-bit words, which every CPU shuffles well."""
    parts = []
    for lanes in load_deinterleaved(builder, address, count * bits // 32):
        for shift in range(0, 32, bits):
            sample = builder.and_(builder.lshr(lanes, INTS(shift)), INTS(2**bits - 1))
            parts.append(builder.sitofp(sample, FLOATS))
    return parts


@primitive(types.void)
def pack(builder: Node, address: Node, parts: Parts, bits: int) -> None:
    """The reverse of `unpack`, rounding. Values must already fit in `bits`."""
    packed = []
    for first in range(0, len(parts), 32 // bits):
        lanes = INTS(0)
        for shift in range(0, 32, bits):
            sample = builder.and_(rounded(builder, parts[first + shift // bits]), INTS(2**bits - 1))
            lanes = builder.or_(lanes, builder.shl(sample, INTS(shift)))
        packed.append(lanes)
    _store_interleaved(builder, address, packed)


@primitive(types.void)
def pack_saturating(builder: Node, address: Node, parts: Parts) -> None:
    """As `pack` to 16 bits, but it rounds down, and values need not fit."""
    _store_interleaved(builder, address, [builder.bitcast(pair, INTS) for pair in saturated_pairs(builder, parts)])


@primitive(types.int32)
def sample_at(builder: Node, address: Node, bits: int) -> Node:
    return builder.zext(load_at(builder, address, ir.IntType(bits)), I32)


@primitive(types.intp)
def address_of(builder: Node, memory: Node) -> Node:
    return builder.ptrtoint(memory, cgutils.intp_t)


@primitive(lambda array: types.CPointer(array.dtype))
def pointer_to(_: Node, array: Node) -> Node:
    """A routine takes a pointer in one register, and an array as seven numbers or more."""
    return array


@primitive(types.void)
def copy_bytes(builder: Node, target: Node, source: Node, count: Node) -> None:
    pointers = [builder.inttoptr(address, cgutils.voidptr_t) for address in (target, source)]
    cgutils.raw_memcpy(builder, *pointers, count, 1)


@primitive(types.void)
def prefetch(builder: Node, address: Node) -> None:
    """Start fetching a cache line into L2. Any address is safe."""
    pointer = builder.inttoptr(address, cgutils.voidptr_t)
    call_llvm(builder, "prefetch.p0", ir.VoidType(), pointer, I32(0), I32(2), I32(1))
