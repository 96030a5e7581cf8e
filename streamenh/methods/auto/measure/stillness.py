"""Notices blocks that a codec has skipped, or a feed has repeated: they bring no news, and their noise stands still."""

from collections.abc import Sequence

import numpy as np

from ....picture import Array, Picture
from ....simd.pixels import Pixels, as_three, block_count, new_grid
from ....simd.strips import Strips
from ..canvas_kernels import NO_GAIN
from .still_kernels import AGES, LAYERS, MEANS, UNCHANGED, reduce_plane, release_stale

_WORTH_A_LOOK = 0.25  # of the luma's blocks unchanged; with fewer, the chroma is taken to have changed
_NO_QUARTER = Pixels(address=0, stride=0, width=0, height=0, size=2, zero=0.0, scale=1.0, top=0.0)


class Stillness:
    def __init__(self, layout: Picture) -> None:
        self.luma, *self._chroma = grids = [new_grid(plane.shape, LAYERS) for plane in layout.planes]
        rows, columns = map(block_count, layout.luma.shape)
        self._counts, self._blocks = np.zeros(rows, np.float32), rows * columns
        self._chroma_aged = False
        self.means = self.luma[MEANS]
        self.unchanged = self.luma[UNCHANGED]  # 1 for each block of luma that is just as it was
        self.ages = as_three([grid[AGES] for grid in grids])
        self.changed_share = 1.0

    def look(self, luma: Pixels, quarter: Pixels, strips: Strips) -> None:
        """The same pass fills `quarter`."""
        strips(reduce_plane, luma.height, luma, self.luma, self._counts, quarter)
        self.changed_share = 1 - sum(self._counts.tolist()) / self._blocks

    def restart(self) -> None:
        self.luma[AGES] = self.luma[UNCHANGED] = 0
        self.changed_share = 1.0

    def release(self, denoised: Sequence[Array], row_gains: Array, tolerances: Sequence[float]) -> None:
        """Keeps blocks from being skipped while the means of their `denoised` past are off by more than the tolerance.

        The temporal filter needs many frames to follow a small change, and the gain against flicker decays.
        """
        release_stale(self.luma, denoised[0], row_gains, tolerances[0])
        for grid, means in zip(self._chroma if self._chroma_aged else (), denoised[1:], strict=False):
            release_stale(grid, means, NO_GAIN, tolerances[1])

    def look_at_chroma(self, planes: tuple[Pixels, ...], strips: Strips) -> None:
        was_aged, self._chroma_aged = self._chroma_aged, self.changed_share <= 1 - _WORTH_A_LOOK
        for grid, plane in zip(self._chroma, planes, strict=False):
            if self._chroma_aged:
                strips(reduce_plane, plane.height, plane, grid, self._counts, _NO_QUARTER)
            elif was_aged:
                grid[AGES] = 0
