"""Measures the light of each tile. Texture is told from what is flat or burnt out, so bars and masks need no rule."""

import math
from typing import NamedTuple

import numpy as np

from ....simd.arithmetic import broadcast
from ....simd.compiler import Floats, Floats2, Floats3, Kernel, inline, routine
from ....simd.memory import load_parts, sample_at, store
from ....simd.pixels import Pixels
from ....simd.tables import ENTRIES
from ....simd.vector import LANES
from ....simd.work_sharing import STRIP_ROWS, Crew, Stage, share
from ..measure.rank_kernels import ABSENT, ranked
from ..measure.timeline_kernels import SETTLED
from ..plane_kernels import UNIT, ZERO, gain_of_row
from ..ramp_kernels import over, under
from . import tuning
from .curve_kernels import NODE_PARTS, NODES, TRACE, WHITE, WIDTHS, curve_at, total

# A tile's counts: three histograms, and then single sums.
TEXTURE, FLAT, AREA, SAMPLES, COUNTS = range(0, 5 * ENTRIES, ENTRIES)
CONTRAST, RISEN = SAMPLES + 1, SAMPLES + 2
FALLEN = RISEN + 1
CHANGED = RISEN  # in a reading: the share that has grown brighter of late, or darker; all if the camera moves
# Layers of the samples.
LUMA, BRIGHTNESS, _STEP, _TEXTURED, SAMPLE_LAYERS = range(5)

BAR = 0.4  # levels: what is darker is a letterbox, and no part of the scene
BURNT = WHITE - 2 * float(WIDTHS[0])
MOST_CONTRAST = 0.25  # of the level: a larger step is an edge, and tells no more of the texture
_COUNT_PARTS = COUNTS // ENTRIES * NODE_PARTS
_NODE_UNDER = np.searchsorted(NODES, np.arange(WHITE), "right") - 1


_WEIGHTS = np.exp(-((np.arange(3 * tuning.reach + 1, dtype=np.float32) / tuning.reach) ** 2) / 2)  # of tiles nearby
_MOST_RELIEF = 32.0  # levels


class Reading(NamedTuple):
    """Its histograms are shares of an area. A tile's contrast is its mean step between samples of texture."""

    whole: Floats
    tiles: Floats2
    floor: float  # the level of the darkest 1%
    peak: float  # and of the brightest part
    relief: float  # the levels by which the most distinct parts stand out, beyond what noise does
    sigma: float  # these three are the noise's
    quantum: float
    compressed: float


class MeterMemory(NamedTuple):
    side: int  # of a sample, in pixels of the quarter plane
    samples: Floats3
    counts: Floats3  # rows x columns of tiles
    turned: Floats3  # columns x rows
    whole: Floats
    room: Floats  # three for each sample, and a part more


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
    top: int,
    bottom: int,
    quarter: Pixels,
    side: int,
    row_gains: Floats,
    chroma: tuple[Pixels, Pixels],
    leads: tuple[float, float, float, float],
    out: Floats3,
) -> None:
    """Each is the mean of side x side pixels of the `quarter` plane. Its brightness is `guides_of`'s, as good as.

    `leads` are red's and blue's for each level of chroma, the share of the luma that is usual, and what noise gives.
    """
    (rows, columns), (cb, cr), (for_red, for_blue, usual, noise) = out.shape[1:], chroma, leads
    for row in range(top, bottom):
        gain, y = gain_of_row(row_gains, (4 * row + 2) * side), int(_under(row, rows, cb.height))
        for column in range(columns):
            steps, x = 0, int(_under(column, columns, cb.width))
            for line in range(row * side, (row + 1) * side):
                for step in range(side):
                    steps += sample_at(quarter.address + line * quarter.stride + 2 * (column * side + step), 16)
            level = min(max((steps / side**2 - ZERO) * gain / UNIT, 0.0), WHITE)
            brightest = min(level + max(_level_at(cr, y, x) * for_red, _level_at(cb, y, x) * for_blue) - noise, WHITE)
            out[LUMA, row, column] = level
            out[BRIGHTNESS, row, column] = max(level, brightest - min(usual * level, WHITE - brightest))


@inline
def _mean_around(grid: Floats2, row: int, column: int) -> float:
    left, right, around = max(column - 1, 0), min(column + 1, grid.shape[1] - 1), np.float32(0)
    for line in (max(row - 1, 0), row, min(row + 1, len(grid) - 1)):
        around += grid[line, left] + grid[line, column] + grid[line, right]
    return float(around) * (1 / 9)


