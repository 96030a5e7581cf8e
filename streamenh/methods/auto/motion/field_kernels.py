"""Makes a field of the blocks' own matches, and decides which of them to believe.

In heavy noise one match says little. But chance points anywhere, and a thing that moves goes one way, in several blocks
and in frame after frame. So evidence is summed as far as the vectors agree.
"""

import math

from ....simd.arithmetic import absolute, any_positive, broadcast, maximum, minimum, where_above
from ....simd.compiler import Floats2, Floats3, Kernel, inline, routine
from ....simd.memory import load, store
from ....simd.pixels import MARGIN
from ....simd.runs import SIDE, sum_of_lanes
from ....simd.vector import LANES, Vector
from .search_kernels import (
    ACROSS,
    CHANCE,
    CLEAR,
    CLEARLY,
    DAMPING,
    DOWN,
    EVIDENCE,
    LEAST_MOTION,
    MOVED,
    SUPPORT,
    TRACK,
    XX,
    XY,
    YY,
    X,
    Y,
)

_NEIGHBOUR_WEIGHT = 0.4  # in a block's vector
_ALIKE = 2.5  # pixels by which a neighbour may differ to have any
_SIGNIFICANT = 20.0  # variances that a vector must explain
_SHARED = 0.25  # of a neighbour's evidence counts for a block
_MOST_SUPPORT = 1.0  # so that a track ends soon after its thing has gone
_PANNING, _TRAVELLING = 0.2, 0.45  # shares of the blocks that move one way, or clearly: then the camera moves


@routine
def _least_support(tallies: Floats2, blocks: int) -> float:
    """What a vector needs to be believed. From a fixed camera most are chance, and would smear faint stars."""
    across = down = clear = 0.0
    for row in range(tallies.shape[1]):
        across, down, clear = across + tallies[ACROSS, row], down + tallies[DOWN, row], clear + tallies[CLEARLY, row]
    return -math.inf if math.hypot(across, down) > _PANNING * blocks or clear > _TRAVELLING * blocks else CLEAR


@inline
def _at(layers: Floats3, layer: int, at: int) -> Vector:
    return load(layers, layer * layers.shape[1] * layers.shape[2] + at)


@inline
def _agreement(x: Vector, y: Vector, other_x: Vector, other_y: Vector) -> Vector:
    """1 for equal vectors, and -1 for opposite ones."""
    sizes = x * x + y * y + other_x * other_x + other_y * other_y
    return (x * other_x + y * other_y) * 2.0 / (sizes + LEAST_MOTION**2)


@inline
def _with_neighbours(found: Floats3, row: int, column: int, sigma: float) -> tuple[Vector, Vector, Vector, Vector]:
    """Those that move alike are averaged into each vector, each as far as its gradients make it sure.

    Returns the vector, the squared difference that it makes, and the evidence of the block and its neighbours.
    """
    rows, pitch = found.shape[1:]
    at = row * pitch + column
    x, y, xx, xy, yy = _at(found, X, at), _at(found, Y, at), _at(found, XX, at), _at(found, XY, at), _at(found, YY, at)
    searched, evidence = xx + yy, _at(found, EVIDENCE, at) - CHANCE
    pull_x = pull_y = broadcast(0.0, 1)
    for line in range(max(row - 1, 0), min(row + 2, rows)):
        for other in range(line * pitch + column - 1, line * pitch + column + 2):
            if other != at:
                other_x, other_y = _at(found, X, other), _at(found, Y, other)
                dx, dy = other_x - x, other_y - y
                weight = maximum(1.0 - (dx * dx + dy * dy) * (1 / _ALIKE**2), 0.0) * _NEIGHBOUR_WEIGHT
                a, b, c = _at(found, XX, other) * weight, _at(found, XY, other) * weight, _at(found, YY, other) * weight
                xx, xy, yy = xx + a, xy + b, yy + c
                pull_x, pull_y = pull_x + a * dx + b * dy, pull_y + b * dx + c * dy
                shared = maximum(_at(found, EVIDENCE, other) - CHANCE, 0.0) * _SHARED
                evidence += shared * _agreement(x, y, other_x, other_y)
    steadying = (xx + yy) * 0.01 + DAMPING * sigma**2
    xx, yy = xx + steadying, yy + steadying
    scale = where_above(searched, 0.0, 1.0 / (xx * yy - xy * xy), 0.0)
    x, y = x + (yy * pull_x - xy * pull_y) * scale, y + (xx * pull_y - xy * pull_x) * scale
    return x, y, xx * x * x + 2.0 * xy * x * y + yy * y * y, evidence


@Kernel
def smooth_field(
    top: int, bottom: int, found: Floats3, tallies: Floats2, blocks: int, sigma: float, tracks: Floats3, out: Floats3
) -> None:
    """A vector that changes the block no more than noise could becomes none. The field has that many `blocks`."""
    rows, pitch = found.shape[1:]
    layer, least_support = rows * pitch, _least_support(tallies, blocks)
    for row in range(top // SIDE, (bottom + SIDE - 1) // SIDE):
        moved = broadcast(0.0, 1)
        for column in range(MARGIN, pitch - MARGIN, LANES):
            at = row * pitch + column
            x, y = _at(found, X, at), _at(found, Y, at)
            support = is_moving = broadcast(0.0, 1)
            if any_positive(_at(found, XX, at) + _at(found, YY, at) + absolute(x) + absolute(y)):
                x, y, difference, evidence = _with_neighbours(found, row, column, sigma)
                agreement = _agreement(x, y, _at(found, TRACK + X, at), _at(found, TRACK + Y, at))
                support = minimum(evidence + _at(found, TRACK + SUPPORT, at) * agreement, _MOST_SUPPORT)
                is_moving = where_above(absolute(x) + absolute(y), LEAST_MOTION, 1.0, 0.0)
                is_moving = where_above(difference, _SIGNIFICANT * sigma**2, is_moving, 0.0)
                is_moving = where_above(support, least_support, is_moving, 0.0)
            store(tracks, SUPPORT * layer + at, support)
            for axis, step in ((X, x), (Y, y)):
                store(tracks, axis * layer + at, step)
                store(out, axis * layer + at, step * is_moving)
            moved += is_moving
        tallies[MOVED, row] = sum_of_lanes(moved)
