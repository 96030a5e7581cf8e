"""Moves Vectors to and from memory. Access is by flat element index or by address, and is not checked."""

from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .vector import FEATURES, FLOATS, I32, INTS, LANES, Node, VectorType, call_llvm, joined, parts_of, repeat

Memory: TypeAlias = Any  # a C-ordered float32 or int16 array, or a pointer from `scratch`
_IN_HALVES = "+avx2" in FEATURES and LANES == 8
_ROUNDER = 1.5 * 2**23  # adding it leaves the nearest integer in a float's low bits


@intrinsic(prefer_literal=True)
def scratch(_: Node, vectors: Node) -> Node:
    """Unfilled stack memory for that many parts."""

    def lower(_context: Node, builder: Node, _signature: Node, _values: Node) -> Node:
        with builder.goto_entry_block():
            slot = builder.alloca(ir.ArrayType(FLOATS, vectors.literal_value))
        return builder.bitcast(slot, ir.FloatType().as_pointer())

    return types.CPointer(types.float32)(vectors), lower


def _on_stack(kind: Node) -> Any:
    def typed(_: Node, count: Node) -> Node:
        def lower(context: Node, builder: Node, _signature: Node, _values: Node) -> Node:
            return cgutils.alloca_once(builder, context.get_data_type(kind), count.literal_value)

        return types.CPointer(kind)(count), lower

    return intrinsic(prefer_literal=True)(typed)


doubles, longs = _on_stack(types.float64), _on_stack(types.int64)  # unfilled stack memory for that many


def _element(context: Node, builder: Node, kind: Node, memory: Node, at: Node) -> Node:
    base = context.make_array(kind)(context, builder, memory).data if isinstance(kind, types.Array) else memory
    return builder.gep(base, [at], inbounds=True)


def _lanes_at(context: Node, builder: Node, kind: Node, memory: Node, at: Node) -> Node:
    pointer = ir.VectorType(context.get_data_type(kind.dtype), LANES).as_pointer()
    return builder.bitcast(_element(context, builder, kind, memory, at), pointer)


def rounded(builder: Node, part: Node) -> Node:
    return builder.bitcast(builder.fadd(part, FLOATS([_ROUNDER] * LANES), flags=("contract",)), INTS)


