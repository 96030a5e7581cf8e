"""Compares each cell's log2 level with those of the frames before. Sizes are in stops, and rows have margins."""

import math
from typing import NamedTuple

from ....simd.arithmetic import absolute, broadcast, clamp, maximum, minimum, split, where_above
from ....simd.compiler import Floats2, Floats3, Kernel, inline
from ....simd.memory import gather, load, scratch, store
from ....simd.pixels import LANE_STARTS, MARGIN
from ....simd.runs import sum_of_lanes
from ....simd.vector import LANES, Vector
from .rank_kernels import ABSENT, count_up_to, median_of, ranked, ranked_in_lanes

# Layers of the cells that are kept: the frame before, a running mean, and room for the work.
LAST, RECENT, _CHANGE, _LIT, _SIZE = range(5)
LAYERS = 5
# And of what is kept for each row of cells.
FLICKER, _COMMON, _SPREAD, _TRUST, _BANDS = range(5)
ROW_LAYERS = 5

SETTLED = 0.15  # a cell this far from its recent past has changed
_MOST_DRIFT = 0.5  # that enters that past, so that a passer-by leaves no trail in it
_FLICKER_LIMIT = math.log2(1.25)  # more would take white past what a padded plane holds
_BLACK = 1.3  # cells that stay under this, such as a letterbox, say nothing either way
_AGREEMENT = 0.04  # cells of a row that differ by more than this, plus a part of their change, are moving
_MOST_COLUMNS = 128  # of a row that are ranked


class Rates(NamedTuple):
    """Shares for one frame."""

    take: float  # of the change that the whole picture has in common, which is taken for flicker
    leak: float  # of the flicker, so that a slow drift gets through
    forget: float  # of the recent past


@inline
def _note_quartiles(changes: Floats2, first: int, columns: int, by_row: Floats2) -> None:
    """For LANES rows."""
    rows, pitch = changes.shape
    starts, values = minimum(load(LANE_STARTS, 0) * 0.125 + first, rows - 1) * pitch + MARGIN, scratch(_MOST_COLUMNS)
    step = (columns + _MOST_COLUMNS - 1) // _MOST_COLUMNS
    count = (columns + step - 1) // step
    for index in range(count):
        store(values, index * LANES, gather(changes, starts + index * step))
    lower, median, upper = split(ranked_in_lanes(values, count, (count // 4, count // 2, count * 3 // 4)))
    store(by_row[_COMMON], first, where_above(8 * (rows - first), load(LANE_STARTS, 0), median, ABSENT))
    store(by_row[_SPREAD], first, where_above(8 * (rows - first), load(LANE_STARTS, 0), upper - lower, ABSENT))


@inline
def _inside(first: int, columns: int, value: Vector, otherwise: float) -> Vector:
    return where_above(8 * (columns - first), load(LANE_STARTS, 0), value, otherwise)


@inline
def _note_changes(logs: Floats2, columns: int, cells: Floats3, black: float) -> tuple[int, int]:
    """Returns how many cells are above `black`, and how many of those have grown clearly brighter."""
    rows, pitch = logs.shape
    lit = brighter = broadcast(0.0, 1)
    for row in range(rows):
        for first in range(0, columns, LANES):
            at = row * pitch + MARGIN + first
            now, before = load(logs, at), load(cells, LAST * logs.size + at)
            change = _inside(first, columns, now - before, ABSENT)
            counts = _inside(first, columns, where_above(maximum(now, before), black, 1.0, 0.0), 0.0)
            store(cells, _CHANGE * logs.size + at, change)
            store(cells, _LIT * logs.size + at, where_above(counts, 0.0, change, ABSENT))
            store(cells, _SIZE * logs.size + at, where_above(counts, 0.0, absolute(change), ABSENT))
            lit += counts
            brighter += where_above(change, SETTLED, counts, 0.0)
    return int(sum_of_lanes(lit)), int(sum_of_lanes(brighter))


@Kernel
def compare_cells(
    logs: Floats2, columns: int, small: float, cells: Floats3, flat: Floats2
) -> tuple[float, float, float, int]:
    """Of the lit cells' change since the last frame: its median, its skew, its median size, and how many are brighter.

    The skew is by how much the lowest eighth lies further from the median than the highest eighth does.
    A size up to `small` is given as 0. `flat` is `cells` with each layer as one row.
    """
    whole = len(logs) * columns
    lit, brighter = _note_changes(logs, columns, cells, _BLACK)
    if lit <= 0.1 * whole:
        lit, brighter = _note_changes(logs, columns, cells, -ABSENT)
    lowest, median, highest = ranked(flat[_LIT], (lit // 8, lit // 2, lit - 1 - lit // 8))
    is_small = count_up_to(flat[_SIZE], small) > lit // 2
    return median, 2 * median - lowest - highest, 0.0 if is_small else median_of(flat[_SIZE], lit), brighter


@inline
def _follow_flicker(changes: Floats2, columns: int, rates: Rates, by_row: Floats2) -> float:
    """Add up each row's common change. Returns the mean."""
    rows, trusted = len(changes), 0.0
    for first in range(0, rows, LANES):
        _note_quartiles(changes, first, columns, by_row)
    for row in range(rows):
        trust = min(max(2 - by_row[_SPREAD, row] / (_AGREEMENT + 0.5 * abs(by_row[_COMMON, row])), 0.0), 1.0)
        by_row[_TRUST, row] = trust
        trusted += trust / rows
    whole = median_of(by_row[_COMMON], rows)
    for row in range(rows):
        by_row[_BANDS, row] = abs(by_row[_COMMON, row] - whole) * by_row[_TRUST, row]
    # Mains bands cover the whole picture; a few rows that change together are something wide that moves.
    clarity = median_of(by_row[_BANDS], rows) / (median_of(by_row[_SPREAD], rows) + 0.004)
    t, mean = min(max((clarity - 0.3) / 0.5, 0.0), 1.0), 0.0
    for row in range(rows):
        band = (by_row[_COMMON, row] - whole) * by_row[_TRUST, row] * t * t * (3 - 2 * t)
        flicker = (by_row[FLICKER, row] + (whole * trusted * rates.take + band)) * (1 - rates.leak)
        by_row[FLICKER, row] = min(max(flicker, -_FLICKER_LIMIT), _FLICKER_LIMIT)
        mean += by_row[FLICKER, row] / rows
    return mean


@Kernel
def follow_cells(logs: Floats2, columns: int, rates: Rates, cells: Floats3, by_row: Floats2) -> tuple[float, ...]:
    """After `compare_cells`, brings the past up to date.

    Returns the share of the cells that have drifted from it, their mean change without moving things, and the flicker.
    """
    rows, pitch = logs.shape
    drifted = changes = broadcast(0.0, 1)
    flicker = _follow_flicker(cells[_CHANGE], columns, rates, by_row)
    for row in range(rows):
        for first in range(0, columns, LANES):
            at = row * pitch + MARGIN + first
            now, recent = load(logs, at), load(cells, RECENT * logs.size + at)
            drift = _inside(first, columns, now - by_row[FLICKER, row] - recent, 0.0)
            store(cells, LAST * logs.size + at, now)
            store(cells, RECENT * logs.size + at, recent + clamp(drift, -_MOST_DRIFT, _MOST_DRIFT) * rates.forget)
            drifted += where_above(absolute(drift), SETTLED, 1.0, 0.0)
            change = load(cells, _CHANGE * logs.size + at)
            changes += where_above(absolute(change), SETTLED, 0.0, change)
    return sum_of_lanes(drifted) / (rows * columns), sum_of_lanes(changes) / (rows * columns), flicker
