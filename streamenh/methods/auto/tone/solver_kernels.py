"""Finds the curve that best meets wishes for its levels and its steps, by least squares."""

import numpy as np

from ....simd.arithmetic import join, minimum, sqrt
from ....simd.compiler import inline, routine
from ....simd.memory import Memory, doubles, scratch, store
from ....simd.tables import ENTRIES
from . import tuning
from .curve_kernels import NODE_PARTS, NODES, WHITE, WIDTHS, Curve, between_nodes, curve_at, widths

UNSEEN = 0.003  # the share that any level counts as having, so that a curve is sound where the picture has nothing
DARK = 16.0  # levels: under this, an error no longer shows more for being in a darker part
FIRMLY = 100.0  # the weight of a limit while it is broken, which is far more than any wish has
_DARKEST = 0.6  # of its level, under which no part is ever shown
LEAST_CURVE = _DARKEST * NODES - tuning.dark_lift * np.expm1(-NODES / DARK)
_NEAR_WHITE = 1 + ((NODES + WIDTHS / 2) / WHITE) ** 4  # where less slope would burn out what a camera had kept

# Where the wishes lie. A step leads from a node to the next.
_LEVEL, _LEVEL_WEIGHT, _STEP, _STEP_WEIGHT, _LEAST_STEP = range(0, 5 * ENTRIES, ENTRIES)
_WISH_PARTS = 5 * NODE_PARTS

Target = tuple[Curve, Curve]  # levels, and their weights


@inline
def visibility(levels: Curve) -> Curve:
    """Of a squared error at these levels."""
    return 1.0 / ((levels + DARK) * sqrt(levels + DARK))


@routine
def _solve(wish: Memory) -> None:
    """The result takes the place of the levels. Black and white stay where they are.

    The system is tridiagonal. It is solved again until the same limits are broken as in the round before.
    """
    carried, rest, curve = doubles(ENTRIES), doubles(ENTRIES), doubles(ENTRIES)
    carried[0], rest[0], curve[ENTRIES - 1] = 0.0, 0.0, WHITE
    low = flat = 0  # a bit for each broken limit
    for _ in range(ENTRIES):
        stiff = pull = 0.0
        for node in range(ENTRIES - 1):
            held, propped = FIRMLY * (flat >> node & 1), FIRMLY * (low >> node & 1)
            stiff_below, pull_below = stiff, pull
            stiff = wish[_STEP_WEIGHT + node] + held
            pull = wish[_STEP_WEIGHT + node] * wish[_STEP + node] + held * wish[_LEAST_STEP + node]
            if node:
                own = wish[_LEVEL_WEIGHT + node] * wish[_LEVEL + node] + propped * LEAST_CURVE[node]
                each = 1 / (wish[_LEVEL_WEIGHT + node] + propped + stiff_below * (1 - carried[node - 1]) + stiff)
                carried[node] = stiff * each
                rest[node] = (own + pull_below + stiff_below * rest[node - 1] - pull) * each
        was_low, was_flat, low, flat = low, flat, 0, 0
        for node in range(ENTRIES - 2, -1, -1):
            curve[node] = rest[node] + carried[node] * curve[node + 1]
            low |= (curve[node] < LEAST_CURVE[node]) << node
            flat |= (curve[node + 1] - curve[node] < wish[_LEAST_STEP + node]) << node
        if low == was_low and flat == was_flat:
            break
    for node in range(ENTRIES):
        wish[_LEVEL + node] = curve[node]


@inline
def solved(first: Target, second: Target, slopes: Curve, stiffness: Curve, shares: Curve) -> Curve:
    """The `first` tells how much an error shows. A curve may flatten only at levels that have small `shares`."""
    weights, wishes = first[1] + second[1], scratch(_WISH_PARTS)
    levels = (first[0] * first[1] + second[0] * second[1]) / weights
    common = minimum((between_nodes(shares) + UNSEEN) * (1 / tuning.common), 1.0)
    least_steps = curve_at(_NEAR_WHITE, 0) * common * widths() * tuning.least_slope
    store(wishes, 0, join((levels, weights * visibility(first[0]), slopes * widths(), stiffness, least_steps)))
    _solve(wishes)
    return curve_at(wishes, _LEVEL)
