"""Smooths each cell's level across frames where a lamp flickers. What a whole row shares was divided out before."""

import math

from ....picture import Array
from ....simd.pixels import aligned_zeros
from ...base import Step
from ..analysis import Analysis
from ..history import History
from ..measure.cells import CellGrid
from ..plane_kernels import MEAN
from .flicker_kernels import FLICKER, LAYERS, find_flicker
from .tuning import Tuning

_MOVING_CAMERA = 0.7  # of the blocks seem to have moved; flicker alone can make half of them seem so


class LampFlicker:
    def __init__(self, shape: tuple[int, ...]) -> None:
        self._cells = CellGrid(shape)
        self._state = aligned_zeros((LAYERS, *self._cells.with_margins.shape))

    def find(self, frame: Analysis, denoised: History, step: Step) -> Array:
        """In stops, for each cell, with margins."""
        cells = self._cells
        cells.pool(denoised.states[0].grids[MEAN], step.strips)
        anew = frame.history is None or frame.motion.moved_share > _MOVING_CAMERA
        rate = 1.0 if anew else 1 - math.exp(-step.elapsed / (Tuning.flash / 2))
        step.strips(find_flicker, 1, cells.with_margins, cells.columns, rate, self._state)
        return self._state[FLICKER]
