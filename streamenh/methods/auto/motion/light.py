"""Measures a change of light that the gain against flicker has not undone.

Left in, it makes the motion search match a block with another that happens to be as bright, and smear it.
"""

import numpy as np

from ....picture import Array
from ....simd.pixels import cells
from ....simd.strips import Strips
from ..history import History
from ..measure.blocks import Blocks
from ..ramps import ramp
from .light_kernels import scale_history

_BLOCKS = 600  # looked at
_LEVELS = (3.0, 230.0)  # between which a block's mean follows the light
_LEAST = 0.02  # a smaller change leaves no mark


def relit(history: History, ratio: float, blocks: Blocks, strips: Strips) -> History:
    """With its luma times `ratio`, except where the source is just as it was."""
    if ratio != 1:
        luma = history.states[0].history
        strips(scale_history, luma.height, luma, blocks.unchanged, ratio)
    return history


def light_ratio(blocks: Blocks, history: History, row_gains: Array) -> float:
    """How many times brighter the changed blocks are than their history, or 1 if that is unclear."""
    step, unchanged = (
        max(1, round((blocks.means.size / _BLOCKS) ** 0.5)),
        cells(blocks.unchanged, blocks.planes[0].width),
    )
    now, before = blocks.means[::step, ::step] * row_gains[:: 8 * step, None], history.means(0)[::step, ::step]
    usable = (np.minimum(now, before) > _LEVELS[0]) & (np.maximum(now, before) < _LEVELS[1])
    usable &= unchanged[::step, ::step] == 0
    if np.count_nonzero(usable) < 0.1 * usable.size:
        return 1.0
    ratios = np.sort(now[usable] / before[usable]) - 1
    lower, median, upper = ratios[[len(ratios) // 4, len(ratios) // 2, len(ratios) * 3 // 4]].tolist()
    # Motion makes some blocks brighter and others darker. Light moves them all one way.
    return 1 + median * ramp(min(lower / median, upper / median), 0, 0.3) if abs(median) > _LEAST else 1.0
