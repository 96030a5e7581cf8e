"""Pools blocks into cells, and splits log luma into a base layer and detail on those cells."""

import numpy as np

from ....picture import Array
from ....simd.pixels import MARGIN, aligned_zeros, block_count, cells, grid_pitch
from ....simd.strips import Strips
from .base_kernels import fit_lines, pool_blocks, smooth_cells, spread_gains, weigh_windows

_CELLS = 32  # at least this many along the shorter side, if there are that many blocks
_RADIUS = 1 / 10  # of the shorter side: at most 6 cells, which the margins hold


class CellGrid:
    """The mean of the blocks' log level in each cell, and that of its square."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        height, width = shape
        self._blocks = block_count(width)
        self.side = max(1, min(shape) // (8 * _CELLS))  # in blocks
        self.cell = 8 * self.side
        self.rows, self.columns = block_count(height, self.cell), block_count(width, self.cell)
        self.layers = aligned_zeros((3, self.rows, grid_pitch(8 * self.columns)))  # with margins; the third is ones
        self.logs, _, inside = cells(self.layers, 8 * self.columns)
        inside[:] = 1
        self._row_gains = np.ones(8 * block_count(height), np.float32)

    def pool(self, means: Array, strips: Strips) -> None:
        strips(pool_blocks, 8 * len(means), means, self._blocks, self.side, self.layers)

    def row_gains(self, stops: Array, factor: float) -> Array:
        """For each row of pixels, from `factor` times the stops for each row of cells."""
        spread_gains(stops, factor, self.cell, self._row_gains)
        return self._row_gains


class BaseLayer:
    def __init__(self, shape: tuple[int, ...]) -> None:
        self._grid = grid = CellGrid(shape)
        self.cell = grid.cell
        self._radius = max(1, round(min(grid.rows, grid.columns) * _RADIUS))
        self._smooth, self._windows = aligned_zeros((2, *grid.layers.shape))
        centres = np.clip((np.arange(grid_pitch(shape[1])) - MARGIN + 0.5) / grid.side - 0.5, 0, grid.columns - 1)
        self._places = (centres + MARGIN).astype(np.float32)
        self._lines = aligned_zeros((2, grid.rows, len(centres)))

    def lines(self, means: Array, edge: float, sharp: float, strips: Strips) -> Array:
        """Slope and offset from a pixel's log level to that of the base layer: for each block, in each row of cells."""
        self._grid.pool(means, strips)
        height, cell, smooth = 8 * len(means), self.cell, self._smooth
        strips(smooth_cells, height, cell, self._grid.layers, self._radius, edge, smooth)
        strips(weigh_windows, height, cell, smooth, sharp, self._windows)
        strips(fit_lines, height, cell, self._windows, self._places, smooth, self._lines)
        return self._lines
