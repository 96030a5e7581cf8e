"""Deblocking: smooths the steps that the filter leaves between its blocks, where no history hides them.

Each unshifted 8x8 block holds one upright and one level edge of the shifted grid, with two pixels on either side.
"""

from ....simd.arithmetic import any_positive, clamp, filled, largest, maximum, total
from ....simd.compiler import Floats2, Floats3, Kernel, inline
from ....simd.memory import address_of, load, pack, scratch, store, unpack
from ....simd.pixels import MARGIN, Pixels
from ....simd.vector import LANES, Vector
from ....simd.words import (
    Words,
    add,
    any_set,
    at_least,
    at_most,
    halfway,
    halved,
    limited,
    load_words,
    nudged,
    shrunk,
    store_words,
    subtract,
    times,
    zipped,
)
from ..plane_kernels import MEAN, RANGE, SEAM, UNIT, WORDS, ZERO, PlaneStates, extend_rows, fetch_ahead, rows_of

SPREAD = (1, 3, -3, -1)  # eighths of a step, added to the four pixels across it

_MOST_EIGHTH = 1000.0  # steps of a padded plane
_ROUNDED_UP = 0.75  # steps, on average, by three rounds of `halfway`


@inline
def _eighth_of_step(a: Words, b: Words, c: Words, d: Words, limit: Words) -> Words:
    """Of the step from `b` to `c` that the slopes on either side do not explain."""
    inner, outer = subtract(shrunk(c, 2), shrunk(b, 2)), subtract(shrunk(d, 2), shrunk(a, 2))
    return limited(halved(add(subtract(times(inner, 3), outer), 2), 2), limit)


@inline
def _smoothed(a: Words, b: Words, c: Words, d: Words, limit: Words) -> tuple[Words, Words, Words, Words]:
    eighth = _eighth_of_step(a, b, c, d, limit)
    return (
        nudged(a, times(eighth, SPREAD[0])),
        nudged(b, times(eighth, SPREAD[1])),
        nudged(c, times(eighth, SPREAD[2])),
        nudged(d, times(eighth, SPREAD[3])),
    )


@inline
def _half_of_two(at: int, stride: int, right: bool) -> Words:
    """The left or right four pixels of each block, from two rows in turn."""
    halves = zipped(load_words(at, WORDS), load_words(at + stride, WORDS), 1)
    return halves[1] if right else halves[0]


@inline
def _put_halves(at: int, stride: int, right: bool, halves: Words) -> None:
    """Each block of `halves` has four pixels for one row, and then four for the next."""
    for index, new in enumerate(zipped(halves, halves, 4)):
        old = load_words(at + index * stride, WORDS)
        store_words(at + index * stride, zipped(old, new, 4)[0] if right else zipped(new, old, 4)[1])


@inline
def _deblock_upright(at: int, stride: int, right: bool, limit: Words) -> None:
    """The four columns at the edge are turned into rows, so that no lane is idle."""
    upper = zipped(_half_of_two(at, stride, right), _half_of_two(at + 2 * stride, stride, right), 2)
    lower = zipped(_half_of_two(at + 4 * stride, stride, right), _half_of_two(at + 6 * stride, stride, right), 2)
    (a, b), (c, d) = zipped(upper[0], lower[0], 4), zipped(upper[1], lower[1], 4)
    a, b, c, d = _smoothed(a, b, c, d, limit)
    left_pairs, right_pairs = zipped(a, b, 1), zipped(c, d, 1)
    for half in range(2):
        first, second = zipped(left_pairs[half], right_pairs[half], 2)
        _put_halves(at + 4 * half * stride, stride, right, first)
        _put_halves(at + (4 * half + 2) * stride, stride, right, second)


@inline
def _deblock_level(at: int, stride: int, limit: Words) -> None:
    a, b = load_words(at, WORDS), load_words(at + stride, WORDS)
    c, d = load_words(at + 2 * stride, WORDS), load_words(at + 3 * stride, WORDS)
    for index, row in enumerate(_smoothed(a, b, c, d, limit)):
        store_words(at + index * stride, row)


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


@inline
def _ranges(tile: int, stride: int, spare: int) -> Vector:
    for part in range(0, 16 * LANES, 2 * WORDS):
        lowest = highest = load_words(tile + part, WORDS)
        for line in range(1, 8):
            row = load_words(tile + part + line * stride, WORDS)
            lowest, highest = at_most(lowest, row), at_least(highest, row)
        store_words(spare + part, highest)
        store_words(spare + 16 * LANES + part, lowest)
    return (largest(unpack(spare, 8, 16)) + largest(0.0 - unpack(spare + 16 * LANES, 8, 16))) * (1 / UNIT)


@Kernel
def finish_plane(top: int, bottom: int, plane: Pixels, grids: Floats3, grid: tuple[int, int]) -> None:
    """Deblocks, fills the border, and takes the mean and the range of each 8x8 block that may have changed.

    The seams in `grids` are the largest step, in levels, that each block of `grid` may have left.
    """
    spare, stride, seams = scratch(8), plane.stride, grids[SEAM]
    for y in range(top, bottom, 8):
        row = plane.address + y * stride
        if plane.width & 7 or y + 8 > bottom:
            extend_rows(plane, y, min(y + 8, bottom))
        for x in range(0, plane.width, 8 * LANES):
            limits = clamp(_largest_seam(seams, y >> 3, x >> 3) * (UNIT / 8), 0.0, _MOST_EIGHTH)
            if any_positive(limits - 0.5):
                pack(address_of(spare), filled(limits, 8), 16)
                for part in range(0, 2 * min(8 * LANES, plane.width - x), 2 * WORDS):
                    limit = load_words(address_of(spare) + part, WORDS)
                    fetch_ahead(plane, y, x + (part >> 1), 8, WORDS)
                    if any_set(limit):
                        _deblock_upright(row + 2 * x + part, stride, grid[1] == 2, limit)
                        _deblock_level(row + 2 * x + part + (6 - grid[0]) * stride, stride, limit)
        extend_rows(plane, y, min(y + 8, bottom))
        for x in range(0, plane.width, 8 * LANES):
            if any_positive(_largest_seam(seams, y >> 3, x >> 3) + 0.5):
                at = (y >> 3) * grids.shape[2] + MARGIN + (x >> 3)
                store(grids[MEAN], at, _means(row + 2 * x, stride, address_of(spare)))
                store(grids[RANGE], at, _ranges(row + 2 * x, stride, address_of(spare)))


@Kernel
def finish_planes(top: int, bottom: int, states: PlaneStates, count: int, grid: tuple[int, int]) -> None:
    for index in range(count):
        state = states[index]
        first, end = rows_of(state, top, bottom)
        finish_plane(first, end, state.history, state.grids, grid)
