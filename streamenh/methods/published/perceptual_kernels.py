"""Bang and Kim's perceived-contrast filter on 16x16 blocks, one block in each lane."""

import math
from typing import NamedTuple

import numpy as np

from ...simd.arithmetic import absolute, broadcast, every_nth, join, minimum, where_above
from ...simd.compiler import Floats, Floats2, Floats3, Ints, Kernel, inline, routine
from ...simd.dct import basis_of
from ...simd.maths import exp2, log2
from ...simd.memory import Memory, constants8, load, load8, scratch, store, store8
from ...simd.pixels import Pixels, read16, write16
from ...simd.vector import LANES, Vector
from ..block_kernels import Follow, follow_at

SIDE = 16
_ROW = SIDE * LANES
_BASIS = basis_of(SIDE)
_FORWARD, _INVERSE = np.ascontiguousarray(_BASIS.T, np.float32), _BASIS.astype(np.float32)
_FUZZ = 0.25  # the paper's epsilon
_HIGHEST_RATIO = 200.0  # nothing changes beyond it
_SLOPE = -0.1 * math.log2(math.e)


class Tables(NamedTuple):
    order: Ints  # the AC coefficients, as 16 * row + column, by rising radius
    radius: Floats  # this and the next three are for each coefficient
    is_high: Floats
    threshold: Floats  # CSF ^ -2
    plain_shape: Floats  # equation 12's fraction
    line_shape: Floats  # equation 15's, for each frequency


@routine
def _transform(tile: Memory, matrix: Floats2) -> None:
    """Along the rows, and then along the columns."""
    for step, across in ((LANES, _ROW), (_ROW, LANES)):
        for start in range(0, SIDE * across, across):
            low = high = broadcast(0.0, 8)
            for index in range(SIDE):
                value = load(tile, start + index * step)
                low += value * constants8(matrix, SIDE * index)
                high += value * constants8(matrix, SIDE * index + 8)
            store8(tile, start, step, 0, low)
            store8(tile, start + 8 * step, step, 0, high)


@inline
def _survey(tile: Memory, tables: Tables) -> tuple[Vector, Vector, Vector]:
    """Equations 9 and 13: the energy ratio, and the vertical and the horizontal gradient."""
    energy = high = amplitude = vertical = horizontal = broadcast(0.0, 1)
    for index in range(1, SIDE * SIDE):
        c = load(tile, index * LANES)
        energy += c * c * (1 - tables.is_high[index])
        high += c * c * tables.is_high[index]
        amplitude += absolute(c)
    for index in range(1, SIDE):
        vertical += absolute(load(tile, index * _ROW))
        horizontal += absolute(load(tile, index * LANES))
    return (
        minimum(energy / (high + 1e-6), _HIGHEST_RATIO),
        vertical / (amplitude + 1e-6),
        horizontal / (amplitude + 1e-6),
    )


@inline
def _filter(
    tile: Memory, tables: Tables, ratio: Vector, vertical: Vector, horizontal: Vector, alpha_max: float
) -> None:
    kept = where_above(15.0, ratio, 2.0, where_above(30.0, ratio, 4.0, broadcast(5.0, 1)))  # equation 10
    alpha = (alpha_max / (1.0 + exp2((ratio - 10.0) * _SLOPE)) + 1.0) / (vertical + horizontal + _FUZZ)
    old = new = old_below = new_below = broadcast(0.0, 1)
    ring = 0.0
    for place in range(len(tables.order)):
        index = tables.order[place]
        row, column = index >> 4, index & 15
        if tables.radius[index] > ring:
            ring, old_below, new_below = tables.radius[index], old, new
        lift = where_above(kept, ring, 0.0, _FUZZ * tables.plain_shape[index])
        lift += where_above(kept, row * math.sqrt(2), 0.0, vertical * tables.line_shape[row])
        lift += where_above(kept, column * math.sqrt(2), 0.0, horizontal * tables.line_shape[column])
        background = (new_below + tables.threshold[index]) / (old_below + tables.threshold[index])
        c = load(tile, index * LANES)
        old += c * c
        c *= (1.0 + alpha * lift) * exp2(log2(background) * (1 / 2.4))
        new += c * c
        store(tile, index * LANES, c)


@Kernel
def perceptual(
    top: int,
    bottom: int,
    source: Pixels,
    target: Pixels,
    tables: Tables,
    alpha_max: float,
    steady: Floats3,
    dc_pace: Follow,
    ratio_pace: Follow,
) -> None:
    """`steady` holds each block's mean and energy ratio across frames."""
    tile = scratch(256)
    rows, pitch = steady.shape[1:]
    for y in range(top, bottom, SIDE):
        for x in range(0, source.width, _ROW):
            for row in range(SIDE):
                levels = read16(source, y + row, x)
                store8(tile, row * _ROW, 2 * LANES, 0, every_nth(levels, 0, 2))
                store8(tile, row * _ROW + LANES, 2 * LANES, 0, every_nth(levels, 1, 2))
            _transform(tile, _FORWARD)
            at = (y >> 4) * pitch + (x >> 4)
            store(tile, 0, follow_at(steady, at, load(tile, 0) * (1 / SIDE), dc_pace) * SIDE)
            ratio, vertical, horizontal = _survey(tile, tables)
            _filter(
                tile, tables, follow_at(steady, rows * pitch + at, ratio, ratio_pace), vertical, horizontal, alpha_max
            )
            _transform(tile, _INVERSE)
            for row in range(SIDE):
                halves = load8(tile, row * _ROW, LANES, 0), load8(tile, row * _ROW + 8 * LANES, LANES, 0)
                write16(target, y + row, x, join(halves))
