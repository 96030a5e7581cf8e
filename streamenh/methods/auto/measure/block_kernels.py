"""The first pass over a plane: its blocks' means, which of them have changed, and a small copy."""

from typing import NamedTuple

import numpy as np

from ....simd.arithmetic import (
    absolute,
    any_positive,
    broadcast,
    clamp,
    every_nth,
    join,
    maximum,
    minimum,
    split,
    sum_of_parts,
    where_above,
)
from ....simd.compiler import Floats, Floats2, Floats3, Kernel, inline
from ....simd.memory import address_of, constants8, load, pack, prefetch, scratch, store, unpack
from ....simd.pixels import LANE_STARTS, MARGIN, Pixels, read8
from ....simd.runs import sum_of_lanes
from ....simd.shorts import add, load_u8, store_u16
from ....simd.vector import LANES, Vector
from ....simd.work_sharing import Crew, Stage, share
from ..plane_kernels import (
    AC_VARIANCE,
    DC_VARIANCE,
    MEAN,
    POSTERIOR,
    RANGE,
    SHORT_LANES,
    TOP,
    UNIT,
    ZERO,
    Planes,
    extend_rows,
    gain_of_row,
)
from .cell_kernels import Cells, pool_blocks

# Layers of a plane's blocks. The age is the number of frames for which a block has been just as it is.
MEANS, FINGERPRINTS, AGES, UNCHANGED = range(4)
LAYERS = 4
SKIP_AFTER = 4  # frames. Blended in for longer, a block's frozen noise would creep back
MOST_CHANGE = 8.0  # levels that count of a block's change, so that a few things that move do not outweigh the noise

_COLUMN_WEIGHTS = np.sqrt(np.array([2, 3, 5, 7, 11, 13, 17, 19], np.float32))
_FINGERPRINT = np.outer([4, 3, 2, 1] * 2, _COLUMN_WEIGHTS) * np.repeat([_COLUMN_WEIGHTS, np.ones(8)], 4, axis=0)
# A fingerprint without the part that the mean explains is the block's pattern, which flicker hardly changes.
_OF_MEAN, _TO_LEVELS = float(_FINGERPRINT.sum()), float(1 / (8 * _FINGERPRINT.std()))
_DISTRUSTED = 2.0  # as the variance of a block's history
_NO_PATTERN = 0.1  # what rounding can leave of a flat block's
_MOST_CHANGED = 0.75  # of the luma's blocks; with more, the chroma is taken to have changed

Grids = tuple[Floats3, Floats3, Floats3]  # of each plane


class SourceBlocks(NamedTuple):
    """All but the grids are of the luma. Rows have margins."""

    grids: Grids  # from `reduce_plane`
    unchanged: Floats2
    levels: Floats2
    quantisers: Floats2  # for each macroblock, as the picture has them; 0 if it has none


@inline
def _four_rows(plane: Pixels, y: int, x: int) -> tuple[Vector, Vector]:
    """The sum of their levels in each column of a tile; and another sum, in which each row counts differently."""
    if (plane.size > 1) | (y + 4 > plane.height) | (x + 8 * LANES > plane.width):
        sums = weighted = broadcast(0.0, 8)
        for row in range(y, y + 4):
            sums += read8(plane, row, x)
            weighted += sums
        return sums, weighted
    first, spare = plane.address + y * plane.stride + x, address_of(scratch(8))
    for offset in range(0, 32 * LANES, 64):  # this tile's share of four rows further down, in memory's order
        prefetch(plane.address + (y + 8) * plane.stride + 4 * x + offset)
    for column in range(0, 8 * LANES, SHORT_LANES):
        short_sums = short_weighted = load_u8(first + column, SHORT_LANES)
        for row in range(1, 4):
            short_sums = add(short_sums, load_u8(first + row * plane.stride + column, SHORT_LANES))
            short_weighted = add(short_weighted, short_sums)
        store_u16(spare + 2 * column, short_sums)
        store_u16(spare + 16 * LANES + 2 * column, short_weighted)
    black = plane.zero * plane.scale
    return unpack(spare, 8, 16) * plane.scale - 4 * black, unpack(spare + 16 * LANES, 8, 16) * plane.scale - 10 * black


@Kernel
def reduce_plane(top: int, bottom: int, plane: Pixels, blocks: Floats3, by_row: Floats2, quarter: Pixels) -> None:
    """Updates `blocks`. For each row, `by_row` gets the count of unchanged ones, and the sum of the patterns' changes.

    `quarter` is a padded plane of a quarter the size; one with no height is left out.
    """
    pitch = blocks.shape[2]
    layer = blocks.shape[1] * pitch
    for y in range(top, bottom, 8):
        count = changes = broadcast(0.0, 1)
        for x in range(0, plane.width, 8 * LANES):
            whole, marks = broadcast(0.0, 1), broadcast(0.0, 8)
            for first in (y, y + 4):
                sums, weighted = _four_rows(plane, first, x)
                marks += weighted
                if quarter.height:
                    a, b, c, d = split(every_nth(sums, 0, 2) + every_nth(sums, 1, 2))
                    samples = clamp(join((a + b, c + d)) * (UNIT / 16) + ZERO, 0.0, TOP)
                    pack(quarter.address + (first >> 2) * quarter.stride + (x >> 1), samples, 16)
                whole += sum_of_parts(sums)
                marks *= constants8(_COLUMN_WEIGHTS, 0)
            at, fingerprint = (y >> 3) * pitch + MARGIN + (x >> 3), sum_of_parts(marks)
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
            store(blocks[AGES], at, where_above(excess, 0.0, minimum(age, SKIP_AFTER - 1), age))
