"""Follows the motion of a stream's luma, first at a quarter of its size and then at its own."""

import numpy as np

from ....picture import Array, Plane
from ....simd.pixels import MARGIN, Pixels, aligned_zeros, block_count, grid_pitch
from ....simd.runs import SIDE
from ....simd.strips import Strips
from ..canvas_kernels import Canvas
from ..measure.meter import Noise
from . import motion_kernels
from .motion_kernels import Search, find_motion, settle

_COARSE_RING, _FINE_RING = 8, 4  # the widest, in pixels of each size
_COARSE_NOISE = 0.3  # the share of the noise that is left at a quarter of the size
_SLACK = 0.7  # quanta
_UNKNOWN = np.zeros((0, 0), np.float32)


class _Level:
    """The field of vectors at one size."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._height, self._blocks = shape[0], block_count(shape[0], SIDE) * block_count(shape[1], SIDE)
        size = block_count(shape[0], SIDE), grid_pitch(8 * block_count(shape[1], SIDE))
        self._found, self.field = aligned_zeros((motion_kernels.LAYERS, *size)), aligned_zeros((2, *size))

    def follow(
        self,
        now: Pixels,
        row_gains: Array,
        past: Canvas,
        still: Array,
        coarse: Array,
        search: Search,
        strips: Strips,
    ) -> float:
        """Returns the share of the blocks that have moved."""
        strips(
            find_motion,
            self._height,
            now,
            row_gains,
            past.pixels,
            still,
            self.field,
            coarse,
            search,
            self._found,
        )
        return settle(self._found, search.sigma, self.field) / self._blocks


class Motion:
    def __init__(self, shape: tuple[int, ...]) -> None:
        small = block_count(shape[0], 4), block_count(shape[1], 4)
        self._quarter, self._last_quarter = Canvas(small), Canvas(small)
        self._coarse, self._fine = _Level(small), _Level(shape)
        self._no_motion, self._no_gain = np.zeros_like(self._coarse.field), np.ones(1, np.float32)
        self._columns = block_count(shape[1], SIDE)
        # Of the blocks at each size. The search leaves none of the coarse ones out.
        self.moved_share = self.coarse_share = 0.0

    @property
    def field(self) -> Array:
        """Across and down, from each 16x16 block to its place in the past. Rows have margins."""
        return self._fine.field

    @property
    def quarter(self) -> Plane:
        """The latest frame's luma, at a quarter of its size."""
        return self._quarter.plane

    @property
    def vectors(self) -> Array:
        return self.field[..., MARGIN : MARGIN + self._columns]

    def next_quarter(self) -> Pixels:
        """For the caller to fill with a new frame's luma."""
        self._quarter, self._last_quarter = self._last_quarter, self._quarter
        return self._quarter.pixels

    def forget(self) -> None:
        self._coarse.field[:] = self._fine.field[:] = 0
        self.moved_share = self.coarse_share = 0.0

    def follow(self, luma: Pixels, row_gains: Array, past: Canvas, still: Array, noise: Noise, strips: Strips) -> None:
        coarse = Search(noise.sigma * _COARSE_NOISE, 0.0, _COARSE_RING)
        fine = Search(noise.sigma, _SLACK * noise.quantum, _FINE_RING)
        self.coarse_share = self._coarse.follow(
            self._quarter.pixels, self._no_gain, self._last_quarter, _UNKNOWN, self._no_motion, coarse, strips
        )
        self.moved_share = self._fine.follow(luma, row_gains, past, still, self._coarse.field, fine, strips)