@Kernel
def find_texture(top: int, bottom: int, noise: float, samples: Floats3) -> None:
    """A sample's step from the mean around it is all texture from twice the `noise`, or more by the level."""
    luma = samples[LUMA]
    for row in range(top, bottom):
        for column in range(luma.shape[1]):
            level = _mean_around(luma, row, column)
            step = abs(luma[row, column] - level)
            textured = min(max(step - noise, 0.0) / (2 * noise + tuning.texture_share * level), 1.0)
            samples[_TEXTURED, row, column] = textured * (level < BURNT)
            samples[_STEP, row, column] = min(step, MOST_CONTRAST * level + WIDTHS[0])


@inline
def _count_row(samples: Floats3, row: int, surround: float, cells: Floats, tiles: Floats2) -> None:
    luma, columns = samples[LUMA, row], samples.shape[2]
    to_cells = len(cells) / columns
    for column in range(columns):
        tile, level = round(_under(column, columns, len(tiles) - 1)), samples[BRIGHTNESS, row, column]
        tiles[tile, SAMPLES] += 1
        if luma[column] > BAR:
            texture, node = _mean_around(samples[_TEXTURED], row, column), _NODE_UNDER[min(int(level), int(WHITE) - 1)]
            upper, flat = (level - NODES[node]) / WIDTHS[node], max(1 - texture * tuning.flatness, 0.0)
            inside = 1.0 * (luma[column] > surround)
            for first, weight in (TEXTURE, texture * inside), (FLAT, flat), (AREA, inside):
                tiles[tile, first + node] += weight * (1 - upper)
                tiles[tile, first + node + 1] += weight * upper
            tiles[tile, CONTRAST] += samples[_STEP, row, column] * texture * inside
            tiles[tile, RISEN] += cells[int(column * to_cells)] > SETTLED
            tiles[tile, FALLEN] += cells[int(column * to_cells)] < -SETTLED


