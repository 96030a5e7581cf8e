"""Brings what is known of each block to where things are now, with the planes themselves."""

from typing import NamedTuple

from ....simd.arithmetic import (
    any_positive,
    clamp,
    filled,
    floor,
    join,
    largest,
    magnitude,
    maximum,
    total,
    where_above,
)
from ....simd.compiler import Floats, Floats2, Floats3, Kernel, inline
from ....simd.memory import gather, load, load_pairs, load_twice, store
from ....simd.pixels import LANE_STARTS, MARGIN
from ....simd.vector import LANES, Vector
from ..canvas_kernels import DOUBT, HELD, HINT, LEVEL, NEW_DOUBT, Track, Tracks, rows_of
from ..measure.still_kernels import HOLD_AFTER
from .motion_kernels import X, Y
from .move_kernels import move_plane


class Seen(NamedTuple):
    """Of the source's blocks. All but the ages are for those of the luma."""

    ages: tuple[Floats2, Floats2, Floats2]
    unchanged: Floats2
    levels: Floats2
    resting: tuple[Floats2, Floats2, Floats2]  # 1 where each plane may be left out, if any may


@inline
def _repeat_edges(row: Floats, last: int) -> None:
    """Shifted blocks reach past each side."""
    row[MARGIN - 1] = row[MARGIN]
    row[MARGIN + last + 1] = row[MARGIN + last + 2] = row[MARGIN + last]


@inline
def _under(grid: Floats2, row: int, block: int, shift: tuple[int, int]) -> Vector:
    """Four parts: the blocks of the luma's grid that lie under each of a plane's."""
    (rows, pitch), (down, across) = grid.shape, shift
    upper = (row << down) * pitch + MARGIN + (block << across)
    lower = min((row << down) + down, rows - 1) * pitch + MARGIN + (block << across)
    if across:
        return join((load_pairs(grid, upper), load_pairs(grid, lower)))
    return join((filled(load(grid, upper), 2), filled(load(grid, lower), 2)))


@inline
def _vectors_at(layer: Floats2, row: int, block: int, shift: tuple[int, int]) -> Vector:
    """From a layer of the field, for LANES of a plane's 8x8 blocks."""
    start = ((row << shift[0]) >> 1) * layer.shape[1] + MARGIN
    return load(layer, start + block) if shift[1] else load_twice(layer, start + (block >> 1))


@Kernel
def move_blocks(top: int, bottom: int, track: Track, ages: Floats2, resting: Floats2, field: Floats3) -> None:
    """Each block takes the doubt of the old block nearest to where it came from.

    One that has not moved is held if it is old, or if all of `resting` under it is 1; that may be empty.
    """
    grids, (down, across), last = track.grids, track.shift, (track.canvas.width - 1) >> 3
    rows, pitch = grids.shape[1:]
    old = grids[NEW_DOUBT]
    for row in range(top >> 3, (bottom + 7) >> 3):
        doubt, held = grids[DOUBT, row], grids[HELD, row]
        for block in range(0, last + 1, LANES):
            at = row * pitch + MARGIN + block
            holds = where_above(load(ages, at), HOLD_AFTER - 0.5, 1.0, 0.0)
            if len(resting):
                holds = maximum(holds, 1.0 - largest(1.0 - _under(resting, row, block, track.shift)))
            x, y = _vectors_at(field[X], row, block, track.shift), _vectors_at(field[Y], row, block, track.shift)
            store(held, MARGIN + block, where_above(magnitude(x) + magnitude(y), 0.0, 0.0, holds))
            store(doubt, MARGIN + block, load(old, at))
            right, lower = floor(x * (0.125 / (1 << across)) + 0.5), floor(y * (0.125 / (1 << down)) + 0.5)
            if any_positive(magnitude(right) + magnitude(lower)):
                column = clamp(load(LANE_STARTS, 0) * 0.125 + block + right, 0.0, last)
                places = clamp(lower + row, 0.0, rows - 1) * pitch + column + MARGIN
                store(doubt, MARGIN + block, gather(old, places))
        _repeat_edges(doubt, last)
        _repeat_edges(held, last)


@Kernel
def take_from_luma(top: int, bottom: int, hints: Floats2, levels: Floats2, track: Track) -> None:
    """Each block takes the highest hint and the mean level of the luma's blocks under it."""
    last = (track.canvas.width - 1) >> 3
    for row in range(top >> 3, (bottom + 7) >> 3):
        hint, level = track.grids[HINT, row], track.grids[LEVEL, row]
        for block in range(0, last + 1, LANES):
            store(hint, MARGIN + block, largest(_under(hints, row, block, track.shift)))
            store(level, MARGIN + block, total(_under(levels, row, block, track.shift)) * 0.25)
        _repeat_edges(hint, last)
        _repeat_edges(level, last)


@Kernel
def align_planes(top: int, bottom: int, tracks: Tracks, count: int, seen: Seen, field: Floats3, whole: bool) -> None:
    """The moved blocks, or with `whole` all of them, go to the spare canvases."""
    take_from_luma(top, bottom, seen.unchanged, seen.levels, tracks[0])
    for index in range(count):
        track = tracks[index]
        first, end = rows_of(track, top, bottom)
        move_blocks(first, end, track, seen.ages[index], seen.resting[index], field)
        if index < 2 or not track.shift[1]:
            move_plane(top, bottom, track, tracks[2], field, whole)


@Kernel
def share_with_chroma(tracks: Tracks, levels: Floats2) -> None:
    """Once the luma is cleaned."""
    for index in range(1, 3):
        take_from_luma(0, tracks[index].canvas.height, tracks[0].grids[NEW_DOUBT], levels, tracks[index])
