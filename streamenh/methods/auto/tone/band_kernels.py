"""Maps of the planes without their bands. Each has two 16-bit values for each two pixels of a row of blocks."""

from typing import NamedTuple

import numpy as np

from ....simd.arithmetic import absolute, broadcast, clamp, join, maximum, minimum, split
from ....simd.compiler import Floats2, Floats3, Kernel, inline, routine
from ....simd.fixed_point import WHOLE_SHARE
from ....simd.memory import load, load_parts, load_twice, pack, store
from ....simd.pixels import BLOCK, BLOCK_BITS, MARGIN, Pixels
from ....simd.shorts import Shorts, load_u16
from ....simd.vector import LANES, Vector
from ..plane_kernels import (
    FLATNESS,
    MEAN,
    RANGE,
    SHORT_LANES,
    SMOOTHED,
    TOP,
    UNIT,
    ZERO,
    PlaneState,
    PlaneStates,
    rows_of_cells,
)
from .pixel_kernels import interpolated

# How far the four places of each lane lie from their block's centre: for a whole block in each, and for half of one.
_PAIRS = BLOCK // 2  # of pixels, across a block
_PLACES = np.arange(1, BLOCK, 2)[:, None] / BLOCK
_FROM_CENTRE = np.array([np.tile(_PLACES, LANES), (_PLACES + np.arange(LANES) % 2) / 2], np.float32) - 0.5
_REACH = 3  # blocks each way over which bands are smoothed
TOLERANCE = 1.6  # bands: blocks whose means differ by more are different things
FLAT = (1.7, 1.2)  # bands between a block's darkest and brightest pixel: from something there to a band alone
BLOCK_STEP = 0.6  # a step between two blocks counts for less than one inside a block, as a codec leaves such steps


class Map(NamedTuple):
    values: Pixels
    cell: int  # the rows of luma that each of its rows stands for


class Maps(NamedTuple):
    luma: Map  # without its bands, and its flatness: a whole share where it holds nothing but bands
    chroma: Map
    chroma_flatness: Map


class Between(NamedTuple):
    """A map at one height."""

    upper: int  # addresses of rows
    lower: int
    share: int  # of the lower, in 32768


class _Layer(NamedTuple):
    """A grid whose margins repeat its edges, and how a map holds its values."""

    grid: Floats2
    unit: float
    zero: float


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
def _interpolated(layer: _Layer, row: int, lane: int, halved: int) -> Vector:
    """Four parts, for the LANES blocks or half blocks from `lane` on."""
    grid, at = layer.grid, row * layer.grid.shape[1] + MARGIN + (lane >> halved)
    if halved:
        around = join((load_twice(grid, at - 1), load_twice(grid, at), load_twice(grid, at + 1)))
    else:
        around = join((load(grid, at - 1), load(grid, at), load(grid, at + 1)))
    left, centre, right = split(clamp(around * layer.unit + layer.zero, 0.0, TOP))
    places = load_parts(_FROM_CENTRE, _PAIRS * LANES * halved, _PAIRS)
    return centre + (centre - left) * minimum(places, 0.0) + (right - centre) * maximum(places, 0.0)


@routine
def _widen(first: int, end: int, left: _Layer, right: _Layer, halved: int, out: Pixels) -> None:
    """Interpolates these rows of two grids. They are `halved` if their blocks are 16 pixels of luma wide."""
    for row in range(first, end):
        for lane in range(0, _blocks_across(out), LANES):
            a, c, e, g = split(_interpolated(left, row, lane, halved))
            b, d, f, h = split(_interpolated(right, row, lane, halved))
            pack(out.address + row * out.stride + 2 * BLOCK * lane, join((a, b, c, d, e, f, g, h)), 16)


@inline
def _smoothed(state: PlaneState) -> _Layer:
    return _Layer(state.grids[SMOOTHED], UNIT, ZERO)


@inline
def _flatness(state: PlaneState) -> _Layer:
    return _Layer(state.grids[FLATNESS], WHOLE_SHARE, 0.0)


@Kernel
def draw_maps(top: int, bottom: int, states: PlaneStates, bands: tuple[float, float], maps: Maps) -> None:
    """`bands` are for the luma and the chroma; with 0 it is not debanded."""
    if bands[0]:
        (first, end), luma = rows_of_cells(top, bottom, maps.luma.cell), states[0]
        find_bands(first, end, luma.grids, _blocks_across(luma.history), bands[0])
        _widen(first, end, _smoothed(luma), _flatness(luma), 0, maps.luma.values)
    if bands[1]:
        (first, end), (_, cb, cr) = rows_of_cells(top, bottom, maps.chroma.cell), states
        for chroma in (cb, cr):
            find_bands(first, end, chroma.grids, _blocks_across(chroma.history), bands[1])
        _widen(first, end, _smoothed(cb), _smoothed(cr), cb.shift[1], maps.chroma.values)
        _widen(first, end, _flatness(cb), _flatness(cr), cb.shift[1], maps.chroma_flatness.values)


@inline
def at_height(source: Map, y: float) -> Between:
    values = source.values
    place = min(max(y / source.cell - 0.5, 0.0), values.height - 1.0)
    upper = int(place)
    rows = values.address + upper * values.stride, values.address + min(upper + 1, values.height - 1) * values.stride
    return Between(rows[0], rows[1], int((place - upper) * WHOLE_SHARE))


@inline
def pairs_at(rows: Between, x: int) -> Shorts:
    return interpolated(
        load_u16(rows.upper + 2 * x, SHORT_LANES), load_u16(rows.lower + 2 * x, SHORT_LANES), rows.share
    )
