"""Turns wishes for curves into curves."""

import numpy as np

from ....picture import Array
from .curve import between_nodes
from .curve_kernels import NODES, WIDTHS
from .solver_kernels import LEAST_STEP, STEP, solve_curves
from .tuning import Tuning

UNSEEN = 0.003  # the share that any level counts as having, so that a curve is sound where the picture has nothing
DARK = 16.0  # levels: under this, an error no longer shows more for being in a darker part
_DARKEST = 0.6  # of its level, under which no part is ever shown
_NEAR_WHITE = 1 + (between_nodes(NODES) / NODES[-1]) ** 4  # where less slope would burn out what a camera had kept


def visibility(levels: Array) -> Array:
    """Of a squared error at these levels."""
    return 1 / ((levels + DARK) * np.sqrt(levels + DARK))


def least_curve() -> Array:
    return _DARKEST * NODES - Tuning.dark_lift * np.expm1(-NODES / DARK)


def solved(levels: list[tuple[Array, Array]], slopes: Array, stiffness: Array, shares: Array) -> Array:
    """`levels` are wishes, each with its weights; the first tells how much an error shows. Nodes are the last axis.

    A curve may flatten only at levels of which there are small `shares`.
    """
    weights = sum(weight for _, weight in levels)
    curves = np.asarray(sum(level * weight for level, weight in levels) / weights, np.float32)
    least_slopes = Tuning.least_slope * _NEAR_WHITE * np.minimum((between_nodes(shares) + UNSEEN) / Tuning.common, 1)
    wishes = np.empty((LEAST_STEP + 1, *curves.shape), np.float32)
    wishes[:STEP] = curves, weights * visibility(levels[0][0])
    wishes[STEP:, ..., :-1] = slopes * WIDTHS, stiffness, least_slopes * WIDTHS
    rows = curves.reshape(-1, len(NODES))
    solve_curves(wishes.reshape(-1, *rows.shape), least_curve(), np.zeros((3, len(NODES))), rows)
    return curves
