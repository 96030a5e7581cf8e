"""Measures a change of light that the gain against flicker has not undone.

Left in, it makes the motion search match a block with another that happens to be as bright, and smear it.
"""

import numpy as np

from ....picture import Array
from ....simd.vector import LANES
from ..history import History
from ..measure.blocks import Blocks
from ..plane_kernels import MEAN
from ..ramps import ramp
from .light_kernels import light_quartiles

_BLOCKS = 600  # looked at
_LEAST = 0.02  # a smaller change leaves no mark


def light_ratio(blocks: Blocks, history: History, row_gains: Array) -> float:
    """How many times brighter the changed blocks are than their history, or 1 if that is unclear."""
    step = max(1, round((blocks.means.size / _BLOCKS) ** 0.5))
    grids = blocks.source.levels, history.states[0].grids[MEAN], blocks.source.unchanged
    room = np.empty(blocks.means.size + LANES, np.float32)
    share, lower, median, upper = light_quartiles(*grids, row_gains, blocks.means.shape[1], step, room)
    if share < 0.1:
        return 1.0
    # Motion makes some blocks brighter and others darker. Light moves them all one way.
    return 1 + median * ramp(min(lower / median, upper / median), 0, 0.3) if abs(median) > _LEAST else 1.0
