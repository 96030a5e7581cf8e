"""The map of the light, on cells of a few blocks, and the extra gain that opens its shadows."""

import math

import numpy as np

from ...picture import Array
from ...simd.pixels import MARGIN, aligned_zeros, block_count, grid_pitch
from ..block_kernels import DARK_OFFSET
from .exposure import SHADOW_LEVEL, Exposure
from .light_kernels import guided_gain, pool_blocks

_CELLS = 32  # at least this many along the shorter side, if there are that many blocks
_RADIUS = 1 / 14  # of the shorter side


class LightMap:
    def __init__(self, shape: tuple[int, ...]) -> None:
        height, width = shape
        self._blocks = block_count(width)
        self._side = max(1, min(shape) // (8 * _CELLS))
        self.cell = 8 * self._side
        rows, columns = block_count(height, self.cell), block_count(width, self.cell)
        self._radius = max(1, round(min(rows, columns) * _RADIUS))
        self._cells, self._spare, self._sums = aligned_zeros((3, 3, rows, grid_pitch(8 * columns)))
        self._inside = self._cells[..., MARGIN : MARGIN + columns]
        self._inside[2] = 1
        self._row_places, self._cell_rows = (
            (np.arange(8 * block_count(height)) + 0.5) / self.cell - 0.5,
            np.arange(rows),
        )
        edges = np.clip(np.arange(grid_pitch(width)) / self._side - 0.5, 0, columns - 1)
        self._left, self._share = edges.astype(np.int32) + MARGIN, (edges % 1).astype(np.float32)
        self._lines = aligned_zeros((2, rows, len(edges)))

    def pool(self, means: Array) -> Array:
        """Take these block means as the light, and return each cell's mean log2 level."""
        pool_blocks(means, self._blocks, self._side, self._cells)
        return self._inside[0].copy()

    def rows(self, by_cell: Array) -> Array:
        """A value for each row of cells, spread over the rows of pixels."""
        return np.interp(self._row_places, self._cell_rows, by_cell).astype(np.float32)

    def extra_gain(self, exposure: Exposure) -> Array:
        """For `tone.Light.local`, from the light last pooled."""
        pivot = math.log2(SHADOW_LEVEL / exposure.gain + DARK_OFFSET)
        places = self._left, self._share
        guided_gain(self._cells, self._radius, pivot, exposure.opening, *places, self._spare, self._sums, self._lines)
        return self._lines
