"""Deblocking: smooths the steps that the filter leaves between its blocks, where no history hides them.

Each unshifted 8x8 block holds one vertical and one horizontal edge of the shifted grid, with two pixels on either side.
"""

from ....simd.arithmetic import any_positive, broadcast, clamp, maximum, sum_of_parts
from ....simd.compiler import Floats2, Floats3, Kernel, inline
from ....simd.memory import address_of, load, pack, scratch, store, unpack
from ....simd.pixels import MARGIN, Pixels
from ....simd.shorts import (
    Shorts,
    add,
    add_signed_saturating,
    any_nonzero,
    average,
    clamp_magnitude,
    interleave,
    least_of_eight,
    load_u16,
    max_u16,
    min_u16,
    most_of_eight,
    multiply,
    shift_right,
    shift_right_signed,
    store_u16,
    subtract,
)
from ....simd.vector import LANES, Vector
from ..plane_kernels import (
    EDGE_STEP,
    MEAN,
    RANGE,
    SHORT_LANES,
    UNIT,
    ZERO,
    PlaneStates,
    extend_rows,
    prefetch_ahead,
    rows_of,
)

SPREAD = (1, 3, -3, -1)  # eighths of a step, added to the four pixels across it

MOST_EIGHTH = 1000.0  # steps of a padded plane
_ROUNDED_UP = 0.75  # steps, on average, by three rounds of `average`


@inline
def _eighth_of_step(a: Shorts, b: Shorts, c: Shorts, d: Shorts, limit: Shorts) -> Shorts:
    """Of the step from `b` to `c` that the slopes on either side do not explain."""
    inner, outer = subtract(shift_right(c, 2), shift_right(b, 2)), subtract(shift_right(d, 2), shift_right(a, 2))
    return clamp_magnitude(shift_right_signed(add(subtract(multiply(inner, 3), outer), 2), 2), limit)


@inline
def _smoothed(a: Shorts, b: Shorts, c: Shorts, d: Shorts, limit: Shorts) -> tuple[Shorts, Shorts, Shorts, Shorts]:
    eighth = _eighth_of_step(a, b, c, d, limit)
    return (
        add_signed_saturating(a, multiply(eighth, SPREAD[0])),
        add_signed_saturating(b, multiply(eighth, SPREAD[1])),
        add_signed_saturating(c, multiply(eighth, SPREAD[2])),
        add_signed_saturating(d, multiply(eighth, SPREAD[3])),
    )


@inline
def _half_of_two(at: int, stride: int, right: bool) -> Shorts:
    """The left or right four pixels of each block, from two rows in turn."""
    halves = interleave(load_u16(at, SHORT_LANES), load_u16(at + stride, SHORT_LANES), 1)
    return halves[1] if right else halves[0]


@inline
def _put_halves(at: int, stride: int, right: bool, halves: Shorts) -> None:
    """Each block of `halves` has four pixels for one row, and then four for the next."""
    for index, new in enumerate(interleave(halves, halves, 4)):
        old = load_u16(at + index * stride, SHORT_LANES)
        store_u16(at + index * stride, interleave(old, new, 4)[0] if right else interleave(new, old, 4)[1])


@inline
def _deblock_vertical(at: int, stride: int, right: bool, limit: Shorts) -> None:
    """The four columns at the edge are turned into rows, so that no lane is idle."""
    upper = interleave(_half_of_two(at, stride, right), _half_of_two(at + 2 * stride, stride, right), 2)
    lower = interleave(_half_of_two(at + 4 * stride, stride, right), _half_of_two(at + 6 * stride, stride, right), 2)
    (a, b), (c, d) = interleave(upper[0], lower[0], 4), interleave(upper[1], lower[1], 4)
    a, b, c, d = _smoothed(a, b, c, d, limit)
    left_pairs, right_pairs = interleave(a, b, 1), interleave(c, d, 1)
    for half in range(2):
        first, second = interleave(left_pairs[half], right_pairs[half], 2)
        _put_halves(at + 4 * half * stride, stride, right, first)
        _put_halves(at + (4 * half + 2) * stride, stride, right, second)


@inline
def _four_rows(at: int, stride: int) -> tuple[Shorts, Shorts, Shorts, Shorts]:
    a, b = load_u16(at, SHORT_LANES), load_u16(at + stride, SHORT_LANES)
    return a, b, load_u16(at + 2 * stride, SHORT_LANES), load_u16(at + 3 * stride, SHORT_LANES)


