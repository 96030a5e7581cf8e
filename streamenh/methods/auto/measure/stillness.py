"""Notices blocks that a codec has skipped, or a feed has repeated: they bring no news, and their noise stands still."""

import numpy as np

from ....picture import Array, Picture, Plane
from ....simd.pixels import block_count, cells, new_grid, pixels
from ..canvas_kernels import Canvas, reduce_plane

_HOLD_AFTER = 4  # frames. Blended in for longer, a block's frozen noise would creep back
_WORTH_A_LOOK = 0.1  # of the luma's blocks unchanged; with fewer, the chroma is taken to have changed


class _Ages:
    """For how many frames each block of a plane has been just as it is."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._fingerprints, self.frames = new_grid(shape, 2)

    def update(self, fingerprints: Array) -> None:
        self.frames = (self.frames + 1) * (fingerprints == self._fingerprints)
        self._fingerprints = fingerprints


class Stillness:
    def __init__(self, layout: Picture) -> None:
        self._width = layout.luma.shape[1]
        self._ages = [_Ages(plane.shape) for plane in layout.planes]
        self._spare = Canvas(tuple(block_count(side, 4) for side in layout.planes[-1].shape))
        self.unchanged = new_grid(layout.luma.shape)  # 1 for each block of luma that is just as it was
        self.changed_share = 1.0

    def update(self, luma_fingerprints: Array, chroma: tuple[Plane, ...], *, cut: bool) -> None:
        luma = self._ages[0]
        luma.update(luma_fingerprints)
        if cut:
            luma.frames[:] = 0
        self.unchanged = np.minimum(luma.frames, 1)
        self.changed_share = 1 - float(cells(self.unchanged, self._width).mean())
        for ages, plane in zip(self._ages[1:], chroma, strict=True):
            if self.changed_share > 1 - _WORTH_A_LOOK:
                ages.frames[:] = 0
            else:
                blocks = new_grid(plane.shape, 2)
                reduce_plane(0, plane.shape[0], pixels(plane), blocks, self._spare.pixels)
                ages.update(blocks[1])

    def held(self) -> list[Array]:
        """For each plane, 1 for the blocks whose cleaned past should stay as it is."""
        return [(ages.frames >= _HOLD_AFTER).astype(np.float32) for ages in self._ages]
