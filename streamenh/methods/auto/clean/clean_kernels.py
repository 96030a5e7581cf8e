"""Noise reduction of a plane, in time and in space at once.

The canvas holds the aligned past, and each 8x8 block of it is replaced by its cleaned present. The grid of blocks
shifts from frame to frame, so the past that a block leans on hides its edges, and deblocking hides the rest. A frame
with no past is cleaned on several grids, which are summed under a window.

Blocks are cleaned LANES at a time. Those that lie scattered among held ones, or at the picture's edge, wait in a queue
until they fill a tile.
"""

from typing import NamedTuple

from ....simd.arithmetic import any_positive, clamp, filled, maximum, minimum, where_above
from ....simd.compiler import Floats, Floats2, Floats3, Kernel, inline
from ....simd.maths import rough_log2
from ....simd.memory import constants8, load, pack, scratch, store, unpack
from ....simd.pixels import LANE_STARTS, MARGIN, Pixels
from ....simd.runs import sum_of_lanes
from ....simd.vector import LANES, Vector
from ..canvas_kernels import DOUBT, HELD, HINT, LEVEL, NEW_DOUBT, SEAM, TOP, ZERO, Tracks, gain_of_row, rows_of
from .rule_kernels import Block, Rule
from .tile_kernels import QUEUE, clean_in_place, clean_queued, enqueue, seam_of

_DENSE = 0.7 * LANES  # blocks to clean in a tile, from which it is cheaper to clean them where they lie
_BLACK = 0.02  # levels


class Need(NamedTuple):
    """How much cleaning each block needs: what will not be lifted is left as it is."""

    least: float
    most: float
    shadow: float  # the amount rises to the most from twice this level down to it


@inline
def _around(known: Floats3, layer: int, upper: int, lower: int, shifted: int) -> tuple[Vector, Vector]:
    """The mean and the least of the stored blocks that a shifted block overlaps."""
    start = layer * known.shape[1] * known.shape[2]
    a, b = load(known, start + upper), load(known, start + upper - shifted)
    c, d = load(known, start + lower), load(known, start + lower - shifted)
    return (a + b + c + d) * 0.25, minimum(minimum(a, b), minimum(c, d))


@inline
def _padded_noise(start: Vector, length: int) -> Vector:
    """In stops. A block that hangs over the picture's edge repeats the last line, and so that line's noise."""
    inside = maximum(minimum(start + 8.0, length) - maximum(start, 0.0), 1.0)
    return rough_log2(((9.0 - inside) * (9.0 - inside) + inside - 1.0) * 0.125)


@inline
def _block_at(
    known: Floats3, upper: int, lower: int, shifted: int, doubt: Vector, held: Vector, noisier: Vector, need: Need
) -> Block:
    level, darkest = _around(known, LEVEL, upper, lower, shifted)
    hint, least_hint = _around(known, HINT, upper, lower, shifted)
    amount = clamp(2.0 - darkest * (1 / need.shadow), need.least, 1.0) * need.most
    # Black that stands still has no noise, and soon it is held: any trace of its past would stay for good.
    still_black = where_above(level, _BLACK, 0.0, least_hint)
    return Block(
        doubt=doubt,
        hint=hint,
        level=level,
        noisier=noisier,
        held=held,
        amount=where_above(1.0, still_black, amount, 0.0),
    )


@inline
def _with_held(about: Block, held: Vector) -> Block:
    return Block(about.doubt, about.hint, about.level, about.noisier, held, about.amount)


