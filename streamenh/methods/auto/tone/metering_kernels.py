"""Reads each cell of a picture for the meter, from a few of its pixels and the logarithms of its blocks."""

from ....picture import BT601
from ....simd.arithmetic import join, maximum, minimum, split, sqrt, sum_of_parts, where_above
from ....simd.compiler import Floats, Floats3, Kernel, inline, routine
from ....simd.maths import exp2
from ....simd.memory import Memory, load, load_parts, sample_at, scratch, store
from ....simd.pixels import MARGIN, Pixels
from ....simd.vector import LANES, Vector
from ...block_kernels import DARK_OFFSET
from ..plane_kernels import rows_of_cells
from .curve_kernels import lead_of

LEVEL, GROUND, DARKEST, LEAD, BLANK = range(5)  # layers of the result, as `Cells` tells
LAYERS = 5
_DARKEST_SIGMAS = 1.5  # of the blocks in a cell


@routine
def _take_samples(plane: Pixels, row: int, first: int, cell: tuple[int, int], count: int, out: Memory) -> None:
    """A part for each of count x count places, spread evenly over LANES cells of that height and width."""
    for down in range(count):
        y = min(row * cell[0] + (2 * down + 1) * cell[0] // (2 * count), plane.height - 1)
        for across in range(count):
            start = first * cell[1] + (2 * across + 1) * cell[1] // (2 * count)
            for lane in range(LANES):
                place = plane.address + y * plane.stride + min(start + lane * cell[1], plane.width - 1) * plane.size
                sample = sample_at(place, 8) if plane.size == 1 else sample_at(place, 16)
                out[(down * count + across) * LANES + lane] = sample


@inline
def _in_order(three: Vector) -> tuple[Vector, Vector, Vector]:
    a, b, c = split(three)
    low, high = minimum(a, b), maximum(a, b)
    return minimum(low, c), maximum(low, minimum(high, c)), maximum(high, c)


@inline
def _median_and_range(nine: Memory) -> tuple[Vector, Vector]:
    """Once each three are in order, the median is that of the highest low, the median middle and the lowest high."""
    a, b = _in_order(load_parts(nine, 0, 3)), _in_order(load_parts(nine, 3 * LANES, 3))
    c = _in_order(load_parts(nine, 6 * LANES, 3))
    lows = _in_order(join((a[0], b[0], c[0])))
    middles = _in_order(join((a[1], b[1], c[1])))
    highs = _in_order(join((a[2], b[2], c[2])))
    return _in_order(join((lows[2], middles[1], highs[0])))[1], highs[2] - lows[0]


@inline
def _mean_level(plane: Pixels, row: int, first: int, cell: tuple[int, int], room: Memory) -> Vector:
    _take_samples(plane, row, first, cell, 2, room)
    return (sum_of_parts(load_parts(room, 0, 4)) * 0.25 - plane.zero) * plane.scale


@Kernel
def measure_cells(
    top: int,
    bottom: int,
    planes: tuple[Pixels, Pixels, Pixels],
    cells: tuple[int, int, int],
    pooled: Floats3,
    gains: Floats,
    chroma_noise: float,
    out: Floats3,
) -> None:
    """`cells` are a cell's side in the luma, and its height and width in the chroma, or zeros if there is none.

    `pooled` is from `pool_blocks`, and `gains` holds one for each row of cells. `out` has no margins.
    """
    luma, (side, down, across), room = planes[0], cells, scratch(9)
    for row in range(*rows_of_cells(top, bottom, side)):
        for first in range(0, out.shape[2], LANES):
            logs, squares = load(pooled[0, row], MARGIN + first), load(pooled[1, row], MARGIN + first)
            darkest = logs - sqrt(maximum(squares - logs * logs, 0.0)) * _DARKEST_SIGMAS
            store(out[LEVEL, row], first, maximum(exp2(logs) - DARK_OFFSET, 0.0) * gains[row])
            store(out[DARKEST, row], first, maximum(exp2(darkest) - DARK_OFFSET, 0.0) * gains[row])
            _take_samples(luma, row, first, (side, side), 3, room)
            median, spread = _median_and_range(room)
            store(out[GROUND, row], first, (median - luma.zero) * (luma.scale * gains[row]))
            store(out[BLANK, row], first, where_above(spread, 0.0, 0.0, 1.0))
            if down:
                cb = _mean_level(planes[1], row, first, (down, across), room)
                cr = _mean_level(planes[2], row, first, (down, across), room)
                store(out[LEAD, row], first, maximum(lead_of(cb, cr, BT601) - chroma_noise, 0.0))
