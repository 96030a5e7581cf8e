"""A coarse grid of a picture's light, with 32 to 64 cells along its shorter side."""

import numpy as np

from ....picture import Array
from ....simd.pixels import aligned_zeros, block_count, cells, grid_pitch
from .cell_kernels import Cells, spread_gains

_CELLS = 32  # at least this many along the shorter side, if there are that many blocks


class CellGrid:
    """The mean of the blocks' log level in each cell."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        height, width = shape
        self.side = max(1, min(shape) // (8 * _CELLS))  # in blocks
        self.cell = 8 * self.side
        self.rows, self.columns = block_count(height, self.cell), block_count(width, self.cell)
        self.with_margins = aligned_zeros((self.rows, grid_pitch(8 * self.columns)))
        self.logs = cells(self.with_margins, 8 * self.columns)
        self.memory = Cells(self.with_margins, self.columns, self.side, block_count(width))
        self._row_gains = np.ones(8 * block_count(height), np.float32)

    def row_gains(self, stops: Array, factor: float) -> Array:
        """For each row of pixels, from `factor` times the stops for each row of cells."""
        spread_gains(stops, factor, self.cell, self._row_gains)
        return self._row_gains
