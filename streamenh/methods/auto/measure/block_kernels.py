"""The first pass over a plane: its blocks' means, which of them have changed, and a small copy."""

from typing import NamedTuple

import numpy as np

from ....simd.arithmetic import (
    absolute,
    any_positive,
    broadcast,
    every_nth,
    join,
    maximum,
    minimum,
    split,
    sum_of_parts,
    where_above,
)
from ....simd.compiler import Floats, Floats2, Floats3, Kernel, inline, routine
from ....simd.fixed_point import sums_of_pairs, to_samples
from ....simd.memory import Memory, address_of, constants8, load, load_pairs, load_parts, prefetch, scratch, store
from ....simd.pixels import LANE_STARTS, MARGIN, Pixels, read8
from ....simd.runs import sum_of_lanes
from ....simd.shorts import Shorts, add, load_u8, load_u16, multiply, store_u16
from ....simd.vector import LANES, Vector
from ....simd.work_sharing import Crew, Stage, share
from ..plane_kernels import (
    AC_VARIANCE,
    DC_VARIANCE,
    MEAN,
    POSTERIOR,
    RANGE,
    SHORT_LANES,
    UNIT,
    ZERO,
    Planes,
    extend_rows,
    gain_of_row,
)
from .cell_kernels import Cells, pool_blocks

# Layers of a plane's blocks. The age is the number of frames for which a block has been just as it is.
MEANS, FINGERPRINTS, AGES, UNCHANGED = range(4)
RELEASED = 4  # 1 if it is old enough to be skipped, but its history is off
LAYERS = 5
SKIP_AFTER = 4  # frames. Blended in for longer, a block's frozen noise would creep back
MOST_CHANGE = 8.0  # levels that count of a block's change, so that a few things that move do not outweigh the noise

# Pixels count differently in a fingerprint: by their column, and by their row.
_COLUMN_WEIGHTS, _UPPER, _LOWER = np.array([37, 61, 43, 97, 53, 83, 29, 71]), 3, 7
_BY_COLUMN, _BY_SHORT = _COLUMN_WEIGHTS.astype(np.float32), np.resize(_COLUMN_WEIGHTS, SHORT_LANES).astype(np.int16)
_FINGERPRINT = np.outer(np.outer([_UPPER, _LOWER], [4, 3, 2, 1]), _COLUMN_WEIGHTS)
# A fingerprint without the part that the mean explains is the block's pattern, which flicker hardly changes.
_OF_MEAN, _TO_LEVELS = float(_FINGERPRINT.sum()), float(1 / (8 * _FINGERPRINT.std()))
_DISTRUSTED = 2.0  # as the variance of a block's history
_NO_PATTERN = 3.0  # what rounding can leave of a flat block's
_MOST_CHANGED = 0.75  # of the luma's blocks; with more, the chroma is taken to have changed

Grids = tuple[Floats3, Floats3, Floats3]  # of each plane


class SourceBlocks(NamedTuple):
    """All but the grids are of the luma. Rows have margins."""

    grids: Grids  # from `reduce_plane`
    unchanged: Floats2
    levels: Floats2
    quantisers: Floats2  # for each macroblock, as the picture has them; 0 if it has none


@inline
def _four_rows(first: int, stride: int) -> tuple[Shorts, Shorts]:
    """Of a run of bytes: their sum in each column, and another in which each row counts differently."""
    sums = weighted = load_u8(first, SHORT_LANES)
    for row in range(1, 4):
        sums = add(sums, load_u8(first + row * stride, SHORT_LANES))
        weighted = add(weighted, sums)
    return sums, weighted


@inline
def _fours(pairs: Memory, at: int) -> Vector:
    return join((sum_of_parts(load_pairs(pairs, at)), sum_of_parts(load_pairs(pairs, at + 2 * LANES))))


