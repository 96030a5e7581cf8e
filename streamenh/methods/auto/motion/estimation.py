"""Follows the motion of a stream's luma, first at a quarter of its size and then at its own."""

from typing import NamedTuple

import numpy as np

from ....picture import Array, Picture
from ....simd.pixels import aligned_zeros, block_count, grid_pitch, new_grid
from ....simd.runs import SIDE
from ....simd.strips import Strips
from ..history import History
from ..measure import static_kernels
from ..measure.blocks import Blocks, quarter_shape
from ..measure.noise import Noise
from ..measure.static import Skipping, stale_tolerances
from . import search_kernels
from .estimation_kernels import Level, Searches, Tolerances, follow_motion

_SLACK = 0.7  # quanta


class Motion(NamedTuple):
    field: Array  # across and down, from each 16x16 block to its place in the frame before; rows have margins
    moved_share: float = 0.0  # of the blocks
    coarse_share: float = 0.0  # the search leaves none of the coarse blocks out


def _level_for(shape: tuple[int, ...]) -> Level:
    rows, columns = (block_count(side, SIDE) for side in shape)
    counts = 2, search_kernels.TRACK_LAYERS, search_kernels.LAYERS
    field, tracks, found = (aligned_zeros((layers, rows, grid_pitch(8 * columns))) for layers in counts)
    return Level(field, tracks, found, np.zeros((search_kernels.TALLIES, rows), np.float32), rows * columns)


class MotionEstimator:
    """Each motion that it returns reuses the memory of the one before."""

    def __init__(self, layout: Picture) -> None:
        shape = layout.luma.shape
        coarse, fine = _level_for(quarter_shape(layout)), _level_for(shape)
        self._searches = Searches(coarse, fine, np.zeros_like(coarse.field), new_grid(shape, static_kernels.LAYERS))
        self.motion = self._none = Motion(fine.field)
        self._noise: Noise | None = None

    def forget(self) -> None:
        """For a frame with no history."""
        if self.motion is not self._none:
            self.motion = self._none
            for level in self._searches.coarse, self._searches.fine:
                level.field[:] = level.tracks[:] = 0

    def follow(
        self, blocks: Blocks, row_gains: Array, history: History, skipping: Skipping, noise: Noise, strips: Strips
    ) -> History:
        """The history, moved to where this frame has its things, and with the blocks to skip marked."""
        if noise is not self._noise:
            self._noise = noise
            self._tolerances = Tolerances(noise.sigma, _SLACK * noise.quantum, *stale_tolerances(noise))
        moved_share, coarse_share, is_in_spares = follow_motion(
            strips.crew(blocks.planes[0].height),
            blocks.planes[0],
            row_gains,
            blocks.source,
            (blocks.aged, history.in_use),
            (blocks.quarter.pixels, blocks.last_quarter.pixels),
            self._tolerances,
            skipping.limits,
            skipping.is_partial,
            self._searches,
            history.states,
        )
        self.motion = Motion(self._none.field, moved_share, coarse_share)
        return history.swapped() if is_in_spares else history
