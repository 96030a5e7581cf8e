"""Motion compensation of the history, with the statistics of its blocks."""

import numpy as np

from ....simd.strips import Strips
from ..history import History
from ..measure.blocks import Blocks
from ..measure.static import Skipping
from .compensation_kernels import SourceBlocks, compensate_planes
from .estimation import Motion
from .warp_kernels import take_moved

_MOSTLY_MOVED = 0.3  # of the blocks: from here on, warping them all costs less than copying the moved ones back
_NONE_STATIC = (np.zeros((0, 0), np.float32),) * 3


def compensated(history: History, motion: Motion, blocks: Blocks, skipping: Skipping, strips: Strips) -> History:
    """Where things are in the frame of `blocks`. It also marks the blocks to skip."""
    static = _NONE_STATIC
    if skipping.is_partial and skipping.static is not None and skipping.unmoved is not None:
        static = skipping.static, skipping.unmoved, skipping.unmoved
    source = SourceBlocks(blocks.ages, blocks.unchanged, blocks.levels, blocks.quantisers, static)
    height, count, whole = blocks.planes[0].height, len(history.planes), motion.moved_share > _MOSTLY_MOVED
    strips(compensate_planes, height, history.states, count, source, motion.field, whole)
    if whole:
        return history.swapped()
    if motion.moved_share:
        strips(take_moved, height, history.states, count, motion.field)
    return history
