"""Moves each block's statistics to where things are now, with the planes themselves."""

from ....simd.arithmetic import (
    absolute,
    any_positive,
    broadcast,
    clamp,
    floor,
    join,
    max_of_parts,
    maximum,
    sum_of_parts,
    where_above,
)
from ....simd.compiler import Floats2, Floats3, Kernel, inline
from ....simd.memory import gather, load, load_pairs, load_twice, store
from ....simd.pixels import LANE_STARTS, MARGIN
from ....simd.vector import LANES, Vector
from ..measure.block_kernels import AGES, SKIP_AFTER, SourceBlocks
from ..measure.static_kernels import STATIC, UNMOVED
from ..plane_kernels import (
    LEVEL,
    POSTERIOR,
    PRIOR,
    QUANTISER,
    SIDE_INFO,
    SKIPPED,
    SPEED,
    STATISTICS,
    PlaneState,
    PlaneStates,
    repeat_edges,
    rows_of,
)
from .search_kernels import X, Y
from .warp_kernels import warp_plane

_MOVED_LAYERS = (*range(PRIOR, PRIOR + STATISTICS), SPEED, SKIPPED)


@inline
def _under(grid: Floats2, row: int, block: int, shift: tuple[int, int]) -> Vector:
    """Four parts: the blocks of the luma's grid that lie under each of a plane's."""
    (rows, pitch), (down, across) = grid.shape, shift
    upper = (row << down) * pitch + MARGIN + (block << across)
    lower = min((row << down) + down, rows - 1) * pitch + MARGIN + (block << across)
    if across:
        return join((load_pairs(grid, upper), load_pairs(grid, lower)))
    return join((broadcast(load(grid, upper), 2), broadcast(load(grid, lower), 2)))


@inline
def _by_macroblock(layer: Floats2, row: int, block: int, shift: tuple[int, int]) -> Vector:
    """From a grid of macroblocks, such as a layer of the field, for LANES of a plane's 8x8 blocks."""
    start = ((row << shift[0]) >> 1) * layer.shape[1] + MARGIN
    return load(layer, start + block) if shift[1] else load_twice(layer, start + (block >> 1))


@Kernel
def move_blocks(top: int, bottom: int, state: PlaneState, ages: Floats2, static: Floats2, field: Floats3) -> None:
    """Each block takes the statistics of the old block nearest to where it came from.

    One that has not moved is skipped if it is old, or if all of `static` under it is 1; that may be empty.
    """
    grids, (down, across), last = state.grids, state.shift, (state.history.width - 1) >> 3
    rows, pitch = grids.shape[1:]
    layer = rows * pitch
    for row in range(top >> 3, (bottom + 7) >> 3):
        for block in range(0, last + 1, LANES):
            at = row * pitch + MARGIN + block
            skips = where_above(load(ages, at), SKIP_AFTER - 0.5, 1.0, 0.0)
            if len(static):
                skips = maximum(skips, 1.0 - max_of_parts(1.0 - _under(static, row, block, state.shift)))
            x, y = _by_macroblock(field[X], row, block, state.shift), _by_macroblock(field[Y], row, block, state.shift)
            speed = absolute(x) + absolute(y)
            store(grids, SPEED * layer + at, speed)
            store(grids, SKIPPED * layer + at, where_above(speed, 0.0, 0.0, skips))
            right, lower = floor(x * (0.125 / (1 << across)) + 0.5), floor(y * (0.125 / (1 << down)) + 0.5)
            if any_positive(absolute(right) + absolute(lower)):
                column = clamp(load(LANE_STARTS, 0) * 0.125 + block + right, 0.0, last)
                places = clamp(lower + row, 0.0, rows - 1) * pitch + column + MARGIN
                for index in range(STATISTICS):
                    store(grids, (PRIOR + index) * layer + at, gather(grids[POSTERIOR + index], places))
            else:
                for index in range(STATISTICS):
                    store(grids, (PRIOR + index) * layer + at, load(grids, (POSTERIOR + index) * layer + at))
        for index in _MOVED_LAYERS:
            repeat_edges(grids[index, row], last)


@Kernel
def take_from_luma(
    top: int, bottom: int, side_infos: Floats2, levels: Floats2, quantisers: Floats2, state: PlaneState
) -> None:
    """Each block takes the highest side information, the mean level and the quantiser of the luma under it."""
    last = (state.history.width - 1) >> 3
    for row in range(top >> 3, (bottom + 7) >> 3):
        side_info, level, quantiser = state.grids[SIDE_INFO, row], state.grids[LEVEL, row], state.grids[QUANTISER, row]
        for block in range(0, last + 1, LANES):
            store(side_info, MARGIN + block, max_of_parts(_under(side_infos, row, block, state.shift)))
            store(level, MARGIN + block, sum_of_parts(_under(levels, row, block, state.shift)) * 0.25)
            store(quantiser, MARGIN + block, _by_macroblock(quantisers, row, block, state.shift))
        for layer in (SIDE_INFO, LEVEL, QUANTISER):
            repeat_edges(state.grids[layer, row], last)


@Kernel
def compensate_planes(
    top: int,
    bottom: int,
    states: PlaneStates,
    count: int,
    source: SourceBlocks,
    static: Floats3,
    skips: bool,
    field: Floats3,
    whole: bool,
) -> None:
    """The moved blocks, or with `whole` all of them, go to the spare planes. Only if it `skips` is `static` read."""
    take_from_luma(top, bottom, source.unchanged, source.levels, source.quantisers, states[0])
    for index in range(count):
        state = states[index]
        first, end = rows_of(state, top, bottom)
        may_skip = static[UNMOVED if index else STATIC]
        move_blocks(first, end, state, source.grids[index][AGES], may_skip if skips else may_skip[:0], field)
        if index < 2 or not state.shift[1]:
            warp_plane(top, bottom, state, states[2], field, whole)


@Kernel
def share_with_planes(
    top: int,
    bottom: int,
    states: PlaneStates,
    which: tuple[int, int],
    side_infos: Floats2,
    levels: Floats2,
    quantisers: Floats2,
) -> None:
    """`take_from_luma`, for those in the range `which`."""
    for index in range(which[0], which[1]):
        first, end = rows_of(states[index], top, bottom)
        take_from_luma(first, end, side_infos, levels, quantisers, states[index])
