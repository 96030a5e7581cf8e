"""Counts the levels that each tile has: where it has texture, where it is flat, and all over."""

from typing import NamedTuple

import numpy as np

from ....simd.arithmetic import broadcast
from ....simd.compiler import Floats, Floats2, Floats3, Kernel, inline
from ....simd.memory import load_parts, sample_at, store
from ....simd.pixels import Pixels
from ....simd.tables import ENTRIES
from ..measure.timeline_kernels import SETTLED
from ..plane_kernels import UNIT, ZERO, gain_of_row
from .curve_kernels import NODE_PARTS, NODES, WHITE, WIDTHS

# A tile's counts: three histograms, and then single sums.
TEXTURE, FLAT, AREA, SAMPLES, COUNTS = range(0, 5 * ENTRIES, ENTRIES)
CONTRAST, RISEN = SAMPLES + 1, SAMPLES + 2
FALLEN = RISEN + 1
# Layers of the samples.
LUMA, BRIGHTNESS, _STEP, _TEXTURED, SAMPLE_LAYERS = range(5)

BAR = 0.4  # levels: what is darker is a letterbox, and no part of the scene
BURNT = WHITE - 2 * float(WIDTHS[0])
MOST_CONTRAST = 0.25  # of the level: a larger step is an edge, and tells no more of the texture
_COUNT_PARTS = COUNTS // ENTRIES * NODE_PARTS
_NODE_UNDER = np.searchsorted(NODES, np.arange(WHITE), "right") - 1


class Thresholds(NamedTuple):
    """Of a sample's step from the mean around it."""

    noise: float  # from twice this it is all texture, or more by this
    share: float  # of the level
    flatness: float
    surround: float  # the level up to which a sample lies outside the lens's view, and counts only as flat


@inline
def _under(index: int, count: int, others: int) -> float:
    """Where the middle of one of `count` parts lies among so many others."""
    return (index + 0.5) * (others / count)


@inline
def _level_at(plane: Pixels, y: int, x: int) -> float:
    place = plane.address + min(y, plane.height - 1) * plane.stride + min(x, plane.width - 1) * plane.size
    return ((sample_at(place, 8) if plane.size == 1 else sample_at(place, 16)) - plane.zero) * plane.scale


@Kernel
def take_samples(
    quarter: Pixels,
    side: int,
    row_gains: Floats,
    chroma: tuple[Pixels, Pixels],
    leads: tuple[float, float, float, float],
    out: Floats3,
) -> None:
    """Each is the mean of side x side pixels of the `quarter` plane. Its brightness is `guide_of`'s, as good as.

    `leads` are red's and blue's for each level of chroma, the share of the luma that is usual, and what noise gives.
    """
    (rows, columns), (cb, cr), (for_red, for_blue, usual, noise) = out.shape[1:], chroma, leads
    for row in range(rows):
        gain, y = gain_of_row(row_gains, (4 * row + 2) * side), int(_under(row, rows, cb.height))
        for column in range(columns):
            total, x = 0, int(_under(column, columns, cb.width))
            for line in range(row * side, (row + 1) * side):
                for step in range(side):
                    total += sample_at(quarter.address + line * quarter.stride + 2 * (column * side + step), 16)
            level = min(max((total / side**2 - ZERO) * gain / UNIT, 0.0), WHITE)
            top = min(level + max(_level_at(cr, y, x) * for_red, _level_at(cb, y, x) * for_blue) - noise, WHITE)
            out[LUMA, row, column] = level
            out[BRIGHTNESS, row, column] = max(level, top - min(usual * level, WHITE - top))


@inline
def _mean_around(grid: Floats2, row: int, column: int) -> float:
    left, right, total = max(column - 1, 0), min(column + 1, grid.shape[1] - 1), 0.0
    for line in (max(row - 1, 0), row, min(row + 1, len(grid) - 1)):
        total += grid[line, left] + grid[line, column] + grid[line, right]
    return total * (1 / 9)


@Kernel
def count_levels(samples: Floats3, limits: Thresholds, changed: Floats2, out: Floats3) -> None:
    """Each sample counts for the nearest tile, and for the two nodes beside it. `changed` holds each cell's stops."""
    (rows, columns), luma, textured = samples.shape[1:], samples[LUMA], samples[_TEXTURED]
    for row in range(rows):
        for column in range(columns):
            level = _mean_around(luma, row, column)
            step = abs(luma[row, column] - level)
            share = min(max(step - limits.noise, 0.0) / (2 * limits.noise + limits.share * level), 1.0)
            textured[row, column] = share * (level < BURNT)
            samples[_STEP, row, column] = min(step, MOST_CONTRAST * level + WIDTHS[0])
    out[:] = 0
    to_cells = changed.shape[1] / columns
    for row in range(rows):
        tiles, cells = out[round(_under(row, rows, len(out) - 1))], changed[row * len(changed) // rows]
        for column in range(columns):
            tile, level = round(_under(column, columns, out.shape[1] - 1)), samples[BRIGHTNESS, row, column]
            tiles[tile, SAMPLES] += 1
            if luma[row, column] > BAR:
                texture, node = _mean_around(textured, row, column), _NODE_UNDER[min(int(level), int(WHITE) - 1)]
                upper, flat = (level - NODES[node]) / WIDTHS[node], max(1 - texture * limits.flatness, 0.0)
                inside = 1.0 * (luma[row, column] > limits.surround)
                for first, weight in (TEXTURE, texture * inside), (FLAT, flat), (AREA, inside):
                    tiles[tile, first + node] += weight * (1 - upper)
                    tiles[tile, first + node + 1] += weight * upper
                tiles[tile, CONTRAST] += samples[_STEP, row, column] * texture * inside
                tiles[tile, RISEN] += cells[int(column * to_cells)] > SETTLED
                tiles[tile, FALLEN] += cells[int(column * to_cells)] < -SETTLED


@Kernel
def spread_and_turn(counts: Floats3, weights: Floats, out: Floats3) -> None:
    """Sums each tile with those above and below it, by the `weights` of their distances. `out` is transposed."""
    rows, columns = counts.shape[:2]
    for row in range(rows):
        for column in range(columns):
            total = broadcast(0.0, _COUNT_PARTS)
            for other in range(max(row + 1 - len(weights), 0), min(row + len(weights), rows)):
                total += (
                    load_parts(counts, (other * columns + column) * COUNTS, _COUNT_PARTS) * weights[abs(other - row)]
                )
            store(out, (column * rows + row) * COUNTS, total)
