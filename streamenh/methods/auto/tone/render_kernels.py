"""The last pass of `auto`: reads the denoised planes, and writes them tone-mapped and colour-corrected.

It takes two rows at a time. Each step is a short loop over a span of runs, which leaves notes for the next. In one long
loop, each instruction would wait for the last.
"""

from typing import NamedTuple

from ....simd.arithmetic import clamp
from ....simd.compiler import Ints, Kernel, Shorts1, Shorts2, Shorts3, inline
from ....simd.fixed_point import WHOLE_SHARE, to_floats, to_pairs, to_pairs_saturating
from ....simd.memory import address_of, copy_bytes, prefetch, scratch
from ....simd.pixels import BLOCK, BLOCK_BITS, Pixels
from ....simd.shorts import (
    Shorts,
    add,
    add_saturating,
    add_signed_saturating,
    left_ones,
    load_u16,
    min_i16,
    min_u16,
    multiply,
    multiply_high,
    multiply_rounded,
    shift_left,
    shift_right,
    store_u8,
    store_u16,
    transpose_pairs,
)
from ....simd.tables import ENTRIES, TABLE_BYTES, load_tables, look_up_both, store_table
from ....simd.vector import LANES, Vector
from ..plane_kernels import FRACTION_BITS, SHORT_LANES, UNIT, levels_of
from .band_kernels import Maps, at_height, pairs_at
from .colour_kernels import TINY, Colour, recoloured
from .curve_kernels import PLACE_BITS, place_of
from .detail_kernels import debanded, most_lift, sharpened
from .pixel_kernels import (
    LAST_STEP,
    Source,
    chroma_pairs,
    from_black,
    guide_of,
    interpolated,
    lead_at,
    mean_of_square,
    read_run,
    with_white_kept,
)
from .stale_kernels import PIECE, copy_rows, next_span

