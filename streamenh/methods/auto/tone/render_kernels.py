"""The last pass of `auto`: reads the denoised planes, and writes them tone-mapped and colour-corrected.

It takes two rows at a time. Each step is a short loop over a span of pieces, which leaves notes for the next. In one
long loop, each instruction would wait for the last.
"""

from typing import NamedTuple

from ....simd.arithmetic import join, max_of_parts
from ....simd.compiler import Ints, Kernel, Shorts1, Shorts2, Shorts3, inline
from ....simd.fixed_point import WHOLE_SHARE, to_floats, to_pairs, to_samples
from ....simd.memory import Memory, address_of, copy_bytes, load_parts, load_twice, prefetch, scratch, store
from ....simd.pixels import BLOCK, BLOCK_BITS, Pixels
from ....simd.runs import most_of_lanes
from ....simd.shorts import (
    Shorts,
    add,
    add_saturating,
    add_signed_saturating,
    load_u16,
    max_i16,
    min_i16,
    min_u16,
    multiply,
    multiply_high,
    multiply_rounded,
    shift_left,
    shift_right,
    store_u8,
    store_u16,
)
from ....simd.tables import ENTRIES, TABLE_BYTES, load_tables, look_up_both, store_table
from ....simd.vector import LANES, Vector
from ..plane_kernels import SHORT_LANES, UNIT, ZERO, Planes, PlaneState, PlaneStates, gain_of_row
from .band_kernels import Maps, at_height
from .colour_kernels import Colour, chroma_gain, uncast
from .curve_kernels import PLACE_BITS, WHITE, place_of
from .detail_kernels import Rows, debanded, note_most_lift, sharpened
from .pixel_kernels import (
    LAST_STEP,
    MOST_RATIO,
    PIECE,
    Source,
    address_at,
    from_black,
    guides_of,
    interpolated,
    piece_at,
    run_at,
    square_levels,
    white_keeping,
    with_white_kept,
)
from .stale_kernels import copy_rows, next_span

