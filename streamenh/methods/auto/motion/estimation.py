"""Follows the motion of a stream's luma, first at a quarter of its size and then at its own."""

from typing import NamedTuple

import numpy as np

from ....picture import Array
from ....simd.pixels import Pixels, aligned_zeros, block_count, grid_pitch
from ....simd.runs import SIDE
from ....simd.strips import Strips
from ..history import History
from ..measure.blocks import Blocks
from ..measure.noise import Noise
from ..plane_kernels import NO_GAIN
from . import search_kernels
from .search_kernels import Search, find_motion, smooth_field

_COARSE_RING, _FINE_RING = 8, 4  # the widest, in pixels of each size
_COARSE_NOISE = 0.3  # the share of the noise that is left at a quarter of the size
_SLACK = 0.7  # quanta
_UNKNOWN = np.zeros((0, 0), np.float32)


class Motion(NamedTuple):
    field: Array  # across and down, from each 16x16 block to its place in the history; rows have margins
    coarse_field: Array  # the same at a quarter of the size
    moved_share: float  # of the blocks
    coarse_share: float  # the search leaves none of the coarse blocks out


class _Level:
    """The search at one size."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._height, self._blocks = shape[0], block_count(shape[0], SIDE) * block_count(shape[1], SIDE)
        size = block_count(shape[0], SIDE), grid_pitch(8 * block_count(shape[1], SIDE))
        self._found = aligned_zeros((search_kernels.LAYERS, *size))
        self._field, self.no_field = aligned_zeros((2, 2, *size))

    def search(
        self,
        planes: tuple[Pixels, Pixels],
        gains: Array,
        unmoved: Array,
        guesses: tuple[Array, Array],
        search: Search,
        strips: Strips,
    ) -> tuple[Array, float]:
        """From the first plane to the second. Returns the field, and the share of the blocks that have moved."""
        strips(find_motion, self._height, planes[0], gains, planes[1], unmoved, *guesses, search, self._found)
        return self._field, smooth_field(self._found, self._blocks, search.sigma, self._field) / self._blocks


class MotionEstimator:
    def __init__(self, shape: tuple[int, ...]) -> None:
        self._coarse, self._fine = _Level((block_count(shape[0], 4), block_count(shape[1], 4))), _Level(shape)
        self.no_motion = Motion(self._fine.no_field, self._coarse.no_field, 0.0, 0.0)

    def estimate(
        self,
        blocks: Blocks,
        row_gains: Array,
        history: History,
        last: Motion,
        unmoved: Array | None,
        noise: Noise,
        strips: Strips,
    ) -> Motion:
        """Reuses the memory of the `last` motion. `unmoved` blocks, or else unchanged ones, are not searched for."""
        quarters, guesses = (
            (blocks.quarter.pixels, blocks.last_quarter.pixels),
            (last.coarse_field, self._coarse.no_field),
        )
        search = Search(noise.sigma * _COARSE_NOISE, 0.0, _COARSE_RING)
        coarse, coarse_share = self._coarse.search(quarters, NO_GAIN, _UNKNOWN, guesses, search, strips)
        planes, unmoved = (
            (blocks.planes[0], history.states[0].history),
            blocks.unchanged if unmoved is None else unmoved,
        )
        search = Search(noise.sigma, _SLACK * noise.quantum, _FINE_RING)
        field, share = self._fine.search(planes, row_gains, unmoved, (last.field, coarse), search, strips)
        return Motion(field, coarse, share, coarse_share)
