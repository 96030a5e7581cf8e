"""The last pass of `auto`: reads the denoised planes, and writes them tone-mapped and colour-corrected."""

from ....simd.compiler import Ints, Ints2, Kernel, inline, routine
from ....simd.memory import Memory, address_of, copy_bytes, prefetch, scratch
from ....simd.pixels import Pixels
from ....simd.shorts import left_ones, load_u16, store_u8, store_u16
from ....simd.vector import LANES
from ..plane_kernels import SHORT_LANES
from .chroma_kernels import note_chroma, recolour, separate_planes
from .curve_kernels import Rendering
from .luma_kernels import apply_gains, note_leads, note_levels, note_logs, note_stops, protect_captions, take_off_black
from .map_kernels import Maps
from .span_kernels import CHROMA, LUMA, NOTED, NOTES, SLOT, SPAN, Planes, row_address


@inline
def _put(target: int, source: int, halved: int, size: int) -> None:
    samples = load_u16(source, SHORT_LANES)
    if halved and size == 1:
        store_u8(target, left_ones(samples))
    elif halved:
        store_u16(target, left_ones(samples))
    elif size == 1:
        store_u8(target, samples)
    else:
        store_u16(target, samples)


@inline
def _put_runs(row: int, ahead: int, runs: Ints, samples: int, halved: int, size: int) -> None:
    for pair in range(len(runs) >> 1):
        for second in range(2):
            target = row + (runs[2 * pair + second] >> halved) * size
            _put(target, samples + 4 * (NOTED * pair + LANES * second), halved, size)
        prefetch(target + ahead)


@routine
def _write_row(plane: Pixels, y: int, runs: Ints, halved: int, samples: int) -> None:
    """`samples` is the address of the first run's. A `halved` plane takes the left one of each pair."""
    row, span, spare = row_address(plane, y), SHORT_LANES >> halved, address_of(scratch(1))
    whole = runs[: (len(runs) - ((runs[-1] >> halved) + span > plane.width)) & ~1]
    if plane.size > 1:
        _put_runs(row, 2 * plane.stride, whole, samples, halved, 2)
    elif halved:  # with constants, the usual formats get loops with no branch
        _put_runs(row, 2 * plane.stride, whole, samples, 1, 1)
    else:
        _put_runs(row, 2 * plane.stride, whole, samples, 0, 1)
    for index in range(len(whole), len(runs)):
        x = runs[index] >> halved
        _put(spare, samples + 4 * (NOTED * (index >> 1) + LANES * (index & 1)), halved, plane.size)
        copy_bytes(row + x * plane.size, spare, min(plane.width - x, span) * plane.size)


@inline
def _render_luma(y: int, runs: Ints, planes: Planes, maps: Maps, rendering: Rendering, notes: Memory) -> None:
    (tone, finish, colour), luma, target = rendering, planes.denoised[0], planes.targets[0]
    note_leads(y, runs, planes, colour, notes)
    note_logs(y, runs, luma, tone, notes)
    note_stops(y, runs, maps, tone, finish.least, notes)
    protect_captions(y, runs, planes, tone, notes)
    note_levels(y, runs, luma, maps, finish, notes)
    take_off_black(runs, tone.black, notes)
    apply_gains(runs, target, tone, notes)
    for line in range(min(2, target.height - y)):
        _write_row(target, y + line, runs, 0, address_of(notes) + 4 * (LUMA + line * SLOT))


@inline
def _render_chroma(y: int, runs: Ints, planes: Planes, maps: Maps, rendering: Rendering, notes: Memory) -> None:
    (down, across), (_, cb, cr), first = planes.shift, planes.targets, address_of(notes) + 4 * CHROMA
    for line in range(y >> down, min((y + 2) >> down, cb.height)):
        for side in range(2 - across):
            note_chroma(y, line, side, runs, planes, maps, rendering.finish.chroma_band, notes)
            recolour(runs, side, cb, rendering.colour, notes)
        if not across:
            separate_planes(runs, notes)
        _write_row(cb, line, runs, across, first)
        _write_row(cr, line, runs, across, first + (2 if across else 4 * SLOT))


@inline
def _copy_rows(source: Pixels, top: int, bottom: int, target: Pixels) -> None:
    if source.address != target.address:
        for y in range(top, min(bottom, source.height)):
            copy_bytes(
                target.address + y * target.stride, source.address + y * source.stride, source.width * source.size
            )


@Kernel
def render_picture(
    top: int,
    bottom: int,
    planes: Planes,
    runs: Ints2,
    maps: Maps,
    rendering: Rendering,
    copies: tuple[Pixels, Pixels, Pixels],
) -> None:
    """For each 8 rows, `runs` holds how many runs to render, and then their first columns, in order.

    The whole of each target is then copied to its place in `copies`, unless that is itself.
    """
    notes, down = scratch(NOTES), planes.shift[0]
    for band in range(top, bottom, 8):
        listed = runs[band >> 3]
        for y in range(band, min(band + 8, bottom), 2):
            for first in range(1, listed[0] + 1, SPAN):
                some = listed[first : min(first + SPAN, listed[0] + 1)]
                _render_luma(y, some, planes, maps, rendering, notes)
                if planes.has_chroma:
                    _render_chroma(y, some, planes, maps, rendering, notes)
        _copy_rows(planes.targets[0], band, band + 8, copies[0])
        for index in range(1, 3 if planes.has_chroma else 1):
            _copy_rows(planes.targets[index], band >> down, (band + 8) >> down, copies[index])