@inline
def _sum_bytes(plane: Pixels, y: int, x: int, sums: Memory) -> None:
    """As `_sum_levels`, and quicker, for a tile of 8-bit samples that lies wholly inside."""
    first, pairs = plane.address + y * plane.stride + x, scratch(12)
    for offset in range(0, 64 * LANES, 64):  # this tile's share of the next row of blocks, in memory's order
        prefetch(first + 8 * plane.stride + 7 * x + offset)
    for column in range(0, 8 * LANES, SHORT_LANES):
        upper, upper_marks = _four_rows(first + column, plane.stride)
        lower, lower_marks = _four_rows(first + 4 * plane.stride + column, plane.stride)
        marks = add(multiply(upper_marks, _UPPER), multiply(lower_marks, _LOWER))
        store(pairs, column >> 1, sums_of_pairs(upper, 1))
        store(pairs, 4 * LANES + (column >> 1), sums_of_pairs(lower, 1))
        store(pairs, 8 * LANES + (column >> 1), sums_of_pairs(marks, load_u16(address_of(_BY_SHORT), SHORT_LANES)))
    black = plane.zero * plane.scale
    store(sums, 0, join((_fours(pairs, 0), _fours(pairs, 4 * LANES))) * plane.scale - 16 * black)
    store(pairs, 0, _fours(pairs, 8 * LANES))
    store(sums, 4 * LANES, (sum_of_parts(load_pairs(pairs, 0)) - plane.zero * _OF_MEAN) * plane.scale)


@routine
def _sum_levels(plane: Pixels, y: int, x: int, sums: Memory) -> None:
    """For a tile: two parts of its 4x4 squares in the upper row, two in the lower, and one of fingerprints."""
    marks = broadcast(0.0, 8)
    for half, weight in enumerate((_UPPER, _LOWER)):
        columns = broadcast(0.0, 8)
        for row in range(y + 4 * half, y + 4 * half + 4):
            columns += read8(plane, row, x)
            marks += columns * weight
        a, b, c, d = split(every_nth(columns, 0, 2) + every_nth(columns, 1, 2))
        store(sums, 4 * LANES, join((a + b, c + d)))
        for lane in range(2 * LANES):
            sums[2 * LANES * half + lane] = sums[(4 + (lane & 1)) * LANES + (lane >> 1)]
    store(sums, 4 * LANES, sum_of_parts(marks * constants8(_BY_COLUMN, 0)))


@Kernel
def reduce_plane(top: int, bottom: int, plane: Pixels, blocks: Floats3, by_row: Floats2, quarter: Pixels) -> None:
    """Updates `blocks`. For each row, `by_row` gets the count of unchanged ones, and the sum of the patterns' changes.

    `quarter` is a padded plane of a quarter the size; one with no height is left out.
    """
    pitch, sums = blocks.shape[2], scratch(6)
    layer = blocks.shape[1] * pitch
    for y in range(top, bottom, 8):
        count = changes = broadcast(0.0, 1)
        for x in range(0, plane.width, 8 * LANES):
            if (plane.size == 1) & (y + 8 <= plane.height) & (x + 8 * LANES <= plane.width):
                _sum_bytes(plane, y, x, sums)
            else:
                _sum_levels(plane, y, x, sums)
            for half in range(2 if quarter.height else 0):
                samples = to_samples(load_parts(sums, 2 * LANES * half, 2) * (UNIT / 16) + (ZERO + 0.5))
                store_u16(quarter.address + ((y >> 2) + half) * quarter.stride + (x >> 1), samples)
            whole = sum_of_parts(load_pairs(sums, 0) + load_pairs(sums, 2 * LANES))
            at, fingerprint = (y >> 3) * pitch + MARGIN + (x >> 3), load(sums, 4 * LANES)
            change = fingerprint - load(blocks, FINGERPRINTS * layer + at)
            age = where_above(absolute(change), 0.0, 0.0, load(blocks, AGES * layer + at) + 1.0)
            change -= (whole * (1 / 64) - load(blocks, MEANS * layer + at)) * _OF_MEAN
            store(blocks, MEANS * layer + at, whole * (1 / 64))
            store(blocks, FINGERPRINTS * layer + at, fingerprint)
            store(blocks, AGES * layer + at, age)
            store(blocks, UNCHANGED * layer + at, minimum(age, 1.0))
            inside = where_above(plane.width - x, load(LANE_STARTS, 0), 1.0, 0.0)
            count += minimum(age, 1.0) * inside
            changes += minimum(absolute(change) * _TO_LEVELS, MOST_CHANGE) * inside
        by_row[0, y >> 3], by_row[1, y >> 3] = sum_of_lanes(count), sum_of_lanes(changes)
    if quarter.height:
        extend_rows(quarter, top >> 2, (bottom + 3) >> 2)


