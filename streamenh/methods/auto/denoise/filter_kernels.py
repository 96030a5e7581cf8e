"""Noise reduction of a plane, in time and in space at once.

Each 8x8 block of the motion-compensated history is replaced by the denoised block of the new frame. The grid of blocks
shifts from frame to frame, so the history hides their edges, and deblocking hides what is left. A frame with no history
is filtered on several grids, which are summed under a window.

Blocks are filtered LANES at a time. Those that lie scattered among skipped ones, or at the picture's edge, wait in a
queue until they fill a tile.
"""

from typing import NamedTuple

from ....simd.arithmetic import any_positive, broadcast, clamp, maximum, minimum, where_above
from ....simd.compiler import Floats, Floats2, Floats3, Kernel, inline
from ....simd.maths import linear_log2
from ....simd.memory import Memory, address_of, constants8, load, pack, prefetch, scratch, store, unpack
from ....simd.pixels import LANE_STARTS, MARGIN, Pixels
from ....simd.runs import sum_of_lanes
from ....simd.vector import LANES, Vector
from ..plane_kernels import (
    LEVEL,
    POSTERIOR,
    PRIOR,
    SIDE_INFO,
    SKIPPED,
    STATISTICS,
    TOP,
    ZERO,
    PlaneStates,
    gain_of_row,
    rows_of,
)
from .network_kernels import AMOUNT, NOISIER, NUMBERS, RESULTS, ROOM, Order, TunedNetwork, fact, prepared
from .tile_kernels import BLOCKS, GAINS, X, Y, enqueue, filter_in_place, filter_queued

LUMA, CHROMA = (0, 1), (1, 3)  # ranges of planes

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
def _padded_noise(start: Vector, length: int) -> Vector:
    """In stops. A block that hangs over the picture's edge repeats the last line, and so that line's noise."""
    inside = maximum(minimum(start + 8.0, length) - maximum(start, 0.0), 1.0)
    return linear_log2(((9.0 - inside) * (9.0 - inside) + inside - 1.0) * 0.125)


@inline
def _note_facts(grids: Floats3, overlap: _Overlap, noisier: Vector, amount: float, blocks: Memory) -> None:
    for layer in range(SIDE_INFO, SKIPPED):
        store(blocks, layer * ROOM, _around(grids, layer, overlap)[0])
    # Black that stands still has no noise, and soon it is skipped: any trace of its history would stay for good.
    still_black = where_above(fact(blocks, LEVEL), _BLACK, 0.0, _around(grids, SIDE_INFO, overlap)[1])
    store(blocks, AMOUNT * ROOM, where_above(1.0, still_black, amount, 0.0))
    store(blocks, NOISIER * ROOM, noisier)


@Kernel
def filter_plane(
    top: int,
    bottom: int,
    source: Pixels,
    row_gains: Floats,
    grids: Floats3,
    network: TunedNetwork,
    order: Order,
    grid: tuple[int, int],
    history: Pixels,
) -> None:
    """Denoises `source`, times `row_gains`, into `history`. The blocks start `grid` pixels up and to the left."""
    queue, blocks, results = scratch(BLOCKS), scratch(BLOCKS), scratch(RESULTS)
    ready, count = prepared(network, order, scratch(NUMBERS)), 0
    for at in range(0, BLOCKS * LANES, LANES):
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
        store(blocks, Y * ROOM, broadcast(y, 1))
        for line in range(8):
            store(blocks, (GAINS + line) * ROOM, broadcast(gain_of_row(row_gains, y + line), 1))
        for x in range(-left, source.width, 8 * LANES):
            column, starts = (x + left) >> 3, load(LANE_STARTS, 0) + x
            overlap = _Overlap(upper + column, lower + column, 1 if left else 0)
            for layer in range(STATISTICS):
                prior = _around(grids, PRIOR + layer, _Overlap(old_upper + column, old_lower + column, 1))[0]
                store(blocks, layer * ROOM, prior)
                store(results, layer * LANES, prior)
            store(results, STATISTICS * LANES, broadcast(-1.0, 1))
            skipped = where_above(source.width, starts, _around(grids, SKIPPED, overlap)[1], 1.0)
            busy = sum_of_lanes(1.0 - skipped)
            if busy:
                for layer in range(POSTERIOR + RESULTS):
                    prefetch(address_of(grids) + 4 * (layer * rows * pitch + lower + pitch + column))
                _note_facts(grids, overlap, row_noisier + _padded_noise(starts, source.width), order.amount, blocks)
                is_dense = is_inner and busy >= _DENSE
                in_place = where_above(maximum(0.0 - starts, starts + (8 - source.width)), 0.0, 0.0, 1.0 * is_dense)
                if any_positive(1.0 - maximum(skipped, in_place)):
                    store(blocks, X * ROOM, starts)
                    store(blocks, SKIPPED * ROOM, maximum(skipped, in_place))
                    count = enqueue(queue, count, blocks)
                if is_dense:
                    store(blocks, SKIPPED * ROOM, maximum(skipped, 1.0 - in_place))
                    filter_in_place(source, y, x, blocks, ready, history, results)
            if row < rows:
                for index in range(RESULTS):
                    store(grids, (POSTERIOR + index) * rows * pitch + lower + column, load(results, index * LANES))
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
    network: TunedNetwork,
    order: Order,
    grid: tuple[int, int],
) -> None:
    """Those in the range `which`, into their histories; or, for a network that takes none, into the spare planes."""
    for index in range(which[0], which[1]):
        state = states[index]
        first, end = rows_of(state, top, bottom)
        target = state.history if network.has_history else state.spare
        gains = row_gains[:0] if index else row_gains
        filter_plane(first, end, sources[index], gains, state.grids, network, order, grid, target)


@Kernel
def add_under_window(top: int, bottom: int, denoised: Pixels, window: Floats2, first: bool, out: Pixels) -> None:
    """`window` holds a weight for each pixel of an unshifted block."""
    for y in range(top, bottom):
        weights = constants8(window, 8 * (y & 7))
        for at in range(y * out.stride, y * out.stride + 2 * out.width, 16 * LANES):
            share = (unpack(denoised.address + at, 8, 16) - ZERO) * weights  # from level 0, so that grey stays exact
            sums = share + ZERO if first else share + unpack(out.address + at, 8, 16)
            pack(out.address + at, clamp(sums, 0.0, TOP), 16)
