"""Measures a change of light that the gain against flicker has not undone.

Left in, it makes the motion search match a block with another that happens to be as bright, and smear it.
"""

import numpy as np

from ....picture import Array
from ..ramps import ramp

_BLOCKS = 600  # looked at
_LEVELS = (3.0, 230.0)  # between which a block's mean follows the light
_LEAST = 0.02  # a smaller change leaves no mark


def light_ratio(now: Array, past: Array, unchanged: Array, row_gains: Array) -> float:
    """From block means: how many times brighter the changed blocks are than their past, or 1 if that is unclear."""
    step = max(1, round((now.size / _BLOCKS) ** 0.5))
    now, past = now[::step, ::step] * row_gains[:: 8 * step, None], past[::step, ::step]
    usable = (np.minimum(now, past) > _LEVELS[0]) & (np.maximum(now, past) < _LEVELS[1])
    usable &= unchanged[::step, ::step] == 0
    if np.count_nonzero(usable) < 0.1 * usable.size:
        return 1.0
    ratios = np.sort(now[usable] / past[usable]) - 1
    lower, median, upper = ratios[[len(ratios) // 4, len(ratios) // 2, len(ratios) * 3 // 4]].tolist()
    # Motion makes some blocks brighter and others darker. Light moves them all one way.
    return 1 + median * ramp(min(lower / median, upper / median), 0, 0.3) if abs(median) > _LEAST else 1.0
