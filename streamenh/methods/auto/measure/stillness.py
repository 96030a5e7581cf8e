"""Notices blocks that a codec has skipped, or a feed has repeated: they bring no news, and their noise stands still."""

from ....picture import Array, Picture, Plane
from ....simd.pixels import block_count, new_grid, pixels
from ....simd.strips import Strips
from ..canvas_kernels import Canvas, reduce_plane
from .still_kernels import age_blocks

_WORTH_A_LOOK = 0.25  # of the luma's blocks unchanged; with fewer, the chroma is taken to have changed


class _Ages:
    """For how many frames each block of a plane has been just as it is."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._blocks = block_count(shape[1])
        self._fingerprints, self.frames, self.unchanged = new_grid(shape, 3)

    def update(self, fingerprints: Array) -> float:
        """Returns the share of the blocks that have changed."""
        same = age_blocks(fingerprints, self._blocks, self._fingerprints, self.frames, self.unchanged)
        return 1 - same / (self._blocks * len(self.frames))

    def restart(self) -> None:
        self.frames[:] = self.unchanged[:] = 0


class Stillness:
    def __init__(self, layout: Picture) -> None:
        self._luma, *self._chroma = (_Ages(plane.shape) for plane in layout.planes)
        shape = layout.planes[-1].shape
        self._blocks, self._spare = new_grid(shape, 2), Canvas(tuple(block_count(side, 4) for side in shape))
        self.unchanged = self._luma.unchanged  # 1 for each block of luma that is just as it was
        self.ages = [plane.frames for plane in (self._luma, *self._chroma)]
        self.changed_share = 1.0

    def update(self, luma_fingerprints: Array, chroma: tuple[Plane, ...], strips: Strips, *, cut: bool) -> None:
        self.changed_share = self._luma.update(luma_fingerprints)
        if cut:
            self._luma.restart()
            self.changed_share = 1.0
        for ages, plane in zip(self._chroma, chroma, strict=True):
            if self.changed_share > 1 - _WORTH_A_LOOK:
                ages.restart()
            else:
                strips(reduce_plane, plane.shape[0], pixels(plane), self._blocks, self._spare.pixels)
                ages.update(self._blocks[1])
