"""Noise reduction of a plane, in time and in space at once.

Each 8x8 block of the motion-compensated history is replaced by the denoised block of the new frame. The grid of blocks
shifts from frame to frame, so the history hides their edges, and deblocking hides what is left. A frame with no history
is filtered on several grids, which are summed under a window.

Blocks are filtered LANES at a time. Those that lie scattered among skipped ones, or at the picture's edge, wait in a
queue until they fill a tile.
"""

from typing import NamedTuple

from ....simd.arithmetic import any_positive, broadcast, clamp, join, maximum, minimum, split, where_above
from ....simd.compiler import Floats, Floats2, Floats3, Kernel, inline
from ....simd.maths import linear_log2
from ....simd.memory import address_of, constants8, load, pack, prefetch, scratch, store, unpack
from ....simd.pixels import LANE_STARTS, MARGIN, Pixels
from ....simd.runs import sum_of_lanes
from ....simd.vector import LANES, Vector
from ..plane_kernels import (
    AC_VARIANCE,
    ACTIVITY,
    BACKWARD_VARIANCE,
    DC_VARIANCE,
    DRIFT,
    LEVEL,
    OWN_NOISE,
    POSTERIOR,
    PRIOR,
    QUANTISER,
    SIDE_INFO,
    SKIPPED,
    SPEED,
    STATISTICS,
    TOP,
    ZERO,
    PlaneStates,
    gain_of_row,
    rows_of,
)
from .network_kernels import NUMBERS, Block, Network, prepared
from .tile_kernels import QUEUE, enqueue, filter_in_place, filter_queued

_DENSE = 0.7 * LANES  # blocks to filter in a tile, from which it is cheaper to filter them where they lie
_BLACK = 0.02  # levels


class _Overlap(NamedTuple):
    """The places in a grid of the stored blocks that LANES shifted blocks overlap."""

    upper: int
    lower: int
    left: int  # 1 if they reach into the column to the left


@inline
def _around(grids: Floats3, layer: int, overlap: _Overlap) -> tuple[Vector, Vector]:
    """The mean and the least."""
    start, (upper, lower, left) = layer * grids.shape[1] * grids.shape[2], overlap
    a, b = load(grids, start + upper), load(grids, start + upper - left)
    c, d = load(grids, start + lower), load(grids, start + lower - left)
    return (a + b + c + d) * 0.25, minimum(minimum(a, b), minimum(c, d))


@inline
def _priors(grids: Floats3, overlap: _Overlap) -> Vector:
    dc, ac = _around(grids, PRIOR + DC_VARIANCE, overlap)[0], _around(grids, PRIOR + AC_VARIANCE, overlap)[0]
    activity, drift = _around(grids, PRIOR + ACTIVITY, overlap)[0], _around(grids, PRIOR + DRIFT, overlap)[0]
    return join((dc, ac, activity, drift, _around(grids, PRIOR + OWN_NOISE, overlap)[0]))


@inline
def _padded_noise(start: Vector, length: int) -> Vector:
    """In stops. A block that hangs over the picture's edge repeats the last line, and so that line's noise."""
    inside = maximum(minimum(start + 8.0, length) - maximum(start, 0.0), 1.0)
    return linear_log2(((9.0 - inside) * (9.0 - inside) + inside - 1.0) * 0.125)


@inline
def _block_at(
    grids: Floats3, overlap: _Overlap, priors: Vector, skipped: Vector, noisier: Vector, amount: float
) -> Block:
    level = _around(grids, LEVEL, overlap)[0]
    side_info, least_side_info = _around(grids, SIDE_INFO, overlap)
    # Black that stands still has no noise, and soon it is skipped: any trace of its history would stay for good.
    still_black = where_above(level, _BLACK, 0.0, least_side_info)
    speed, backward_variance = _around(grids, SPEED, overlap)[0], _around(grids, BACKWARD_VARIANCE, overlap)[0]
    context = join((priors, side_info, speed, backward_variance, _around(grids, QUANTISER, overlap)[0], level))
    return Block(context, noisier, skipped, where_above(1.0, still_black, amount, 0.0))


@inline
def _with_skipped(block: Block, skipped: Vector) -> Block:
    return Block(block.context, block.noisier, skipped, block.amount)


