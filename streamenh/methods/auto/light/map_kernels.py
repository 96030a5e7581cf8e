"""Smooth maps for the last pass. A map has a row for each row of a grid, and a 16-bit value for each pair of pixels."""

import math
from typing import NamedTuple

import numpy as np

from ....simd.arithmetic import any_positive, clamp, every, filled, join, magnitude, maximum, where_above
from ....simd.compiler import Floats2, Floats3, Ints2, Kernel, inline
from ....simd.maths import rough_log2
from ....simd.memory import constants8, load, pack, scratch, store
from ....simd.pixels import MARGIN, Pixels
from ....simd.runs import load_run
from ....simd.vector import LANES, Vector
from ...block_kernels import DARK_OFFSET
from ..canvas_kernels import EVEN, MEAN, UNIT, WORDS, Tracks

_FROM_CENTRE = (np.abs((np.arange(8) + 0.5) / 8 - 0.5)).astype(np.float32)  # each pixel of a block
_REACH = 3  # blocks each way over which blotches are evened out
TOLERANCE = 1.5  # blotches: blocks whose means differ by more are different things
EDGE = 4.0  # blotches: a larger step between blocks is an edge, and a map across it would draw a line beside it
_OFF_MAP = 340.0  # a level that no pixel is close to
_STALE = 0.04  # stops by which the light on a held block may have changed
_TEXTURE = 0.4  # stops by which a pixel is taken to differ from its block's mean


class Map(NamedTuple):
    values: Pixels
    cell: int  # the rows of luma that each of its rows stands for


class Maps(NamedTuple):
    slope: Map  # from a pixel's log2 level to that of its light
    offset: Map
    even: tuple[Map, Map, Map]  # each plane, with its blotches evened out


class Between(NamedTuple):
    """A map at one height."""

    upper: int  # addresses of rows
    lower: int
    upper_weight: float
    lower_weight: float
    offset: float


@Kernel
def even_out(first: int, end: int, means: Floats2, blocks: int, tolerance: float, out: Floats2) -> None:
    """In these rows, average each block's mean with those nearby that are within `tolerance` of it.

    Fills the margins of both. Threads may write the same margin of `means`, but then with the same value.
    """
    rows, pitch = out.shape
    for row in range(max(first - _REACH, 0), min(end + _REACH, rows)):
        for step in range(1, _REACH + 1):
            means[row, MARGIN - step] = means[row, MARGIN]
            means[row, MARGIN + blocks - 1 + step] = means[row, MARGIN + blocks - 1]
    for row in range(first, end):
        for at in range(MARGIN, MARGIN + blocks, LANES):
            own = load(means, row * pitch + at)
            sums = weights = filled(0.0, 1)
            for down in range(-_REACH, _REACH + 1):
                line = min(max(row + down, 0), rows - 1) * pitch + at
                for across in range(-_REACH + (down + _REACH) % 2, _REACH + 1, 2):  # a chessboard of neighbours
                    step = load(means, line + across) - own
                    weight = maximum(1.0 - step * step * (1 / tolerance**2), 0.0)
                    sums += step * weight
                    weights += weight
            store(out, row * pitch + at, own + sums / weights)
        out[row, MARGIN - 1] = out[row, MARGIN]
        out[row, MARGIN + blocks] = out[row, MARGIN + blocks - 1]


@Kernel
def widen(first: int, end: int, grid: Floats2, blocks: int, doubled: bool, edge: float, out: Pixels) -> None:
    """Interpolate a grid's rows to 4 values a block, or `doubled` to 8, except across a step larger than `edge`.

    Its margins must repeat its outermost values.
    """
    pitch = grid.shape[1]
    for row in range(first, end):
        for block in range(0, blocks, LANES):
            at = row * pitch + MARGIN + block
            centre = load(grid, at)
            left, right = load(grid, at - 1) - centre, load(grid, at + 1) - centre
            steps = join((left, left, left, left, right, right, right, right))
            values = where_above(magnitude(steps), edge, _OFF_MAP, centre + steps * constants8(_FROM_CENTRE, 0))
            samples = clamp(values * (1 / out.scale) + out.zero, 0.0, out.top)
            if doubled:
                pack(out.address + row * out.stride + 16 * block, samples, 16)
            else:
                pack(
                    out.address + row * out.stride + 8 * block, (every(samples, 0, 2) + every(samples, 1, 2)) * 0.5, 16
                )


@Kernel
def draw_maps(
    top: int, bottom: int, lines: Floats3, tracks: Tracks, blotches: tuple[float, float, float], maps: Maps
) -> None:
    """`lines` is from `guided_lines`. A plane whose blotch is 0 is not evened out."""
    for index in range(5):
        plane = max(index - 2, 0)
        canvas, _, grids, (_, across) = tracks[plane]
        blocks = (canvas.width + 7) >> 3
        out = (maps.slope, maps.offset, *maps.even)[index]
        first, end = (top + out.cell - 1) // out.cell, (bottom + out.cell - 1) // out.cell
        if index < 2:
            grid, edge = lines[index], math.inf
        elif blotches[plane]:
            grid, edge = grids[EVEN], EDGE * blotches[plane]
            even_out(first, end, grids[MEAN], blocks, TOLERANCE * blotches[plane], grid)
        else:
            continue
        widen(first, end, grid, blocks, across == 1, edge, out.values)


@Kernel
def list_stale(held: Floats2, means: Floats2, lines: Floats3, lit: Floats3, side: int, runs: Ints2) -> None:
    """Lists for `light_picture` the runs with a block that was not held, or whose light has changed.

    `lines` and `lit` are from `guided_lines`, for now and for the last time that all was lit; a row serves `side` rows.
    """
    (rows, pitch), layer, flags = held.shape, lines[0].size, scratch(1)
    for row in range(rows):
        count, end = 0, WORDS * (runs.shape[1] - 1)
        for x in range(0, end, 8 * LANES):
            at, cell = row * pitch + MARGIN + (x >> 3), row // side * pitch + MARGIN + (x >> 3)
            slope, offset = load(lines, cell) - load(lit, cell), load(lines, layer + cell) - load(lit, layer + cell)
            own = rough_log2(maximum(load(means, at), 0.0) + DARK_OFFSET)
            change = magnitude(own * slope + offset) + magnitude(slope) * _TEXTURE
            stale = maximum(change - _STALE, 1.0 - load(held, at))
            if any_positive(stale):
                store(flags, 0, stale)
                for run in range(0, min(8 * LANES, end - x), WORDS):
                    found = 0.0
                    for block in range(WORDS >> 3):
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


@inline
def even_at(rows: Between, x: int, blotch: float) -> Vector:
    """As `value_at`, for an evened map."""
    step = load_run(rows.lower + x, 16) - load_run(rows.upper + x, 16)
    return where_above(magnitude(step), EDGE * UNIT * blotch, _OFF_MAP, value_at(rows, x))
