"""Follows the motion of a stream's luma, first at a quarter of its size and then at its own."""

import functools
from collections.abc import Callable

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
from .field_kernels import smooth_field
from .search_kernels import MOVED, TALLIES, Search, find_motion

_COARSE_RING, _FINE_RING = 8, 4  # the widest, in pixels of each size
_COARSE_NOISE = 0.3  # the share of the noise that is left at a quarter of the size
_SLACK = 0.7  # quanta
_UNKNOWN = np.zeros((0, 0), np.float32)


class Motion:
    """The search may still be queued, so its shares wait for it."""

    def __init__(self, field: Array, coarse_field: Array, count: Callable[[], tuple[float, float]]) -> None:
        self.field = field  # across and down, from each 16x16 block to its place in the history; rows have margins
        self.coarse_field = coarse_field  # the same at a quarter of the size
        self._count = count
        self._shares: tuple[float, float] | None = None

    @property
    def moved_share(self) -> float:
        """Of the blocks."""
        self._shares = self._shares or self._count()
        return self._shares[0]

    @property
    def coarse_share(self) -> float:
        """The search leaves none of the coarse blocks out."""
        self._shares = self._shares or self._count()
        return self._shares[1]


class _Level:
    """The search at one size."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._height, self._blocks = shape[0], block_count(shape[0], SIDE) * block_count(shape[1], SIDE)
        size = block_count(shape[0], SIDE), grid_pitch(8 * block_count(shape[1], SIDE))
        self._found = aligned_zeros((search_kernels.LAYERS, *size))
        self._field, self.no_field = aligned_zeros((2, 2, *size))
        self._tracks = aligned_zeros((search_kernels.TRACK_LAYERS, *size))
        self._tallies = np.zeros((TALLIES, size[0]), np.float32)
        self._moved = self._tallies[MOVED]

    def search(
        self,
        planes: tuple[Pixels, Pixels],
        gains: Array,
        unmoved: Array,
        guesses: tuple[Array, Array],
        search: Search,
        strips: Strips,
    ) -> Array:
        """The field from the first plane to the second."""
        found = self._found, self._tallies
        if guesses[0] is self.no_field:  # the frame before had no motion to go on from
            self._tracks[:] = 0
        strips(find_motion, self._height, planes[0], gains, planes[1], unmoved, *guesses, self._tracks, search, *found)
        strips(smooth_field, self._height, *found, self._blocks, search.sigma, self._tracks, self._field)
        return self._field

    @property
    def moved_share(self) -> float:
        """Of the blocks, in the last search."""
        return sum(self._moved.tolist()) / self._blocks


class MotionEstimator:
    def __init__(self, shape: tuple[int, ...]) -> None:
        self._coarse, self._fine = _Level((block_count(shape[0], 4), block_count(shape[1], 4))), _Level(shape)
        self.no_motion = Motion(self._fine.no_field, self._coarse.no_field, lambda: (0.0, 0.0))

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
        coarse = self._coarse.search(quarters, NO_GAIN, _UNKNOWN, guesses, search, strips)
        planes, unmoved = (
            (blocks.planes[0], history.states[0].history),
            blocks.unchanged if unmoved is None else unmoved,
        )
        search = Search(noise.sigma, _SLACK * noise.quantum, _FINE_RING)
        field = self._fine.search(planes, row_gains, unmoved, (last.field, coarse), search, strips)
        return Motion(field, coarse, functools.partial(self._moved_shares, strips))

    def _moved_shares(self, strips: Strips) -> tuple[float, float]:
        strips.wait()
        return self._fine.moved_share, self._coarse.moved_share
