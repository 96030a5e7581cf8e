"""The first pass over a plane: its blocks' means, which of them have changed, and a small copy."""

import numpy as np

from ....simd.arithmetic import absolute, broadcast, clamp, every_nth, join, minimum, split, sum_of_parts, where_above
from ....simd.compiler import Floats, Floats2, Floats3, Kernel
from ....simd.memory import constants8, load, pack, store
from ....simd.pixels import LANE_STARTS, MARGIN, Pixels, read8
from ....simd.runs import sum_of_lanes
from ....simd.vector import LANES
from ..plane_kernels import TOP, UNIT, ZERO, extend_rows, gain_of_row

# Layers of a plane's blocks. The age is the number of frames for which a block has been just as it is.
MEANS, FINGERPRINTS, AGES, UNCHANGED = range(4)
LAYERS = 4
SKIP_AFTER = 4  # frames. Blended in for longer, a block's frozen noise would creep back
MOST_CHANGE = 8.0  # levels that count of a block's change, so that a few things that move do not outweigh the noise

_COLUMN_WEIGHTS = np.sqrt(np.array([2, 3, 5, 7, 11, 13, 17, 19], np.float32))
_FINGERPRINT = np.outer([4, 3, 2, 1] * 2, _COLUMN_WEIGHTS) * np.repeat([_COLUMN_WEIGHTS, np.ones(8)], 4, axis=0)
# A fingerprint without the part that the mean explains is the block's pattern, which flicker hardly changes.
_OF_MEAN, _TO_LEVELS = float(_FINGERPRINT.sum()), float(1 / (8 * _FINGERPRINT.std()))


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
                sums = broadcast(0.0, 8)
                for row in range(first, first + 4):
                    sums += read8(plane, row, x)
                    marks += sums  # so that each row counts differently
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
def release_stale(blocks: Floats3, denoised: Floats2, row_gains: Floats, tolerance: float) -> None:
    """Keeps a block from being skipped while its mean, times its row's gain, is that far from the `denoised` one."""
    rows, pitch = denoised.shape
    for row in range(rows):
        gain = gain_of_row(row_gains, 8 * row + 4)
        for at in range(row * pitch + MARGIN, (row + 1) * pitch - MARGIN, LANES):
            error, age = absolute(load(blocks[MEANS], at) * gain - load(denoised, at)), load(blocks[AGES], at)
            store(blocks[AGES], at, where_above(error, tolerance, minimum(age, SKIP_AFTER - 1), age))