@inline
def _deblock_horizontal(at: int, stride: int, limit: Shorts) -> None:
    a, b, c, d = _four_rows(at, stride)
    for index, row in enumerate(_smoothed(a, b, c, d, limit)):
        store_u16(at + index * stride, row)


@inline
def _largest_edge_step(edge_steps: Floats2, row: int, block: int) -> Vector:
    """Among the four shifted blocks that meet in an unshifted one."""
    rows, pitch = edge_steps.shape
    upper, lower = row * pitch + MARGIN + block, min(row + 1, rows - 1) * pitch + MARGIN + block
    return maximum(
        maximum(load(edge_steps, upper), load(edge_steps, upper + 1)),
        maximum(load(edge_steps, lower), load(edge_steps, lower + 1)),
    )


@inline
def _describe_blocks(tile: int, stride: int, grids: Floats3, at: int) -> None:
    means, lowest, highest = address_of(scratch(4)), address_of(scratch(4)), address_of(scratch(4))
    for part in range(0, 16 * LANES, 2 * SHORT_LANES):
        a, b, c, d = _four_rows(tile + part, stride)
        e, f, g, h = _four_rows(tile + part + 4 * stride, stride)
        store_u16(means + part, average(average(average(a, b), average(c, d)), average(average(e, f), average(g, h))))
        store_u16(lowest + part, min_u16(min_u16(min_u16(a, b), min_u16(c, d)), min_u16(min_u16(e, f), min_u16(g, h))))
        store_u16(highest + part, max_u16(max_u16(max_u16(a, b), max_u16(c, d)), max_u16(max_u16(e, f), max_u16(g, h))))
    store(grids[MEAN], at, sum_of_parts(unpack(means, 8, 16)) * (1 / (8 * UNIT)) - (ZERO + _ROUNDED_UP) / UNIT)
    store(grids[RANGE], at, (most_of_eight(highest) - least_of_eight(lowest)) * (1 / UNIT))


@Kernel
def finish_plane(
    top: int, bottom: int, plane: Pixels, grids: Floats3, grid: tuple[int, int], all_changed: bool
) -> None:
    """Deblocks, fills the border, and takes the mean and range of each 8x8 block that may have changed.

    EDGE_STEP in `grids` is the largest step, in levels, that each block of `grid` may have left.
    """
    spare, stride, edge_steps = scratch(4), plane.stride, grids[EDGE_STEP]
    for y in range(top, bottom, 8):
        row = plane.address + y * stride
        if plane.width & 7 or y + 8 > bottom:
            extend_rows(plane, y, min(y + 8, bottom))
        for x in range(0, plane.width, 8 * LANES):
            limits = clamp(_largest_edge_step(edge_steps, y >> 3, x >> 3) * (UNIT / 8), 0.0, MOST_EIGHTH)
            if any_positive(limits - 0.5):
                pack(address_of(spare), broadcast(limits, 8), 16)
                for part in range(0, 2 * min(8 * LANES, plane.width - x), 2 * SHORT_LANES):
                    limit = load_u16(address_of(spare) + part, SHORT_LANES)
                    prefetch_ahead(plane, y, x + (part >> 1), 8, SHORT_LANES)
                    if any_nonzero(limit):
                        _deblock_vertical(row + 2 * x + part, stride, grid[1] == 2, limit)
                        _deblock_horizontal(row + 2 * x + part + (6 - grid[0]) * stride, stride, limit)
        extend_rows(plane, y, min(y + 8, bottom))
        for x in range(0, plane.width, 8 * LANES):
            at = (y >> 3) * grids.shape[2] + MARGIN + (x >> 3)
            if all_changed or any_positive(_largest_edge_step(edge_steps, y >> 3, x >> 3) + 0.5):
                _describe_blocks(row + 2 * x, stride, grids, at)


@Kernel
def finish_planes(
    top: int, bottom: int, states: PlaneStates, count: int, grid: tuple[int, int], all_changed: bool
) -> None:
    for index in range(count):
        state = states[index]
        first, end = rows_of(state, top, bottom)
        finish_plane(first, end, state.history, state.grids, grid, all_changed)