STEADY = 0.25 / WHITE  # a row's gain that is nearer to 1 changes white too little to be seen
_BITS = 16  # of a lane
_SPAN = 512  # pixels
# Where a span's notes lie, in bytes. The first three are of two rows. Then come the curves of its corners, at most one
# for each block.
_ROW = 2 * _SPAN
_LUMA, _, _PLACES, _, _CHROMA, _, _SHARE, _MOST_LIFT, _TABLES = range(0, 9 * _ROW, _ROW)
_NOTES = (_TABLES + (_SPAN // BLOCK + 2) * TABLE_BYTES) // (4 * LANES) + 1
# And those that are floats: two for each square, and two for each sample of chroma.
_BEFORE, _GAIN, _CB, _CR, _FLOATS = 0, _SPAN // 2, _SPAN, 2 * _SPAN, 3 * _SPAN
_FLOAT_PARTS = _FLOATS // LANES


class Finish(NamedTuple):
    share: int  # of the sharpening and the debanding, in 32768
    sharpening: float
    band: float  # the step, in levels, of the bands to hide in the luma; 0 for none
    chroma_band: float
    gain: float  # the usual one of dim parts


class Curves(NamedTuple):
    cell: int
    offsets: Shorts3  # from `fill_mesh`
    corners: Ints  # for each block of a row: how many bytes of tables lie before that of the corner on its left
    shares: Shorts1  # for each pixel of a row: of the corner on its right


class _Span(NamedTuple):
    y: int
    first: int
    end: int
    notes: int  # an address
    floats: Memory


@inline
def _retouched(span: _Span, luma: Pixels, finish: Finish, bands: Pixels) -> Rows:
    y, first, end, notes, _ = span
    rows, room = Rows(address_at(luma, y, first), luma.stride), Rows(notes + _LUMA, int(_ROW))
    if finish.sharpening:
        rows = sharpened(rows, end - first, int(finish.sharpening * finish.share), room)
    if finish.band:
        rows = debanded(rows, 2, end - first, at_height(bands, y + 1, first), finish.band, finish.share, room)
    return rows


@inline
def _note_levels(span: _Span, rows: Rows, source: Source, states: PlaneStates) -> None:
    """And the luma's share of the guide, which is its share of what the curve adds. A square's pixels have one hue."""
    y, first, end, notes, floats = span
    gain, ahead = gain_of_row(source.row_gains, y), address_at(states[0].history, y + 3, first)
    shares = white_keeping(gain)
    for x in range(0, end - first, PIECE):
        prefetch(ahead + 2 * x)
        prefetch(ahead + 2 * x + states[0].history.stride)
        upper, lower = from_black(piece_at(rows.first + 2 * x)), from_black(piece_at(rows.first + rows.stride + 2 * x))
        if abs(gain - 1) > STEADY:
            upper, lower = with_white_kept(upper, shares), with_white_kept(lower, shares)
        store_u16(notes + _LUMA + 2 * x, upper)
        store_u16(notes + _LUMA + _ROW + 2 * x, lower)
        store(floats, _BEFORE + (x >> 1), square_levels(upper, lower))
    for x in range(0, end - first, PIECE):
        levels = load_parts(floats, _BEFORE + (x >> 1), 2)
        guides = guides_of(levels, source, states, y, first + x)
        share, more = levels / guides * WHOLE_SHARE, (guides / levels - 1.0) * (2 * WHOLE_SHARE / MOST_RATIO)
        store_u16(notes + _SHARE + 2 * x, to_pairs(share, share))
        store_u16(notes + _PLACES + 2 * x, to_pairs(more, more))


@inline
def _note_places(span: _Span) -> None:
    for at in range(span.notes, span.notes + 2 * (span.end - span.first), 2 * SHORT_LANES):
        more = run_at(at + _PLACES)
        for line in range(0, 2 * _ROW, _ROW):
            luma = run_at(at + _LUMA + line)
            lead = multiply(min_u16(multiply_high(luma, more), LAST_STEP // MOST_RATIO), MOST_RATIO)
            store_u16(at + _PLACES + line, place_of(min_u16(add_saturating(luma, lead), LAST_STEP)))


@inline
def _note_tables(span: _Span, curves: Curves) -> tuple[int, float]:
    """Of the span's corners, at this height. Returns where the row's first corner's would lie, and the most lift."""
    row, pitch = span.y // curves.cell, curves.offsets.shape[1] * TABLE_BYTES
    upper = address_of(curves.offsets) + row * pitch
    share = (span.y + 1 - row * curves.cell << _BITS - 1) // curves.cell
    first, last = curves.corners[span.first >> BLOCK_BITS], curves.corners[span.end - 1 >> BLOCK_BITS]
    highest = max_i16(load_u16(upper + first, ENTRIES), 0)
    for at in range(first, last + 2 * TABLE_BYTES, TABLE_BYTES):
        table = interpolated(load_u16(upper + at, ENTRIES), load_u16(upper + at + pitch, ENTRIES), share)
        store_table(span.notes + _TABLES + at - first, table)
        highest = max_i16(highest, table)
    return span.notes + _TABLES - first, most_of_lanes(max_of_parts(to_floats(highest))) / UNIT


@inline
def _at_nodes(left: Shorts, right: Shorts, upper: Shorts, lower: Shorts, share: Shorts) -> tuple[Shorts, Shorts]:
    on_left, on_right = look_up_both(left, upper, lower), look_up_both(right, upper, lower)
    return interpolated(on_left[0], on_right[0], share), interpolated(on_left[1], on_right[1], share)


@inline
def _apply_curves(span: _Span, curves: Curves, tables: int) -> None:
    for x in range(span.first, span.end, SHORT_LANES):
        at, corners = span.notes + 2 * (x - span.first), address_of(curves.corners) + (x >> 1)
        left, right = load_tables(tables, corners), load_tables(tables + TABLE_BYTES, corners)
        across = run_at(address_of(curves.shares) + 2 * x)
        places = run_at(at + _PLACES), run_at(at + _PLACES + _ROW)
        upper, lower = shift_right(places[0], PLACE_BITS), shift_right(places[1], PLACE_BITS)
        under = _at_nodes(left, right, upper, lower, across)
        over = _at_nodes(left, right, add(upper, 1), add(lower, 1), across)
        for line in range(2):
            offset = interpolated(under[line], over[line], shift_right(shift_left(places[line], _BITS - PLACE_BITS), 1))
            offset = min_i16(multiply_rounded(offset, run_at(at + _SHARE)), run_at(at + _MOST_LIFT))
            store_u16(at + _LUMA + line * _ROW, add_signed_saturating(run_at(at + _LUMA + line * _ROW), offset))


@inline
def _put(plane: Pixels, row: int, x: int, samples: Shorts) -> None:
    if plane.size == 1:
        store_u8(row + x, min_u16(samples, 255))
    else:
        store_u16(row + 2 * x, min_u16(samples, int(plane.top)))


@inline
def _row_for(plane: Pixels, y: int, x: int, count: int, spare: int) -> int:
    """Where to put `count` pixels: a `spare` row, if the last register would cross the plane's edge."""
    return spare if count % PIECE else plane.address + y * plane.stride + x * plane.size


@inline
def _flush(plane: Pixels, y: int, x: int, count: int, spare: int) -> None:
    if count % PIECE:
        copy_bytes(plane.address + y * plane.stride + x * plane.size, spare, count * plane.size)


@inline
def _luma_coding(target: Pixels) -> tuple[int, int, int]:
    """Samples are worked out in the top bits of 16, from a product that has a quarter of that size."""
    shift = 0
    while int(target.top) << shift + 1 < 1 << _BITS:
        shift += 1
    return shift, round((1 << _BITS - 2 + shift) / (UNIT * target.scale)), round((target.zero + 0.5) * (1 << shift))


@inline
def _write_luma(span: _Span, target: Pixels, coding: tuple[int, int, int]) -> None:
    (y, first, end, notes, _), (shift, factor, zero) = span, coding
    for line in range(min(2, target.height - y)):
        row = _row_for(target, y + line, first, end - first, notes + _PLACES)
        for x in range(0, end - first, PIECE):
            quarter = multiply_high(piece_at(notes + _LUMA + line * _ROW + 2 * x), factor)
            half = add_saturating(quarter, quarter)
            _put(target, row, x, shift_right(add_saturating(add_saturating(half, half), zero), shift))
        _flush(target, y + line, first, end - first, notes + _PLACES)


@inline
def _note_gains(span: _Span) -> None:
    for x in range(0, span.end - span.first, PIECE):
        after = square_levels(piece_at(span.notes + _LUMA + 2 * x), piece_at(span.notes + _LUMA + _ROW + 2 * x))
        store(span.floats, _GAIN + (x >> 1), after / load_parts(span.floats, _BEFORE + (x >> 1), 2))


@inline
def _of_squares(floats: Memory, first: int, x: int, halved: int) -> Vector:
    """For a run of chroma."""
    if halved:
        return load_parts(floats, first + x, 2)
    return join((load_twice(floats, first + (x >> 1)), load_twice(floats, first + (x + LANES >> 1))))


@inline
def _chroma_row(span: _Span, line: int, state: PlaneState, finish: Finish, bands: Pixels, room: int) -> int:
    halved = state.shift[1]
    first, count = span.first >> halved, (span.end - span.first + halved) >> halved
    rows = Rows(address_at(state.history, line, first), state.history.stride)
    if finish.chroma_band:
        between, out = at_height(bands, line + 0.5, first), Rows(room, rows.stride)
        rows = debanded(rows, 1, count, between, finish.chroma_band, finish.share, out)
    return rows.first


@inline
def _write_chroma(
    span: _Span, line: int, rows: tuple[int, int], halved: int, source: Source, colour: Colour, cb: Pixels, cr: Pixels
) -> None:
    floats, spare = span.floats, span.notes + _PLACES
    first, count = span.first >> halved, (span.end - span.first + halved) >> halved
    for x in range(0, count, SHORT_LANES):
        before, gain = _of_squares(floats, _BEFORE, x, halved), _of_squares(floats, _GAIN, x, halved)
        blue, red = to_floats(run_at(rows[0] + 2 * x)) - ZERO, to_floats(run_at(rows[1] + 2 * x)) - ZERO
        blue, red = uncast(blue, red, before, gain, colour)
        store(floats, _CB + x, blue)
        store(floats, _CR + x, red)
    per_step, zero = 1 / (UNIT * cb.scale), cb.zero + 0.5
    targets = _row_for(cb, line, first, count, spare), _row_for(cr, line, first, count, spare + _ROW)
    for x in range(0, count, SHORT_LANES):
        before, gain = _of_squares(floats, _BEFORE, x, halved), _of_squares(floats, _GAIN, x, halved)
        blue, red = load_parts(floats, _CB + x, 2), load_parts(floats, _CR + x, 2)
        scale, after = chroma_gain(blue, red, before, gain, colour, source.matrix) * per_step, before * gain
        _put(cb, targets[0], x, to_samples(blue * scale + (after * (colour.balance[0] * per_step) + zero)))
        _put(cb, targets[1], x, to_samples(red * scale + (after * (colour.balance[1] * per_step) + zero)))
    _flush(cb, line, first, count, spare)
    _flush(cr, line, first, count, spare + _ROW)


@Kernel
def render_picture(
    top: int,
    bottom: int,
    source: Source,
    states: PlaneStates,
    curves: Curves,
    finish: Finish,
    maps: Maps,
    colour: Colour,
    stale: Shorts2,
    canvas: Planes,
    targets: Planes,
) -> None:
    """Draws the `stale` pieces on the `canvas`, and copies all of that to the `targets`, unless they are the same."""
    (luma, cb, cr), (down, across) = canvas, states[1].shift
    notes, floats, coding = address_of(scratch(_NOTES)), scratch(_FLOAT_PARTS), _luma_coding(luma)
    for y in range(top, bottom, 2):
        lines = y >> down, min((y + 2) >> down, cb.height) * source.has_chroma
        first, stop = next_span(stale, y, 0, _SPAN)
        while first < stop:
            span = _Span(y, first, min(stop, luma.width), notes, floats)
            _note_levels(span, _retouched(span, states[0].history, finish, maps[0]), source, states)
            _note_places(span)
            tables, lift = _note_tables(span, curves)
            note_most_lift(states[0], y, first, span.end, finish.gain, lift, notes + _MOST_LIFT)
            _apply_curves(span, curves, tables)
            _write_luma(span, luma, coding)
            if source.has_chroma:
                _note_gains(span)
            for line in range(*lines):
                blue = _chroma_row(span, line, states[1], finish, maps[1], notes + _CHROMA)
                red = _chroma_row(span, line, states[2], finish, maps[2], notes + _CHROMA + _ROW)
                _write_chroma(span, line, (blue, red), across, source, colour, cb, cr)
            first, stop = next_span(stale, y, stop, _SPAN)
        if luma.address != targets[0].address:
            copy_rows(y, y + 2, luma, targets[0])
            copy_rows(lines[0], lines[1], cb, targets[1])
            copy_rows(lines[0], lines[1], cr, targets[2])
