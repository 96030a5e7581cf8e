"""Smooth maps for the last pass. A map has a row for each row of a grid, and a 16-bit value for each pair of pixels."""

from typing import NamedTuple

import numpy as np

from ....simd.arithmetic import absolute, any_positive, broadcast, clamp, every_nth, join, maximum
from ....simd.compiler import Floats2, Floats3, Ints2, Kernel, inline, routine
from ....simd.maths import linear_log2
from ....simd.memory import constants8, load, pack, scratch, store
from ....simd.pixels import MARGIN, Pixels
from ....simd.runs import load_run
from ....simd.vector import LANES, Vector
from ...block_kernels import DARK_OFFSET
from ..plane_kernels import FLATNESS, MEAN, RANGE, SHORT_LANES, SMOOTHED, PlaneStates

_FROM_CENTRE = (np.abs((np.arange(8) + 0.5) / 8 - 0.5)).astype(np.float32)  # each pixel of a block
_REACH = 3  # blocks each way over which bands are smoothed
TOLERANCE = 1.6  # bands: blocks whose means differ by more are different things
FLAT = (1.7, 1.2)  # bands between a block's darkest and brightest pixel: from something there to a band alone
BLOCK_STEP = 0.6  # a step between two blocks counts for less than one inside a block, as a codec leaves such steps
_STALE = 0.02  # stops by which the base layer under a skipped block may have changed
_TEXTURE = 0.4  # stops by which a pixel is taken to differ from its block's mean


class Map(NamedTuple):
    values: Pixels
    cell: int  # the rows of luma that each of its rows stands for


class Maps(NamedTuple):
    slope: Map  # from a pixel's log level to that of the base layer
    offset: Map
    smoothed: tuple[Map, Map, Map]  # each plane without its bands
    flatness: tuple[Map, Map, Map]  # 1 where it holds nothing but bands


class Between(NamedTuple):
    """A map at one height."""

    upper: int  # addresses of rows
    lower: int
    upper_weight: float
    lower_weight: float
    offset: float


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


@Kernel
def widen(first: int, end: int, grid: Floats2, blocks: int, doubled: bool, out: Pixels) -> None:
    """Interpolate a grid's rows to 4 values a block, or `doubled` to 8. Its margins must repeat its edges."""
    pitch = grid.shape[1]
    for row in range(first, end):
        for block in range(0, blocks, LANES):
            at = row * pitch + MARGIN + block
            centre = load(grid, at)
            left, right = load(grid, at - 1) - centre, load(grid, at + 1) - centre
            values = centre + join((left, left, left, left, right, right, right, right)) * constants8(_FROM_CENTRE, 0)
            samples = clamp(values * (1 / out.scale) + out.zero, 0.0, out.top)
            if doubled:
                pack(out.address + row * out.stride + 16 * block, samples, 16)
            else:
                pack(
                    out.address + row * out.stride + 8 * block,
                    (every_nth(samples, 0, 2) + every_nth(samples, 1, 2)) * 0.5,
                    16,
                )


@inline
def _rows_under(top: int, bottom: int, out: Map) -> tuple[int, int]:
    return (top + out.cell - 1) // out.cell, (bottom + out.cell - 1) // out.cell


@Kernel
def draw_maps(
    top: int, bottom: int, lines: Floats3, states: PlaneStates, bands: tuple[float, float, float], maps: Maps
) -> None:
    """`lines` is from `base_lines`. A plane whose band is 0 is not debanded."""
    first, end = _rows_under(top, bottom, maps.slope)
    for index in range(2):
        widen(
            first, end, lines[index], (states[0].history.width + 7) >> 3, False, (maps.slope, maps.offset)[index].values
        )
    for plane in range(3):
        if bands[plane]:
            history, _, grids, (_, across) = states[plane]
            (first, end), blocks = _rows_under(top, bottom, maps.smoothed[plane]), (history.width + 7) >> 3
            find_bands(first, end, grids, blocks, bands[plane])
            widen(first, end, grids[SMOOTHED], blocks, across == 1, maps.smoothed[plane].values)
            widen(first, end, grids[FLATNESS], blocks, across == 1, maps.flatness[plane].values)


@Kernel
def list_stale(skipped: Floats2, means: Floats2, lines: Floats3, lit: Floats3, side: int, runs: Ints2) -> None:
    """Lists for `render_picture` the runs with a block that was not skipped, or whose base layer has changed.

    `lines` and `lit` are from `base_lines`, for now and for the last full rendering; a row serves `side` rows.
    """
    (rows, pitch), layer, flags = skipped.shape, lines[0].size, scratch(1)
    for row in range(rows):
        count, end = 0, SHORT_LANES * (runs.shape[1] - 1)
        for x in range(0, end, 8 * LANES):
            at, cell = row * pitch + MARGIN + (x >> 3), row // side * pitch + MARGIN + (x >> 3)
            slope, offset = load(lines, cell) - load(lit, cell), load(lines, layer + cell) - load(lit, layer + cell)
            own = linear_log2(maximum(load(means, at), 0.0) + DARK_OFFSET)
            change = absolute(own * slope + offset) + absolute(slope) * _TEXTURE
            stale = maximum(change - _STALE, 1.0 - load(skipped, at))
            if any_positive(stale):
                store(flags, 0, stale)
                for run in range(0, min(8 * LANES, end - x), SHORT_LANES):
                    found = 0.0
                    for block in range(SHORT_LANES >> 3):
                        found += flags[(run >> 3) + block]
                    runs[row, 1 + count] = x + run
                    count += found > 0
        runs[row, 0] = count


@inline
def at_height(source: Map, y: float) -> Between:
    values = source.values
    place = min(max(y / source.cell - 0.5, 0.0), values.height - 1.0)
    upper = int(place)
    rows = values.address + upper * values.stride, values.address + min(upper + 1, values.height - 1) * values.stride
    share = place - upper
    return Between(rows[0], rows[1], (1 - share) * values.scale, share * values.scale, -values.zero * values.scale)


@inline
def value_at(rows: Between, x: int) -> Vector:
    """For the pairs of pixels from the even column `x` on."""
    return load_run(rows.upper + x, 16) * rows.upper_weight + (
        load_run(rows.lower + x, 16) * rows.lower_weight + rows.offset
    )
