"""Explicit vectors for numba, so that speed does not hang on LLVM's auto-vectoriser.

A `Vector` is one or more registers ("parts") of LANES float32 values. Kernels put one block in each lane, so a row of
8 pixels from LANES blocks is a Vector of 8 parts. Arithmetic works part by part; a one-part Vector or a number is
repeated to fit. Memory access is by flat element index and is not checked.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import llvmlite.binding
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

Vector: TypeAlias = Any
Memory: TypeAlias = Any  # a C-ordered float32 or int16 array, or a pointer from `scratch`
Node: TypeAlias = Any  # a numba type, or an LLVM value


def _cpu_features() -> str:
    if config.CPU_FEATURES is not None:
        return str(config.CPU_FEATURES)
    try:
        return str(llvmlite.binding.get_host_cpu_features().flatten())
    except RuntimeError:
        return ""


LANES = 16 if "+avx512bw" in _cpu_features() else 8

_I32 = ir.IntType(32)
_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INTS = ir.VectorType(_I32, LANES)
_FLAGS = ("contract", "nnan", "ninf", "nsz")  # no reordering, so every path gives the same bits
_ROUNDER = 1.5 * 2**23  # adding it leaves the nearest integer in a float's low bits


class VectorType(types.Type):
    def __init__(self, count: int) -> None:
        self.count = count
        super().__init__(f"Vector{count}x{LANES}")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Node, kind: VectorType) -> None:
        super().__init__(manager, kind, ir.ArrayType(_FLOATS, kind.count))


def _repeat(builder: Node, scalar: Node) -> Node:
    empty = ir.Constant(ir.VectorType(scalar.type, LANES), ir.Undefined)
    return builder.shuffle_vector(builder.insert_element(empty, scalar, _I32(0)), empty, _INTS([0] * LANES))


def _parts(context: Node, builder: Node, kind: Node, value: Node, count: int = 1) -> list[Node]:
    if not isinstance(kind, VectorType):
        return [_repeat(builder, context.cast(builder, value, kind, types.float32))] * count
    parts = [builder.extract_value(value, index) for index in range(kind.count)]
    return parts * count if kind.count == 1 else parts


def _common(kinds: tuple[Node, ...]) -> VectorType | None:
    counts = {kind.count for kind in kinds if isinstance(kind, VectorType)}
    numeric = all(isinstance(kind, VectorType | types.Number) for kind in kinds)
    return VectorType(max(counts)) if numeric and counts and len(counts - {1}) <= 1 else None


def _lower_each(emit: Callable[..., Node]) -> Callable[..., Node]:
    def lower(context: Node, builder: Node, signature: Node, values: Node) -> Node:
        count = signature.return_type.count
        operands = [_parts(context, builder, *pair, count) for pair in zip(signature.args, values, strict=True)]
        return cgutils.pack_array(builder, [emit(builder, *parts) for parts in zip(*operands, strict=True)])

    return lower


def _define_operator(function: Callable[..., Any], instruction: str) -> None:
    @infer_global(function)
    class Typing(AbstractTemplate):
        def generic(self, kinds: tuple[Node, ...], _keywords: Node) -> Node:
            result = _common(kinds)
            return None if result is None else result(*kinds)

    lower = _lower_each(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=_FLAGS))
    for operands in (VectorType, VectorType), (VectorType, types.Number), (types.Number, VectorType):
        lower_builtin(function, *operands)(lower)


for _name, _instruction in ("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv"):
    _define_operator(getattr(operator, _name), _instruction)
    _define_operator(getattr(operator, f"i{_name}"), _instruction)


def _each(emit: Callable[..., Node], *kinds: Node) -> Node:
    result = _common(kinds)
    return None if result is None else (result(*kinds), _lower_each(emit))


def _llvm(name: str) -> Callable[..., Node]:
    def emit(builder: Node, value: Node) -> Node:
        kind = ir.FunctionType(_FLOATS, [_FLOATS])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f32"), [value])

    return emit


def _choose(builder: Node, a: Node, b: Node, then: Node, otherwise: Node) -> Node:
    return builder.select(builder.fcmp_ordered(">", a, b), then, otherwise)


@intrinsic
def maximum(_: Node, a: Node, b: Node) -> Node:
    return _each(lambda builder, x, y: _choose(builder, x, y, x, y), a, b)


@intrinsic
def minimum(_: Node, a: Node, b: Node) -> Node:
    return _each(lambda builder, x, y: _choose(builder, y, x, x, y), a, b)


@intrinsic
def clamp(_: Node, value: Node, low: Node, high: Node) -> Node:
    def emit(builder: Node, x: Node, least: Node, most: Node) -> Node:
        x = _choose(builder, x, least, x, least)
        return _choose(builder, most, x, x, most)

    return _each(emit, value, low, high)


@intrinsic
def where_above(_: Node, a: Node, b: Node, then: Node, otherwise: Node) -> Node:
    """`then` where a > b, else `otherwise`."""
    return _each(_choose, a, b, then, otherwise)


@intrinsic
def magnitude(_: Node, value: Node) -> Node:
    return _each(_llvm("fabs"), value)


@intrinsic
def sqrt(_: Node, value: Node) -> Node:
    return _each(_llvm("sqrt"), value)


@intrinsic
def floor(_: Node, value: Node) -> Node:
    return _each(_llvm("floor"), value)


@intrinsic
def bits_of(_: Node, value: Node) -> Node:
    """The float's bit pattern, read as a number."""
    return _each(lambda builder, x: builder.sitofp(builder.bitcast(x, _INTS), _FLOATS), value)


