"""Maps of the planes without their bands.

For each two pixels of a row of blocks, a map has two 16-bit values: the level, and the share that is only bands.
"""

from typing import NamedTuple

import numpy as np

from ....simd.arithmetic import absolute, broadcast, clamp, join, maximum, minimum, split
from ....simd.compiler import Floats2, Floats3, Kernel, inline, routine
from ....simd.fixed_point import WHOLE_SHARE
from ....simd.memory import load, load_parts, pack, store
from ....simd.pixels import BLOCK, BLOCK_BITS, MARGIN, Pixels
from ....simd.vector import LANES, Vector
from ..plane_kernels import (
    FLATNESS,
    MEAN,
    RANGE,
    SMOOTHED,
    TOP,
    UNIT,
    ZERO,
    PlaneStates,
    rows_of_cells,
)

_PAIRS = BLOCK // 2  # of pixels, across a block
_FROM_CENTRE = np.repeat(np.arange(1, BLOCK, 2, dtype=np.float32) / BLOCK - 0.5, LANES)  # of their block, in blocks
_REACH = 3  # blocks each way over which bands are smoothed
TOLERANCE = 1.6  # bands: blocks whose means differ by more are different things
FLAT = (1.7, 1.2)  # bands between a block's darkest and brightest pixel: from something there to a band alone
BLOCK_STEP = 0.6  # a step between two blocks counts for less than one inside a block, as a codec leaves such steps


Maps = tuple[Pixels, Pixels, Pixels]  # of each plane


class Between(NamedTuple):
    """A map at one height."""

    upper: int  # addresses of rows
    lower: int
    share: int  # of the lower, in 32768


@inline
def _blocks_across(plane: Pixels) -> int:
    return (plane.width + BLOCK - 1) >> BLOCK_BITS


@routine
def _repeat_edges(grid: Floats2, first: int, end: int, blocks: int, reach: int) -> None:
    for row in range(first, end):
        for step in range(1, reach + 1):
            grid[row, MARGIN - step] = grid[row, MARGIN]
            grid[row, MARGIN + blocks - 1 + step] = grid[row, MARGIN + blocks - 1]


@Kernel
def find_bands(first: int, end: int, grids: Floats3, blocks: int, band: float) -> None:
    """In these rows, averages each block's mean with the like ones nearby, and finds how flat the plane is there.

    Fills the margins. Threads may write the same margin of the means, but then with the same value.
    """
    means, (rows, pitch) = grids[MEAN], grids.shape[1:]
    _repeat_edges(means, max(first - _REACH, 0), min(end + _REACH, rows), blocks, _REACH)
    for row in range(first, end):
        for at in range(MARGIN, MARGIN + blocks, LANES):
            own = load(means, row * pitch + at)
            sums = weights = steps = broadcast(0.0, 1)
            for down in range(-1, 2):
                line = min(max(row + down, 0), rows - 1) * pitch + at
                for across in range(-1, 2):
                    steps = maximum(steps, absolute(load(means, line + across) - own))
            for down in range(-_REACH, _REACH + 1):
                line = min(max(row + down, 0), rows - 1) * pitch + at
                for across in range(-_REACH + (down + _REACH) % 2, _REACH + 1, 2):  # a chessboard of neighbours
                    step = load(means, line + across) - own
                    weight = maximum(1.0 - step * step * (1 / (TOLERANCE * band) ** 2), 0.0)
                    sums += step * weight
                    weights += weight
            unevenness = maximum(load(grids[RANGE], row * pitch + at), steps * BLOCK_STEP) * (1 / band)
            store(grids[SMOOTHED], row * pitch + at, own + sums / weights)
            store(grids[FLATNESS], row * pitch + at, clamp((FLAT[0] - unevenness) / (FLAT[0] - FLAT[1]), 0.0, 1.0))
    _repeat_edges(grids[SMOOTHED], first, end, blocks, 1)
    _repeat_edges(grids[FLATNESS], first, end, blocks, 1)


@inline
def _interpolated(grid: Floats2, at: int, unit: float, zero: float) -> Vector:
    """A part for each pair of pixels across LANES blocks."""
    around = join((load(grid, at - 1), load(grid, at), load(grid, at + 1)))
    left, centre, right = split(clamp(around * unit + zero, 0.0, TOP))
    places = load_parts(_FROM_CENTRE, 0, _PAIRS)
    return centre + (centre - left) * minimum(places, 0.0) + (right - centre) * maximum(places, 0.0)


@Kernel
def draw_maps(top: int, bottom: int, states: PlaneStates, bands: tuple[float, float], maps: Maps) -> None:
    """`bands` are for the luma and the chroma; with 0 it is not debanded."""
    for index in range(3):
        band = bands[min(index, 1)]
        if not band:
            continue
        grids, out, blocks = states[index].grids, maps[index], _blocks_across(states[index].history)
        first, end = rows_of_cells(top, bottom, BLOCK << states[index].shift[0])
        find_bands(first, end, grids, blocks, band)
        for row in range(first, end):
            for block in range(0, blocks, LANES):
                at = row * grids.shape[2] + MARGIN + block
                a, c, e, g = split(_interpolated(grids[SMOOTHED], at, UNIT, ZERO))
                b, d, f, h = split(_interpolated(grids[FLATNESS], at, WHOLE_SHARE, 0.0))
                pack(out.address + row * out.stride + 2 * BLOCK * block, join((a, b, c, d, e, f, g, h)), 16)


@inline
def at_height(values: Pixels, y: float, x: int) -> Between:
    place = min(max(y / BLOCK - 0.5, 0.0), values.height - 1.0)
    upper, start = int(place), values.address + 2 * x
    rows = start + upper * values.stride, start + min(upper + 1, values.height - 1) * values.stride
    return Between(rows[0], rows[1], int((place - upper) * WHOLE_SHARE))