@Kernel
def count_levels(top: int, bottom: int, samples: Floats3, surround: float, changed: Floats2, out: Floats3) -> None:
    """Each sample counts for the nearest tile, and for the two nodes beside it. Each row of tiles is a strip.

    Up to the level `surround`, a sample counts only as flat. `changed` holds each cell's stops.
    """
    rows = samples.shape[1]
    out[top // STRIP_ROWS : bottom // STRIP_ROWS] = 0
    for row in range(rows):
        tile_row = round(_under(row, rows, len(out) - 1))
        if top <= tile_row * STRIP_ROWS < bottom:
            _count_row(samples, row, surround, changed[row * len(changed) // rows], out[tile_row])


@Kernel
def spread_and_turn(counts: Floats3, weights: Floats, out: Floats3) -> None:
    """Sums each tile with those above and below it, by the `weights` of their distances. `out` is transposed."""
    rows, columns = counts.shape[:2]
    for row in range(rows):
        for column in range(columns):
            sums = broadcast(0.0, _COUNT_PARTS)
            for other in range(max(row + 1 - len(weights), 0), min(row + len(weights), rows)):
                sums += (
                    load_parts(counts, (other * columns + column) * COUNTS, _COUNT_PARTS) * weights[abs(other - row)]
                )
            store(out, (column * rows + row) * COUNTS, sums)


@routine
def _surround(luma: Floats2, quantum: float) -> float:
    """The level up to which a sample lies outside a fisheye's circle: all corners are black, up to a sharp rim."""
    corner = max(luma[0, 0], luma[0, -1], luma[-1, 0], luma[-1, -1])
    limit, black, dim = np.float32(1.5 * (corner + quantum)), 0, 0
    for row in range(len(luma)):
        for column in range(luma.shape[1]):
            black, dim = black + (luma[row, column] < limit), dim + (luma[row, column] < limit + limit)
    outnumbered = min(black, luma.size - dim) / (dim - black + 1)
    return float(limit) * under(corner / quantum, tuning.empty, 1.0) * over(outnumbered, tuning.fisheye, 1 / 2)


@routine
def _in_order(room: Floats, count: int, low: int, high: int) -> tuple[float, float]:
    """The values of those two ranks among the first `count`."""
    store(room, count, broadcast(ABSENT, 1))
    return ranked(room[: count + LANES], (low, high, high))[:2]


@routine
def _floor_and_peak(brightness: Floats2, least: float, room: Floats) -> tuple[float, float]:
    count = 0
    for row in range(len(brightness)):
        for column in range(brightness.shape[1]):
            room[count] = brightness[row, column] * (2 / WHITE)
            count += brightness[row, column] > least
    floor, peak = _in_order(room, count, count // 100, count - max((count + 1) // 300, 1))
    return (floor * WHITE / 2, peak * WHITE / 2) if count else (least, least)


@routine
def _relief(luma: Floats2, noise: float, room: Floats) -> float:
    """It looks at parts as large as a tile's quarter, in which a scene shows even where its texture is drowned."""
    side = max(min(luma.shape) // round(2 * tuning.tiles), 1)
    rows, columns = luma.shape[0] // side, luma.shape[1] // side
    parts, bends, count = room[: rows * columns], room[rows * columns :], 1
    parts[:] = bends[0] = 0
    for line in range(rows * side):
        for column in range(columns):
            for x in range(column * side, (column + 1) * side):
                parts[line // side * columns + column] += luma[line, x]
    for row in range(rows):
        for column in range(columns):
            at = row * columns + column
            for step, is_inner in (columns, 0 < row < rows - 1), (1, 0 < column < columns - 1):
                if is_inner:
                    bends[count] = abs(parts[at - step] + parts[at + step] - 2 * parts[at]) / (side**2 * _MOST_RELIEF)
                    count += 1
    return max(_in_order(bends, count, 0, count - 1 - count // 100)[1] * _MOST_RELIEF / 2 - noise / side, 0)


@routine
def _to_shares(counts: Floats) -> None:
    """All of a picture counts as having a little texture, so that a blank one has a key too."""
    store(counts, 0, load_parts(counts, 0, _COUNT_PARTS) * (1 / counts[SAMPLES]))
    store(counts, AREA, curve_at(counts, AREA) + TRACE)
    store(counts, TEXTURE, curve_at(counts, TEXTURE) + curve_at(counts, AREA) * math.sqrt(TRACE))


@inline
def _sum_up(counts: Floats3, turned: Floats3, whole: Floats) -> None:
    """Turns the counts into a reading's."""
    (rows, columns), risen, fallen = counts.shape[:2], 0.0, 0.0
    whole[:] = 0
    for at in range(0, counts.size, COUNTS):
        store(whole, 0, load_parts(whole, 0, _COUNT_PARTS) + load_parts(counts, at, _COUNT_PARTS))
    _to_shares(whole)
    spread_and_turn(counts, _WEIGHTS, turned)
    spread_and_turn(turned, _WEIGHTS, counts)
    for index in range(rows * columns):
        tile = counts[index // columns, index % columns]
        _to_shares(tile)
        risen, fallen = risen + tile[RISEN], fallen + tile[FALLEN]
    is_moving = min(risen, fallen) > tuning.moving * rows * columns
    for index in range(rows * columns):
        tile = counts[index // columns, index % columns]
        tile[CONTRAST] /= total(curve_at(tile, TEXTURE))
        tile[CHANGED] = max(max(tile[RISEN], tile[FALLEN]) / total(curve_at(tile, AREA)), 1.0 * is_moving)


@Stage
def meter_light(
    crew: Crew,
    quarter: Pixels,
    row_gains: Floats,
    chroma: tuple[Pixels, Pixels],
    leads: tuple[float, float, float, float],
    changed: Floats2,
    sigma: float,
    quantum: float,
    memory: MeterMemory,
) -> tuple[float, float, float]:
    """Fills the counts of a `Reading`, and returns its floor, peak and relief."""
    side, samples, counts, turned, whole, room = memory
    rows, least_step = samples.shape[1], tuning.texture_noise * sigma / side + tuning.texture_step * quantum
    share(crew, take_samples, rows, (quarter, side, row_gains, chroma, leads, samples))
    share(crew, find_texture, rows, (least_step, samples))
    surround = _surround(samples[LUMA], quantum)
    share(crew, count_levels, STRIP_ROWS * len(counts), (samples, surround, changed, counts))
    _sum_up(counts, turned, whole)
    floor, peak = _floor_and_peak(samples[BRIGHTNESS], max(BAR, surround), room)
    return floor, peak, _relief(samples[LUMA], sigma / side, room)
