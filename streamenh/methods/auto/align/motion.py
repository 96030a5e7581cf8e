"""Follows the motion of a stream's luma, first at a quarter of its size and then at its own."""

import numpy as np

from ....picture import Array, Plane
from ....simd.pixels import MARGIN, aligned_zeros, block_count, grid_pitch, new_grid, pixels
from ....simd.runs import SIDE
from ....simd.strips import Strips
from ..canvas_kernels import Canvas, reduce_plane
from . import motion_kernels
from .motion_kernels import Search, find_motion, settle

_COARSE_RING, _FINE_RING = 8, 4  # the widest, in pixels of each size
_COARSE_NOISE = 0.3  # the share of the noise that is left at a quarter of the size
_UNKNOWN = np.zeros((0, 0), np.float32)


class _Level:
    """The field of vectors at one size."""

    def __init__(self, shape: tuple[int, ...], widest: int) -> None:
        self._height, self._widest = shape[0], widest
        size = block_count(shape[0], SIDE), grid_pitch(8 * block_count(shape[1], SIDE))
        self._found, self.field = aligned_zeros((motion_kernels.LAYERS, *size)), aligned_zeros((2, *size))

    def follow(
        self, now: Plane, row_gains: Array, past: Canvas, unchanged: Array, coarse: Array, sigma: float, strips: Strips
    ) -> None:
        search = Search(sigma, self._widest)
        strips(
            find_motion,
            self._height,
            pixels(now),
            row_gains,
            past.pixels,
            unchanged,
            self.field,
            coarse,
            search,
            self._found,
        )
        settle(self._found, sigma, self.field)


class Motion:
    def __init__(self, shape: tuple[int, ...]) -> None:
        small = block_count(shape[0], 4), block_count(shape[1], 4)
        self._quarter, self._last_quarter = Canvas(small), Canvas(small)
        self._coarse, self._fine = _Level(small, _COARSE_RING), _Level(shape, _FINE_RING)
        self._no_motion, self._no_gain = np.zeros_like(self._coarse.field), np.ones(1, np.float32)
        self._columns = block_count(shape[1], SIDE)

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

    def reduce(self, luma: Plane, strips: Strips) -> Array:
        """Take in a new frame, and return its blocks' means and fingerprints, which come from the same pass."""
        self._quarter, self._last_quarter = self._last_quarter, self._quarter
        blocks = new_grid(luma.shape, 2)
        strips(reduce_plane, luma.shape[0], pixels(luma), blocks, self._quarter.pixels)
        return blocks

    def forget(self) -> None:
        self._coarse.field[:] = self._fine.field[:] = 0

    def follow(
        self, luma: Plane, row_gains: Array, past: Canvas, unchanged: Array, sigma: float, strips: Strips
    ) -> None:
        """`sigma` is that of the noise in one pixel."""
        coarse_sigma = sigma * _COARSE_NOISE
        self._coarse.follow(
            self._quarter.plane, self._no_gain, self._last_quarter, _UNKNOWN, self._no_motion, coarse_sigma, strips
        )
        self._fine.follow(luma, row_gains, past, unchanged, self._coarse.field, sigma, strips)