@Kernel
def filter_plane(
    top: int,
    bottom: int,
    source: Pixels,
    row_gains: Floats,
    grids: Floats3,
    network: Network,
    amount: float,
    grid: tuple[int, int],
    history: Pixels,
) -> None:
    """Denoises `source`, times `row_gains`, into `history`. The blocks start `grid` pixels up and to the left."""
    queue, gains, ready, count = scratch(QUEUE), scratch(8), prepared(network, scratch(NUMBERS)), 0
    for at in range(0, QUEUE * LANES, LANES):
        store(queue, at, broadcast(1.0, 1))  # lanes that stay empty are worked on too
    (up, left), (rows, pitch) = grid, grids.shape[1:]
    ahead = 1 if left < 4 else 0  # the frame before had the other grid, and the statistics are for its blocks
    for y in range(top - up, bottom if bottom == source.height else bottom - up, 8):
        row = (y + up) >> 3
        upper, lower = max(y >> 3, 0) * pitch + MARGIN, min(row, rows - 1) * pitch + MARGIN
        old_upper = min(max(row + ahead - 1, 0), rows - 1) * pitch + MARGIN + ahead
        old_lower = min(row + ahead, rows - 1) * pitch + MARGIN + ahead
        row_noisier = _padded_noise(broadcast(y, 1), source.height)
        # A tile that hangs over the side reads into the rows above and below, so there must be such rows.
        is_inner = (y > 0) & (y + 8 < source.height) & (source.width >= 8 * LANES)
        for line in range(8):
            store(gains, line * LANES, broadcast(gain_of_row(row_gains, y + line), 1))
        for x in range(-left, source.width, 8 * LANES):
            column, starts = (x + left) >> 3, load(LANE_STARTS, 0) + x
            overlap = _Overlap(upper + column, lower + column, 1 if left else 0)
            priors = _priors(grids, _Overlap(old_upper + column, old_lower + column, 1))
            results = join((priors, broadcast(-1.0, 1)))
            skipped = where_above(source.width, starts, _around(grids, SKIPPED, overlap)[1], 1.0)
            busy = sum_of_lanes(1.0 - skipped)
            if busy:
                for layer in range(POSTERIOR + STATISTICS + 1):
                    prefetch(address_of(grids) + 4 * (layer * rows * pitch + lower + pitch + column))
                noisier = row_noisier + _padded_noise(starts, source.width)
                block = _block_at(grids, overlap, priors, skipped, noisier, amount)
                if is_inner and busy >= _DENSE:
                    at_edge = where_above(maximum(0.0 - starts, starts + (8 - source.width)), 0.0, 1.0, 0.0)
                    inner = _with_skipped(block, maximum(skipped, at_edge))
                    results = filter_in_place(source, gains, y, x, inner, ready, history)
                    block = _with_skipped(block, maximum(skipped, 1.0 - at_edge))
                if any_positive(1.0 - block.skipped):
                    count = enqueue(queue, count, y, starts, gains, block)
            if row < rows:
                for index, result in enumerate(split(results)):
                    store(grids, (POSTERIOR + index) * rows * pitch + lower + column, result)
            if count >= LANES:
                count = filter_queued(queue, count, source, ready, grid, history, grids)
    if count:
        filter_queued(queue, count, source, ready, grid, history, grids)


@Kernel
def filter_planes(
    top: int,
    bottom: int,
    sources: tuple[Pixels, Pixels, Pixels],
    states: PlaneStates,
    which: tuple[int, int],
    row_gains: Floats,
    network: Network,
    amount: float,
    grid: tuple[int, int],
) -> None:
    """Those in the range `which`, into their histories; or, for a network that takes none, into the spare planes."""
    for index in range(which[0], which[1]):
        state = states[index]
        first, end = rows_of(state, top, bottom)
        target = state.history if network.has_history else state.spare
        filter_plane(first, end, sources[index], row_gains, state.grids, network, amount, grid, target)


@Kernel
def add_under_window(top: int, bottom: int, denoised: Pixels, window: Floats2, first: bool, out: Pixels) -> None:
    """`window` holds a weight for each pixel of an unshifted block."""
    for y in range(top, bottom):
        weights = constants8(window, 8 * (y & 7))
        for at in range(y * out.stride, y * out.stride + 2 * out.width, 16 * LANES):
            share = (unpack(denoised.address + at, 8, 16) - ZERO) * weights  # from level 0, so that grey stays exact
            sums = share + ZERO if first else share + unpack(out.address + at, 8, 16)
            pack(out.address + at, clamp(sums, 0.0, TOP), 16)