@intrinsic
def from_bits(_: Node, value: Node) -> Node:
    return _each(lambda builder, x: builder.bitcast(builder.fptosi(x, _INTS), _FLOATS), value)


@intrinsic(prefer_literal=True)
def filled(_: Node, value: Node, count: Node) -> Node:
    """`count` parts, each a copy of a number or of a one-part Vector."""

    def lower(context: Node, builder: Node, _signature: Node, values: Node) -> Node:
        return cgutils.pack_array(builder, _parts(context, builder, value, values[0], count.literal_value))

    return VectorType(count.literal_value)(value, count), lower


@intrinsic
def split(_: Node, vector: Node) -> Node:
    """A tuple of the parts."""

    def lower(context: Node, builder: Node, signature: Node, values: Node) -> Node:
        parts = [cgutils.pack_array(builder, [part]) for part in _parts(context, builder, vector, values[0])]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(VectorType(1), vector.count)(vector), lower


@intrinsic
def join(_: Node, vectors: Node) -> Node:
    """One Vector with the parts of a tuple of Vectors."""

    def lower(context: Node, builder: Node, _signature: Node, values: Node) -> Node:
        pairs = zip(vectors, cgutils.unpack_tuple(builder, values[0]), strict=True)
        return cgutils.pack_array(builder, [part for pair in pairs for part in _parts(context, builder, *pair)])

    return VectorType(sum(vector.count for vector in vectors))(vectors), lower


@intrinsic(prefer_literal=True)
def every(_: Node, vector: Node, start: Node, step: Node) -> Node:
    """The parts `[start::step]`."""
    chosen = slice(start.literal_value, None, step.literal_value)

    def lower(context: Node, builder: Node, _signature: Node, values: Node) -> Node:
        return cgutils.pack_array(builder, _parts(context, builder, vector, values[0])[chosen])

    return VectorType(len(range(vector.count)[chosen]))(vector, start, step), lower


@intrinsic
def any_positive(_: Node, vector: Node) -> Node:
    def lower(context: Node, builder: Node, _signature: Node, values: Node) -> Node:
        mask = ir.IntType(LANES)
        found = mask(0)
        for part in _parts(context, builder, vector, values[0]):
            found = builder.or_(found, builder.bitcast(builder.fcmp_ordered(">", part, _FLOATS([0.0] * LANES)), mask))
        return builder.icmp_unsigned("!=", found, mask(0))

    return types.boolean(vector), lower


@intrinsic
def total(_: Node, vector: Node) -> Node:
    """The sum of the parts, lane by lane."""

    def lower(context: Node, builder: Node, _signature: Node, values: Node) -> Node:
        parts = _parts(context, builder, vector, values[0])
        while len(parts) > 1:
            parts = [*parts[2:], builder.fadd(parts[0], parts[1], flags=_FLAGS)]
        return cgutils.pack_array(builder, parts)

    return VectorType(1)(vector), lower


@intrinsic(prefer_literal=True)
def scratch(_: Node, vectors: Node) -> Node:
    """Unfilled stack memory for that many parts."""

    def lower(_context: Node, builder: Node, _signature: Node, _values: Node) -> Node:
        with builder.goto_entry_block():
            slot = builder.alloca(ir.ArrayType(_FLOATS, vectors.literal_value))
        return builder.bitcast(slot, ir.FloatType().as_pointer())

    return types.CPointer(types.float32)(vectors), lower


def _element(context: Node, builder: Node, kind: Node, memory: Node, at: Node) -> Node:
    base = context.make_array(kind)(context, builder, memory).data if isinstance(kind, types.Array) else memory
    return builder.gep(base, [at], inbounds=True)


def _lanes_at(context: Node, builder: Node, kind: Node, memory: Node, at: Node) -> Node:
    pointer = ir.VectorType(context.get_data_type(kind.dtype), LANES).as_pointer()
    return builder.bitcast(_element(context, builder, kind, memory, at), pointer)


