"""The map of the light, on cells of a few blocks."""

import numpy as np

from ....picture import Array
from ....simd.pixels import MARGIN, aligned_zeros, block_count, grid_pitch
from .light_kernels import guided_lines, pool_blocks, spread_gains

_CELLS = 32  # at least this many along the shorter side, if there are that many blocks
_RADIUS = 1 / 14  # of the shorter side
_EDGE = 0.75  # stops: variation under this is texture and keeps its contrast; over it, a change of light


class LightMap:
    def __init__(self, shape: tuple[int, ...]) -> None:
        height, width = shape
        self._blocks = block_count(width)
        self._side = max(1, min(shape) // (8 * _CELLS))
        self.cell = 8 * self._side
        rows, columns = block_count(height, self.cell), block_count(width, self.cell)
        self._radius = max(1, round(min(rows, columns) * _RADIUS))
        self._cells, self._spare, self._sums = aligned_zeros((3, 3, rows, grid_pitch(8 * columns)))
        self._cells[2, :, MARGIN : MARGIN + columns] = 1
        self.logs, self.columns = self._cells[0], columns  # each cell's mean log2 level, with margins
        self._row_gains = np.ones(8 * block_count(height), np.float32)
        centres = np.clip((np.arange(grid_pitch(width)) - MARGIN + 0.5) / self._side - 0.5, 0, columns - 1)
        self._left, self._share = centres.astype(np.int32) + MARGIN, (centres % 1).astype(np.float32)
        self._lines = aligned_zeros((2, rows, len(centres)))

    def pool(self, means: Array) -> None:
        """Fills `logs`, until the next call of `lines`, from the means of the blocks."""
        pool_blocks(means, self._blocks, self._side, self._cells)

    def row_gains(self, stops: Array, factor: float) -> Array:
        """For each row of pixels, from `factor` times the stops for each row of cells."""
        spread_gains(stops, factor, self.cell, self._row_gains)
        return self._row_gains

    def lines(self, means: Array) -> Array:
        """Slope and offset from a pixel's log2 level to that of its light: for each block, in each row of cells."""
        self.pool(means)
        guided_lines(self._cells, self._radius, _EDGE, self._left, self._share, self._spare, self._sums, self._lines)
        return self._lines