def saturated_pairs(builder: Node, left: Node, right: Node) -> Node:
    """16-bit lanes from two parts in turn, rounded down, and limited to 0 and 65535."""
    wholes, shorts = [builder.fptosi(part, INTS) for part in (left, right)], ir.VectorType(ir.IntType(16), 2 * LANES)
    if "+avx2" in FEATURES:  # it takes four from each in turn
        packed = call_llvm(builder, {8: "x86.avx2.packusdw", 16: "x86.avx512.packusdw.512"}[LANES], shorts, *wholes)
        order = [lane // 4 * 8 + lane % 4 + side for lane in range(LANES) for side in (0, 4)]
        return builder.shuffle_vector(packed, packed, ir.VectorType(I32, 2 * LANES)(order))
    for name, limit in ("smax", 0), ("smin", 65535):
        wholes = [call_llvm(builder, f"{name}.v{LANES}i32", INTS, each, INTS([limit] * LANES)) for each in wholes]
    return builder.bitcast(builder.or_(wholes[0], builder.shl(wholes[1], INTS([16] * LANES))), shorts)


def _load(context: Node, builder: Node, kind: Node, memory: Node, at: Node) -> Node:
    value = builder.load(_lanes_at(context, builder, kind, memory, at), align=1)
    return value if kind.dtype == types.float32 else builder.sitofp(value, FLOATS)


def _store(context: Node, builder: Node, kind: Node, memory: Node, at: Node, part: Node) -> None:
    if kind.dtype == types.int16:
        part = builder.trunc(rounded(builder, part), ir.VectorType(ir.IntType(16), LANES))
    builder.store(part, _lanes_at(context, builder, kind, memory, at), align=1)


def _row_places(builder: Node, at: Node, step: Node, shift: Node) -> list[Node]:
    pixels = [builder.sub(at.type(index), shift) for index in range(8)]
    phases = [builder.mul(builder.and_(pixel, at.type(7)), step) for pixel in pixels]
    offsets = [builder.add(phase, builder.ashr(pixel, at.type(3))) for phase, pixel in zip(phases, pixels, strict=True)]
    return [builder.add(at, offset) for offset in offsets]


@intrinsic
def load(_: Node, memory: Node, at: Node) -> Node:
    def lower(context: Node, builder: Node, _signature: Node, values: Node) -> Node:
        return cgutils.pack_array(builder, [_load(context, builder, memory, *values)])

    return VectorType(1)(memory, types.intp), lower


@intrinsic(prefer_literal=True)
def load_parts(_: Node, memory: Node, at: Node, count: Node) -> Node:
    """That many, one after the other."""

    def lower(context: Node, builder: Node, _signature: Node, values: Node) -> Node:
        places = [builder.add(values[1], values[1].type(part * LANES)) for part in range(count.literal_value)]
        return cgutils.pack_array(builder, [_load(context, builder, memory, values[0], place) for place in places])

    return VectorType(count.literal_value)(memory, types.intp, count), lower


@intrinsic
def load_pairs(_: Node, memory: Node, at: Node) -> Node:
    """Two adjacent floats for each lane."""

    def lower(context: Node, builder: Node, _signature: Node, values: Node) -> Node:
        places = values[1], builder.add(values[1], values[1].type(LANES))
        halves = [_load(context, builder, memory, values[0], place) for place in places]
        orders = (INTS(list(range(first, 2 * LANES, 2))) for first in (0, 1))
        return cgutils.pack_array(builder, [builder.shuffle_vector(*halves, order) for order in orders])

    return VectorType(2)(memory, types.intp), lower


@intrinsic
def load_twice(_: Node, memory: Node, at: Node) -> Node:
    """Each float for two adjacent lanes. It reads as far as `load` does."""

    def lower(context: Node, builder: Node, _signature: Node, values: Node) -> Node:
        part, order = _load(context, builder, memory, *values), INTS([lane // 2 for lane in range(LANES)])
        return cgutils.pack_array(builder, [builder.shuffle_vector(part, part, order)])

    return VectorType(1)(memory, types.intp), lower


@intrinsic
def gather(_: Node, memory: Node, places: Node) -> Node:
    """For each lane, the float at its place."""

    def lower(context: Node, builder: Node, _signature: Node, values: Node) -> Node:
        indices, part = builder.fptosi(builder.extract_value(values[1], 0), INTS), FLOATS(ir.Undefined)
        for lane in map(I32, range(LANES)):
            place = _element(context, builder, memory, values[0], builder.extract_element(indices, lane))
            part = builder.insert_element(part, builder.load(place), lane)
        return cgutils.pack_array(builder, [part])

    return VectorType(1)(memory, VectorType(1)), lower


@intrinsic(prefer_literal=True)
def look_up(_: Node, table: Node, at: Node, size: Node, places: Node) -> Node:
    """As `gather`, and much quicker, for a table of at most LANES floats from `at` on."""

    def lower(context: Node, builder: Node, _signature: Node, values: Node) -> Node:
        count, first = size.literal_value, _element(context, builder, table, values[0], values[1])
        entries = builder.load(builder.bitcast(first, ir.VectorType(ir.FloatType(), count).as_pointer()), align=1)
        entries = builder.shuffle_vector(entries, entries, INTS([lane % count for lane in range(LANES)]))
        indices, part = builder.fptosi(builder.extract_value(values[3], 0), INTS), FLOATS(ir.Undefined)
        if "+avx2" in FEATURES:
            name = {8: "x86.avx2.permps", 16: "x86.avx512.permvar.sf.512"}[LANES]
            return cgutils.pack_array(builder, [call_llvm(builder, name, FLOATS, entries, indices)])
        for lane in map(I32, range(LANES)):
            entry = builder.extract_element(entries, builder.extract_element(indices, lane))
            part = builder.insert_element(part, entry, lane)
        return cgutils.pack_array(builder, [part])

    return VectorType(1)(table, types.intp, size, VectorType(1)), lower


@intrinsic
def store(_: Node, memory: Node, at: Node, vector: Node) -> Node:
    """Its parts, one after the other."""

    def lower(context: Node, builder: Node, _signature: Node, values: Node) -> None:
        for index, part in enumerate(parts_of(context, builder, vector, values[2])):
            _store(context, builder, memory, values[0], builder.add(values[1], values[1].type(index * LANES)), part)

    return types.void(memory, types.intp, vector), lower


@intrinsic
def load8(_: Node, memory: Node, at: Node, step: Node, shift: Node) -> Node:
    """8 parts, `step` apart. With a `shift`, the blocks start that many pixels to the left of the stored ones."""

    def lower(context: Node, builder: Node, _signature: Node, values: Node) -> Node:
        places = _row_places(builder, *values[1:])
        return cgutils.pack_array(builder, [_load(context, builder, memory, values[0], place) for place in places])

    return VectorType(8)(memory, types.intp, types.intp, types.intp), lower


@intrinsic
def store8(_: Node, memory: Node, at: Node, step: Node, shift: Node, vector: Node) -> Node:
    def lower(context: Node, builder: Node, _signature: Node, values: Node) -> None:
        for index, place in enumerate(_row_places(builder, *values[1:4])):
            _store(context, builder, memory, values[0], place, builder.extract_value(values[4], index))

    return types.void(memory, types.intp, types.intp, types.intp, VectorType(8)), lower


@intrinsic
def constants8(_: Node, table: Node, at: Node) -> Node:
    """8 adjacent float32 numbers, each repeated across one part."""

    def lower(context: Node, builder: Node, _signature: Node, values: Node) -> Node:
        places = [builder.add(values[1], values[1].type(index)) for index in range(8)]
        numbers = [builder.load(_element(context, builder, table, values[0], place)) for place in places]
        return cgutils.pack_array(builder, [repeat(builder, number) for number in numbers])

    return VectorType(8)(table, types.intp), lower


def _transposed(builder: Node, rows: list[Node]) -> list[Node]:
    """Each half of four AVX2 registers is a 4x4 matrix. LLVM's own way crosses the halves, which is slower."""

    def interleaved(a: Node, b: Node, order: tuple[int, ...]) -> list[Node]:
        orders = ([place + half + later for half in (0, 4) for place in order] for later in (0, 2))
        return [builder.shuffle_vector(a, b, INTS(each)) for each in orders]

    upper, lower = (interleaved(rows[first], rows[first + 1], (0, 8, 1, 9)) for first in (0, 2))
    return [row for a, b in zip(upper, lower, strict=True) for row in interleaved(a, b, (0, 1, 8, 9))]


def _quarters(builder: Node, address: Node) -> list[Node]:
    kind = ir.VectorType(I32, 4).as_pointer()
    return [builder.inttoptr(builder.add(address, address.type(16 * lane)), kind) for lane in range(LANES)]


def load_deinterleaved(builder: Node, address: Node, words: int) -> list[Node]:
    """Each lane takes that many adjacent 32-bit words, one into each result."""
    if words == 4 and _IN_HALVES:
        blocks = [builder.load(place, align=1) for place in _quarters(builder, address)]
        rows = [builder.shuffle_vector(blocks[row], blocks[row + 4], INTS(list(range(8)))) for row in range(4)]
        return _transposed(builder, rows)
    packed = builder.load(builder.inttoptr(address, ir.VectorType(I32, words * LANES).as_pointer()), align=1)
    orders = (INTS(list(range(word, words * LANES, words))) for word in range(words))
    return [builder.shuffle_vector(packed, packed, order) for order in orders]


def _store_interleaved(builder: Node, address: Node, packed: list[Node]) -> None:
    """The reverse of `load_deinterleaved`."""
    words = len(packed)
    if words == 4 and _IN_HALVES:
        rows = _transposed(builder, packed)
        for lane, place in enumerate(_quarters(builder, address)):
            half = ir.VectorType(I32, 4)([lane // 4 * 4 + word for word in range(4)])
            builder.store(builder.shuffle_vector(rows[lane % 4], rows[lane % 4], half), place, align=1)
        return
    whole = joined(builder, packed)
    kind = ir.VectorType(I32, words * LANES)
    order = kind([word * LANES + lane for lane in range(LANES) for word in range(words)])
    woven = builder.shuffle_vector(whole, whole, order)
    builder.store(woven, builder.inttoptr(address, kind.as_pointer()), align=1)


@intrinsic(prefer_literal=True)
def unpack(_: Node, address: Node, count: Node, bits: Node) -> Node:
    """Loads adjacent samples, `count` into each lane. They move as 32-bit words, which every CPU shuffles well."""
    width = bits.literal_value
    words = count.literal_value * width // 32

    def lower(_context: Node, builder: Node, _signature: Node, values: Node) -> Node:
        parts = []
        for lanes in load_deinterleaved(builder, values[0], words):
            for shift in range(0, 32, width):
                sample = builder.and_(builder.lshr(lanes, INTS([shift] * LANES)), INTS([2**width - 1] * LANES))
                parts.append(builder.sitofp(sample, FLOATS))
        return cgutils.pack_array(builder, parts)

    return VectorType(count.literal_value)(types.intp, count, bits), lower


@intrinsic(prefer_literal=True)
def pack(_: Node, address: Node, vector: Node, bits: Node) -> Node:
    """The reverse of `unpack`, rounding. Values must already fit in `bits`."""
    width = bits.literal_value
    words = vector.count * width // 32

    def lower(context: Node, builder: Node, _signature: Node, values: Node) -> None:
        parts = iter(parts_of(context, builder, vector, values[1]))
        packed = []
        for _word in range(words):
            lanes = INTS([0] * LANES)
            for shift in range(0, 32, width):
                sample = builder.and_(rounded(builder, next(parts)), INTS([2**width - 1] * LANES))
                lanes = builder.or_(lanes, builder.shl(sample, INTS([shift] * LANES)))
            packed.append(lanes)
        _store_interleaved(builder, values[0], packed)

    return types.void(types.intp, vector, bits), lower


@intrinsic
def pack_saturating(_: Node, address: Node, vector: Node) -> Node:
    """As `pack` to 16 bits, but it rounds down, and values need not fit."""

    def lower(context: Node, builder: Node, _signature: Node, values: Node) -> None:
        parts = parts_of(context, builder, vector, values[1])
        pairs = [saturated_pairs(builder, *pair) for pair in zip(parts[::2], parts[1::2], strict=True)]
        _store_interleaved(builder, values[0], [builder.bitcast(pair, INTS) for pair in pairs])

    return types.void(types.intp, vector), lower


@intrinsic(prefer_literal=True)
def sample_at(_: Node, address: Node, bits: Node) -> Node:
    def lower(_context: Node, builder: Node, _signature: Node, values: Node) -> Node:
        pointer = builder.inttoptr(values[0], ir.IntType(bits.literal_value).as_pointer())
        return builder.zext(builder.load(pointer, align=1), I32)

    return types.int32(types.intp, bits), lower


@intrinsic
def address_of(_: Node, memory: Node) -> Node:
    def lower(context: Node, builder: Node, _signature: Node, values: Node) -> Node:
        kind = context.get_value_type(types.intp)
        return builder.ptrtoint(_element(context, builder, memory, values[0], kind(0)), kind)

    return types.intp(memory), lower


@intrinsic
def pointer_to(_: Node, array: Node) -> Node:
    """A routine takes a pointer in one register, and an array as seven numbers or more."""

    def lower(context: Node, builder: Node, _signature: Node, values: Node) -> Node:
        return _element(context, builder, array, values[0], I32(0))

    return types.CPointer(array.dtype)(array), lower


@intrinsic
def copy_bytes(_: Node, target: Node, source: Node, count: Node) -> Node:
    def lower(_context: Node, builder: Node, _signature: Node, values: Node) -> None:
        pointers = [builder.inttoptr(value, cgutils.voidptr_t) for value in values[:2]]
        cgutils.raw_memcpy(builder, *pointers, values[2], 1)

    return types.void(types.intp, types.intp, types.intp), lower


@intrinsic
def prefetch(_: Node, address: Node) -> Node:
    """Start fetching a cache line into L2. Any address is safe."""

    def lower(_context: Node, builder: Node, _signature: Node, values: Node) -> None:
        pointer = builder.inttoptr(values[0], cgutils.voidptr_t)
        call_llvm(builder, "prefetch.p0", ir.VoidType(), pointer, I32(0), I32(2), I32(1))

    return types.void(types.intp), lower