def _rounded(builder: Node, part: Node) -> Node:
    return builder.bitcast(builder.fadd(part, _FLOATS([_ROUNDER] * LANES), flags=("contract",)), _INTS)


def _load(context: Node, builder: Node, kind: Node, memory: Node, at: Node) -> Node:
    value = builder.load(_lanes_at(context, builder, kind, memory, at), align=1)
    return value if kind.dtype == types.float32 else builder.sitofp(value, _FLOATS)


def _store(context: Node, builder: Node, kind: Node, memory: Node, at: Node, part: Node) -> None:
    if kind.dtype == types.int16:
        part = builder.trunc(_rounded(builder, part), ir.VectorType(ir.IntType(16), LANES))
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


@intrinsic
def store(_: Node, memory: Node, at: Node, vector: Node) -> Node:
    def lower(context: Node, builder: Node, _signature: Node, values: Node) -> None:
        _store(context, builder, memory, values[0], values[1], builder.extract_value(values[2], 0))

    return types.void(memory, types.intp, VectorType(1)), lower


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
        return cgutils.pack_array(builder, [_repeat(builder, number) for number in numbers])

    return VectorType(8)(table, types.intp), lower


@intrinsic(prefer_literal=True)
def unpack(_: Node, address: Node, count: Node, bits: Node) -> Node:
    """Deal adjacent samples out, `count` to a lane. They move as 32-bit words, which every CPU shuffles well."""
    width = bits.literal_value
    words = count.literal_value * width // 32

    def lower(_context: Node, builder: Node, _signature: Node, values: Node) -> Node:
        packed = builder.load(builder.inttoptr(values[0], ir.VectorType(_I32, words * LANES).as_pointer()), align=1)
        parts = []
        for word in range(words):
            lanes = builder.shuffle_vector(packed, packed, _INTS(list(range(word, words * LANES, words))))
            for shift in range(0, 32, width):
                sample = builder.and_(builder.lshr(lanes, _INTS([shift] * LANES)), _INTS([2**width - 1] * LANES))
                parts.append(builder.sitofp(sample, _FLOATS))
        return cgutils.pack_array(builder, parts)

    return VectorType(count.literal_value)(types.intp, count, bits), lower


@intrinsic(prefer_literal=True)
def pack(_: Node, address: Node, vector: Node, bits: Node) -> Node:
    """The reverse of `unpack`, rounding. Values must already fit in `bits`."""
    width = bits.literal_value
    words = vector.count * width // 32

    def lower(context: Node, builder: Node, _signature: Node, values: Node) -> None:
        parts = iter(_parts(context, builder, vector, values[1]))
        packed = []
        for _word in range(words):
            lanes = _INTS([0] * LANES)
            for shift in range(0, 32, width):
                sample = builder.and_(_rounded(builder, next(parts)), _INTS([2**width - 1] * LANES))
                lanes = builder.or_(lanes, builder.shl(sample, _INTS([shift] * LANES)))
            packed.append(lanes)
        while len(packed) > 1:
            packed += packed[-1:] * (len(packed) % 2)
            both = list(range(2 * packed[0].type.count))
            pairs = zip(packed[::2], packed[1::2], strict=True)
            packed = [builder.shuffle_vector(a, b, ir.VectorType(_I32, len(both))(both)) for a, b in pairs]
        kind = ir.VectorType(_I32, words * LANES)
        order = kind([word * LANES + lane for lane in range(LANES) for word in range(words)])
        woven = builder.shuffle_vector(packed[0], packed[0], order)
        builder.store(woven, builder.inttoptr(values[0], kind.as_pointer()), align=1)

    return types.void(types.intp, vector, bits), lower


@intrinsic
def address_of(_: Node, memory: Node) -> Node:
    def lower(context: Node, builder: Node, _signature: Node, values: Node) -> Node:
        kind = context.get_value_type(types.intp)
        return builder.ptrtoint(_element(context, builder, memory, values[0], kind(0)), kind)

    return types.intp(memory), lower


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
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _I32, _I32, _I32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [builder.inttoptr(values[0], cgutils.voidptr_t), _I32(0), _I32(2), _I32(1)])

    return types.void(types.intp), lower


@intrinsic
def likely(_: Node, condition: Node) -> Node:
    """Tells LLVM to keep registers for this path, and to spill on the other."""

    def lower(_context: Node, builder: Node, _signature: Node, values: Node) -> Node:
        kind = ir.FunctionType(cgutils.bool_t, [cgutils.bool_t] * 2)
        expect = cgutils.get_or_insert_function(builder.module, kind, "llvm.expect.i1")
        return builder.call(expect, [values[0], cgutils.true_bit])

    return types.boolean(types.boolean), lower
