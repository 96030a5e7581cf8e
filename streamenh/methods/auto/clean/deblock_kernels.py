"""Deblocking: smooths the steps that cleaning leaves between its blocks, where there was no past to hide them.

Each unshifted 8x8 block holds one upright and one level edge of the shifted grid, with two pixels on either side.
"""

import numpy as np

from ....simd.arithmetic import any_positive, clamp, filled, maximum, total
from ....simd.compiler import Floats2, Kernel, inline
from ....simd.memory import address_of, load, pack, scratch, store, unpack
from ....simd.pixels import MARGIN, Pixels
from ....simd.vector import LANES, Vector
from ....simd.words import (
    Words,
    add,
    any_set,
    halfway,
    halved,
    limited,
    load_words,
    nudged,
    of_each_four,
    shrunk,
    store_words,
    subtract,
    times,
)
from ..canvas_kernels import MEAN, SEAM, UNIT, WORDS, ZERO, Tracks, extend_rows, rows_of

SPREAD = (1, 3, -3, -1)  # eighths of a step, added to the four pixels across it

_WEIGHTS = np.tile(np.array([*SPREAD, 0, 0, 0, 0], np.int16), WORDS // 8 + 1)
_MOST_EIGHTH = 1000.0  # steps of a canvas
_ROUNDED_UP = 0.75  # steps, on average, by three rounds of `halfway`


@inline
def _eighth_of_step(a: Words, b: Words, c: Words, d: Words, limit: Words) -> Words:
    """Of the step from `b` to `c` that the slopes on either side do not explain."""
    inner, outer = subtract(shrunk(c, 2), shrunk(b, 2)), subtract(shrunk(d, 2), shrunk(a, 2))
    return limited(halved(add(subtract(times(inner, 3), outer), 2), 2), limit)


@inline
def _deblock(at: int, stride: int, first_row: int, weights: Words, limit: Words) -> None:
    for line in range(at, at + 8 * stride, stride):
        row = load_words(line, WORDS)
        a, b, c, d = of_each_four(row, 0), of_each_four(row, 1), of_each_four(row, 2), of_each_four(row, 3)
        store_words(line, nudged(row, times(_eighth_of_step(a, b, c, d, limit), weights)))
    at += first_row * stride
    a, b = load_words(at, WORDS), load_words(at + stride, WORDS)
    c, d = load_words(at + 2 * stride, WORDS), load_words(at + 3 * stride, WORDS)
    eighth = _eighth_of_step(a, b, c, d, limit)
    for index, row in enumerate((a, b, c, d)):
        store_words(at + index * stride, nudged(row, times(eighth, SPREAD[index])))


@inline
def _largest_seam(seams: Floats2, row: int, block: int) -> Vector:
    """Among the four shifted blocks that meet in an unshifted one."""
    rows, pitch = seams.shape
    upper, lower = row * pitch + MARGIN + block, min(row + 1, rows - 1) * pitch + MARGIN + block
    return maximum(
        maximum(load(seams, upper), load(seams, upper + 1)), maximum(load(seams, lower), load(seams, lower + 1))
    )


@inline
def _mean_of_two(at: int, stride: int) -> Words:
    return halfway(load_words(at, WORDS), load_words(at + stride, WORDS))


@inline
def _means(tile: int, stride: int, spare: int) -> Vector:
    for part in range(0, 16 * LANES, 2 * WORDS):
        at = tile + part
        a, b = _mean_of_two(at, stride), _mean_of_two(at + 2 * stride, stride)
        c, d = _mean_of_two(at + 4 * stride, stride), _mean_of_two(at + 6 * stride, stride)
        store_words(spare + part, halfway(halfway(a, b), halfway(c, d)))
    return total(unpack(spare, 8, 16)) * (1 / (8 * UNIT)) - (ZERO + _ROUNDED_UP) / UNIT


@Kernel
def finish_canvas(top: int, bottom: int, canvas: Pixels, seams: Floats2, grid: tuple[int, int], means: Floats2) -> None:
    """Deblocks, fills the border, and takes the mean of each 8x8 block that may have changed.

    `seams` holds the largest step, in levels, that each block of `grid` may have left.
    """
    spare, stride = scratch(4), canvas.stride
    weights = load_words(_WEIGHTS.ctypes.data + 2 * (6 - grid[1]), WORDS)
    for y in range(top, bottom, 8):
        row = canvas.address + y * stride
        if canvas.width & 7 or y + 8 > bottom:
            extend_rows(canvas, y, min(y + 8, bottom))
        for x in range(0, canvas.width, 8 * LANES):
            limits = clamp(_largest_seam(seams, y >> 3, x >> 3) * (UNIT / 8), 0.0, _MOST_EIGHTH)
            if any_positive(limits - 0.5):
                pack(address_of(spare), filled(limits, 8), 16)
                for part in range(0, 2 * min(8 * LANES, canvas.width - x), 2 * WORDS):
                    limit = load_words(address_of(spare) + part, WORDS)
                    if any_set(limit):
                        _deblock(row + 2 * x + part, stride, 6 - grid[0], weights, limit)
        extend_rows(canvas, y, min(y + 8, bottom))
        for x in range(0, canvas.width, 8 * LANES):
            if any_positive(_largest_seam(seams, y >> 3, x >> 3) + 0.5):
                store(
                    means, (y >> 3) * means.shape[1] + MARGIN + (x >> 3), _means(row + 2 * x, stride, address_of(spare))
                )


@Kernel
def finish_planes(top: int, bottom: int, tracks: Tracks, count: int, grid: tuple[int, int]) -> None:
    for index in range(count):
        track = tracks[index]
        first, end = rows_of(track, top, bottom)
        finish_canvas(first, end, track.canvas, track.grids[SEAM], grid, track.grids[MEAN])