MOST_RATIO = 8  # of the guide over the luma, which only pure blue reaches
_BITS = 16  # of a lane
_SPAN = 512  # pixels
# Where a span's notes lie, in bytes. The first three are of two rows. Then come the curves of its corners, at most one
# for each block, and room for a run that crosses the picture's edge.
_ROW = 2 * _SPAN
_LUMA, _, _PLACES, _, _CHROMA, _, _SHARE, _BEFORE, _MOST_LIFT, _SPARE, _TABLES = range(0, 11 * _ROW, _ROW)
_NOTES = (_TABLES + (_SPAN // BLOCK + 2) * TABLE_BYTES) // (4 * LANES) + 1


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


@inline
def _noted(address: int) -> Shorts:
    return load_u16(address, SHORT_LANES)


@inline
def _floats(steps: Shorts) -> Vector:
    """Of each square, from steps that are the same in both its columns."""
    return to_floats(steps, FRACTION_BITS, 0.0)[0]


@inline
def _put(plane: Pixels, y: int, x: int, halved: int, samples: Shorts, spare: int) -> None:
    """A `halved` plane takes the left one of each pair."""
    row, inside = plane.address + y * plane.stride + (x >> halved) * plane.size, plane.width - (x >> halved)
    target = row if inside >= SHORT_LANES >> halved else spare
    if halved and plane.size == 1:
        store_u8(target, left_ones(samples))
    elif halved:
        store_u16(target, left_ones(samples))
    elif plane.size == 1:
        store_u8(target, samples)
    else:
        store_u16(target, samples)
    if target == spare:
        copy_bytes(row, spare, inside * plane.size)


@inline
def _note_levels(y: int, first: int, end: int, source: Source, finish: Finish, maps: Maps, notes: int) -> None:
    luma, bands, sharpening = source.planes[0], at_height(maps.luma, y + 1), int(finish.sharpening * finish.share)
    for x in range(first, end, SHORT_LANES):
        at, upper, lower = notes + 2 * (x - first), read_run(luma, y, x), read_run(luma, y + 1, x)
        prefetch(luma.address + (y + 3 + (x // SHORT_LANES & 1)) * luma.stride + 2 * x)
        if sharpening:
            upper, lower = sharpened(luma, y, x, sharpening), sharpened(luma, y + 1, x, sharpening)
        if finish.band:
            both = pairs_at(bands, x)
            smoothed, flatness = transpose_pairs(both, both)
            share = multiply_rounded(flatness, finish.share)
            upper, lower = debanded(upper, smoothed, finish.band, share), debanded(lower, smoothed, finish.band, share)
        store_u16(at + _MOST_LIFT, most_lift(luma, y, x, finish.gain))
        store_u16(at + _LUMA, with_white_kept(from_black(upper), source, y))
        store_u16(at + _LUMA + _ROW, with_white_kept(from_black(lower), source, y))


@inline
def _note_places(y: int, first: int, end: int, source: Source, notes: int) -> None:
    """And the luma's share of the guide, which is its share of what the curve adds. A square's pixels have one hue."""
    for x in range(first, end, SHORT_LANES):
        at = notes + 2 * (x - first)
        mean = mean_of_square(_noted(at + _LUMA), _noted(at + _LUMA + _ROW))
        store_u16(at + _BEFORE, mean)
        store_u16(at + _SHARE, guide_of(mean, lead_at(source, y, x), source))
    for at in range(notes, notes + 2 * (end - first), 2 * PIECE):
        mean, guide = _floats(load_u16(at + _BEFORE, PIECE)), _floats(load_u16(at + _SHARE, PIECE))
        ratio = clamp((guide + TINY) / (mean + TINY), 1.0, MOST_RATIO)
        share, more = WHOLE_SHARE / ratio, (ratio - 1.0) * (2 * WHOLE_SHARE / MOST_RATIO)
        store_u16(at + _SHARE, to_pairs(share, share))
        store_u16(at + _PLACES, to_pairs(more, more))
    for at in range(notes, notes + 2 * (end - first), 2 * SHORT_LANES):
        more = _noted(at + _PLACES)
        for line in range(0, 2 * _ROW, _ROW):
            luma = min_u16(_noted(at + _LUMA + line), LAST_STEP)
            lead = multiply(min_u16(multiply_high(luma, more), LAST_STEP // MOST_RATIO), MOST_RATIO)
            store_u16(at + _PLACES + line, place_of(min_u16(add(luma, lead), LAST_STEP)))


@inline
def _note_tables(y: int, first: int, end: int, curves: Curves, notes: int) -> int:
    """Of the span's corners, at this height. Returns where that of the row's first corner would lie."""
    row, columns = y // curves.cell, curves.offsets.shape[1]
    upper, share = (
        address_of(curves.offsets) + row * columns * TABLE_BYTES,
        (y + 1 - row * curves.cell << _BITS - 1) // curves.cell,
    )
    start = notes + _TABLES - curves.corners[first >> BLOCK_BITS]
    for at in range(
        curves.corners[first >> BLOCK_BITS], curves.corners[end - 1 >> BLOCK_BITS] + 2 * TABLE_BYTES, TABLE_BYTES
    ):
        above, below = load_u16(upper + at, ENTRIES), load_u16(upper + at + columns * TABLE_BYTES, ENTRIES)
        store_table(start + at, interpolated(above, below, share))
    return start


@inline
def _at_nodes(left: Shorts, right: Shorts, upper: Shorts, lower: Shorts, share: Shorts) -> tuple[Shorts, Shorts]:
    on_left, on_right = look_up_both(left, upper, lower), look_up_both(right, upper, lower)
    return interpolated(on_left[0], on_right[0], share), interpolated(on_left[1], on_right[1], share)


@inline
def _apply_curves(y: int, first: int, end: int, curves: Curves, notes: int) -> None:
    tables = _note_tables(y, first, end, curves, notes)
    for x in range(first, end, SHORT_LANES):
        at, corners = notes + 2 * (x - first), address_of(curves.corners) + (x >> 1)
        left, right = load_tables(tables, corners), load_tables(tables + TABLE_BYTES, corners)
        across = _noted(address_of(curves.shares) + 2 * x)
        places = _noted(at + _PLACES), _noted(at + _PLACES + _ROW)
        upper, lower = shift_right(places[0], PLACE_BITS), shift_right(places[1], PLACE_BITS)
        under, over = (
            _at_nodes(left, right, upper, lower, across),
            _at_nodes(left, right, add(upper, 1), add(lower, 1), across),
        )
        for line in range(2):
            offset = interpolated(under[line], over[line], shift_right(shift_left(places[line], _BITS - PLACE_BITS), 1))
            offset = min_i16(multiply_rounded(offset, _noted(at + _SHARE)), _noted(at + _MOST_LIFT))
            store_u16(at + _LUMA + line * _ROW, add_signed_saturating(_noted(at + _LUMA + line * _ROW), offset))


@inline
def _write_luma(y: int, first: int, end: int, target: Pixels, notes: int) -> None:
    """Samples are worked out in the top bits of 16, from a product that has a quarter of that size."""
    shift = 0
    while int(target.top) << shift + 1 < 1 << _BITS:
        shift += 1
    factor, zero = round((1 << _BITS - 2 + shift) / (UNIT * target.scale)), round((target.zero + 0.5) * (1 << shift))
    for line in range(min(2, target.height - y)):
        for x in range(first, end, SHORT_LANES):
            quarter = multiply_high(_noted(notes + _LUMA + line * _ROW + 2 * (x - first)), factor)
            half = add_saturating(quarter, quarter)
            samples = min_u16(shift_right(add_saturating(add_saturating(half, half), zero), shift), int(target.top))
            _put(target, y + line, x, 0, samples, notes + _SPARE)


@inline
def _note_chroma(
    y: int, line: int, side: int, first: int, end: int, source: Source, finish: Finish, maps: Maps, notes: int
) -> None:
    smoothed, flatness = at_height(maps.chroma, y + 1), at_height(maps.chroma_flatness, y + 1)
    for x in range(first, end, SHORT_LANES):
        left, right = chroma_pairs(source, line, x)
        both = right if side else left
        if finish.chroma_band:
            share = multiply_rounded(pairs_at(flatness, x), finish.share)
            both = debanded(both, pairs_at(smoothed, x), finish.chroma_band, share)
        store_u16(notes + _CHROMA + side * _ROW + 2 * (x - first), both)


@inline
def _recolour(side: int, count: int, source: Source, colour: Colour, target: Pixels, notes: int) -> None:
    """It leaves pairs of the target's samples."""
    scale, zero = 1 / target.scale, target.zero + 0.5
    for at in range(notes, notes + 2 * count, 2 * PIECE):
        cb, cr = levels_of(load_u16(at + _CHROMA + side * _ROW, PIECE))
        after = _floats(mean_of_square(load_u16(at + _LUMA, PIECE), load_u16(at + _LUMA + _ROW, PIECE)))
        cb, cr = recoloured(cb, cr, _floats(load_u16(at + _BEFORE, PIECE)), after, colour, source.matrix)
        samples = to_pairs_saturating(cb * scale + zero, cr * scale + zero)
        store_u16(at + _CHROMA + side * _ROW, min_u16(samples, int(target.top)))


@inline
def _write_chroma(line: int, first: int, end: int, halved: int, cb: Pixels, cr: Pixels, notes: int) -> None:
    for x in range(first, end, SHORT_LANES):
        at = notes + _CHROMA + 2 * (x - first)
        blue, red = transpose_pairs(_noted(at), _noted(at + (1 - halved) * _ROW))
        _put(cb, line, x, halved, blue, notes + _SPARE)
        _put(cr, line, x, halved, red, notes + _SPARE)


@Kernel
def render_picture(
    top: int,
    bottom: int,
    source: Source,
    curves: Curves,
    finish: Finish,
    maps: Maps,
    colour: Colour,
    stale: Shorts2,
    canvas: tuple[Pixels, Pixels, Pixels],
    targets: tuple[Pixels, Pixels, Pixels],
) -> None:
    """Draws the `stale` pieces on the `canvas`, and copies all of that to the `targets`, unless they are the same."""
    (luma, cb, cr), (down, across), notes = canvas, source.shift, address_of(scratch(_NOTES))
    for y in range(top, bottom, 2):
        lines = y >> down, min((y + 2) >> down, cb.height) * source.has_chroma
        first, stop = next_span(stale, y, 0, _SPAN)
        while first < stop:
            end = min(stop, luma.width)
            _note_levels(y, first, end, source, finish, maps, notes)
            _note_places(y, first, end, source, notes)
            _apply_curves(y, first, end, curves, notes)
            _write_luma(y, first, end, luma, notes)
            for line in range(*lines):
                for side in range(2 - across):
                    _note_chroma(y, line, side, first, end, source, finish, maps, notes)
                    _recolour(side, end - first, source, colour, cb, notes)
                _write_chroma(line, first, end, across, cb, cr, notes)
            first, stop = next_span(stale, y, stop, _SPAN)
        if luma.address != targets[0].address:
            copy_rows(y, y + 2, luma, targets[0])
            copy_rows(lines[0], lines[1], cb, targets[1])
            copy_rows(lines[0], lines[1], cr, targets[2])