@Kernel
def clean_plane(
    top: int,
    bottom: int,
    source: Pixels,
    row_gains: Floats,
    grids: Floats3,
    rule: Rule,
    need: Need,
    grid: tuple[int, int],
    canvas: Pixels,
) -> None:
    """Clean `source`, times `row_gains`, into `canvas`. The blocks start `grid` pixels up and to the left."""
    queue, gains, count = scratch(QUEUE), scratch(8), 0
    for at in range(0, QUEUE * LANES, LANES):
        store(queue, at, filled(1.0, 1))  # lanes that stay empty are worked on too
    (up, left), (rows, pitch) = grid, grids.shape[1:]
    shifted = 1 if left else 0
    ahead = 1 if left < 4 else 0  # the frame before had the other grid, and the doubts are for its blocks
    for y in range(top - up, bottom if bottom == source.height else bottom - up, 8):
        row = (y + up) >> 3
        upper, lower = max(y >> 3, 0) * pitch + MARGIN, min(row, rows - 1) * pitch + MARGIN
        old_upper = min(max(row + ahead - 1, 0), rows - 1) * pitch + MARGIN
        old_lower = min(row + ahead, rows - 1) * pitch + MARGIN
        row_noisier = _padded_noise(filled(y, 1), source.height)
        # A tile that hangs over the side reads into the rows above and below, so there must be such rows.
        is_inner = (y > 0) & (y + 8 < source.height) & (source.width >= 8 * LANES)
        for line in range(8):
            store(gains, line * LANES, filled(gain_of_row(row_gains, y + line), 1))
        for x in range(-left, source.width, 8 * LANES):
            block, starts = (x + left) >> 3, load(LANE_STARTS, 0) + x
            doubt = _around(grids, DOUBT, old_upper + block + ahead, old_lower + block + ahead, 1)[0]
            held, seam = _around(grids, HELD, upper + block, lower + block, shifted)[1], filled(-1.0, 1)
            held = where_above(source.width, starts, held, 1.0)
            busy = sum_of_lanes(1.0 - held)
            if busy:
                noisier = row_noisier + _padded_noise(starts, source.width)
                about = _block_at(grids, upper + block, lower + block, shifted, doubt, held, noisier, need)
                if is_inner and busy >= _DENSE:
                    at_edge = where_above(maximum(0.0 - starts, starts + (8 - source.width)), 0.0, 1.0, 0.0)
                    inner = _with_held(about, maximum(held, at_edge))
                    doubt = clean_in_place(source, gains, y, x, inner, rule, canvas)
                    seam, about = seam_of(inner, doubt, rule), _with_held(about, maximum(held, 1.0 - at_edge))
                if any_positive(1.0 - about.held):
                    count = enqueue(queue, count, y, starts, gains, about)
            if row < rows:
                store(grids, NEW_DOUBT * rows * pitch + lower + block, doubt)
                store(grids, SEAM * rows * pitch + lower + block, seam)
            if count >= LANES:
                count = clean_queued(queue, count, source, rule, grid, canvas, grids)
    if count:
        clean_queued(queue, count, source, rule, grid, canvas, grids)


@Kernel
def clean_planes(
    top: int,
    bottom: int,
    sources: tuple[Pixels, Pixels, Pixels],
    tracks: Tracks,
    which: tuple[int, int],
    row_gains: Floats,
    rule: Rule,
    need: Need,
    grid: tuple[int, int],
) -> None:
    """Those in the range `which`, into their canvases; or, for a rule that takes no past, into the spare ones."""
    for index in range(which[0], which[1]):
        track = tracks[index]
        first, end = rows_of(track, top, bottom)
        canvas = track.canvas if rule.has_past else track.spare
        clean_plane(first, end, sources[index], row_gains, track.grids, rule, need, grid, canvas)


@Kernel
def add_under_window(top: int, bottom: int, cleaned: Pixels, window: Floats2, first: bool, out: Pixels) -> None:
    """`window` holds a weight for each pixel of an unshifted block."""
    for y in range(top, bottom):
        weights = constants8(window, 8 * (y & 7))
        for at in range(y * out.stride, y * out.stride + 2 * out.width, 16 * LANES):
            share = (unpack(cleaned.address + at, 8, 16) - ZERO) * weights  # from level 0, so that grey stays exact
            sums = share + ZERO if first else share + unpack(out.address + at, 8, 16)
            pack(out.address + at, clamp(sums, 0.0, TOP), 16)