@Kernel
def find_colour(top: int, bottom: int, cb: Pixels, cr: Pixels, found: Floats) -> None:
    """Sets `found` to 1, unless every sample is grey."""
    for y in range(top, bottom):
        if found[0]:
            return
        most = broadcast(0.0, 8)
        for x in range(0, cb.width, 8 * LANES):
            most = maximum(most, maximum(absolute(read8(cb, y, x)), absolute(read8(cr, y, x))))
        if any_positive(most - cb.scale / 2):
            found[0] = 1


@Stage
def analyse_blocks(
    crew: Crew, planes: Planes, count: int, grids: Grids, by_row: Floats2, quarter: Pixels, cells: Cells
) -> tuple[float, float, int]:
    """Returns the share of the luma's blocks that have changed, the size of that change, and the planes it aged."""
    luma, unchanged, change = planes[0], 0.0, 0.0
    share(crew, reduce_plane, luma.height, (luma, grids[0], by_row, quarter))
    share(crew, pool_blocks, luma.height, (grids[0][MEANS], cells))
    for row in range(by_row.shape[1]):
        unchanged, change = unchanged + by_row[0, row], change + by_row[1, row]
    changed_share = 1 - unchanged / (by_row.shape[1] * cells.blocks)
    aged, no_quarter = count if changed_share <= _MOST_CHANGED else 1, Pixels(0, 0, 0, 0, 0, 0.0, 0.0, 0.0)
    for index in range(1, aged):
        share(crew, reduce_plane, planes[index].height, (planes[index], grids[index], by_row, no_quarter))
    return changed_share, change, aged


@Kernel
def release_stale(
    top: int, bottom: int, blocks: Floats3, denoised: Floats3, row_gains: Floats, tolerance: float, on_masks: float
) -> None:
    """Keeps a block from being skipped while its mean, times its row's gain, is that far from the `denoised` one.

    One that is all of one level may be a mask. While any of its pixels may be off, its history is distrusted.
    """
    pitch = denoised.shape[2]
    for row in range(top >> 3, (bottom + 7) >> 3):
        gain = gain_of_row(row_gains, 8 * row + 4)
        for at in range(row * pitch + MARGIN, (row + 1) * pitch - MARGIN, LANES):
            mean, age = load(blocks[MEANS], at), load(blocks[AGES], at)
            error = absolute(mean * gain - load(denoised[MEAN], at))
            pattern = absolute(load(blocks[FINGERPRINTS], at) - mean * _OF_MEAN)
            trail = where_above(pattern, _NO_PATTERN, 0.0, error + load(denoised[RANGE], at) * 0.5)
            excess = maximum(error - tolerance, trail - on_masks)
            for layer in (POSTERIOR + DC_VARIANCE, POSTERIOR + AC_VARIANCE):
                variance = load(denoised[layer], at)
                store(
                    denoised[layer],
                    at,
                    where_above(minimum(trail - on_masks, age - (SKIP_AFTER - 1)), 0.0, _DISTRUSTED, variance),
                )
            store(blocks[RELEASED], at, where_above(minimum(excess, age - (SKIP_AFTER - 1)), 0.0, 1.0, 0.0))
            store(blocks[AGES], at, where_above(excess, 0.0, minimum(age, SKIP_AFTER - 1), age))
