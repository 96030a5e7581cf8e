"""The map of the light, on cells of a few blocks, and the extra gain that opens its shadows."""

import math

import numpy as np

from ...kernels.blocks import DARK_OFFSET, box_blur, pool_blocks
from ...kernels.pixels import block_count, grid_pitch
from ...picture import Array
from .exposure import SHADOW_LEVEL, Exposure

_CELLS = 32  # at least this many along the shorter side, if there are that many blocks
_RADIUS = 1 / 14  # of the shorter side
_EDGE = 0.5  # stops: variation under this is texture and keeps its contrast; over it, a change of light


class LightMap:
    def __init__(self, shape: tuple[int, ...]) -> None:
        height, width = shape
        self._blocks = block_count(width)
        self._side = max(1, min(shape) // (8 * _CELLS))
        self.cell = 8 * self._side
        self._shape = rows, columns = block_count(height, self.cell), block_count(width, self.cell)
        self._radius = max(1, round(min(rows, columns) * _RADIUS))
        self._row_places = (np.arange(8 * block_count(height)) + 0.5) / self.cell - 0.5
        edges = np.clip(np.arange(grid_pitch(width)) / self._side - 0.5, 0, columns - 1)
        self._left = edges.astype(np.intp)
        self._right = np.minimum(self._left + 1, columns - 1)
        self._share = (edges - self._left).astype(np.float32)

    def pool(self, means: Array) -> Array:
        """For each cell, the mean of the blocks' log2 level, and of its square."""
        pooled = np.empty((2, *self._shape), np.float32)
        pool_blocks(means, self._blocks, self._side, pooled)
        return pooled

    def rows(self, by_cell: Array) -> Array:
        """A value for each row of cells, spread over the rows of pixels."""
        return np.interp(self._row_places, np.arange(len(by_cell)), by_cell).astype(np.float32)

    def _blur(self, layers: Array) -> Array:
        blurred = np.empty_like(layers)
        box_blur(layers, self._radius, np.empty_like(layers[0]), blurred)
        return blurred

    def extra_gain(self, pooled: Array, exposure: Exposure) -> Array:
        """Slope and offset that turn a pixel's log2 level into stops of gain: a guided filter on the log levels."""
        mean, square = self._blur(pooled)
        variance = np.maximum(square - mean * mean, 0)
        # Windows count by their variance: one that holds an edge is right on both sides of it, and others are not.
        sums = self._blur(np.stack([variance, mean * _EDGE**2, variance + _EDGE**2]))
        line = sums[:2] / sums[2]
        line[1] -= math.log2(SHADOW_LEVEL / exposure.gain + DARK_OFFSET)
        line *= -exposure.opening
        left = line.take(self._left, axis=2)
        return left + (line.take(self._right, axis=2) - left) * self._share
