"""What the denoiser carries from one frame to the next."""

from typing import NamedTuple

from ...picture import Array, Picture, Plane
from ...simd.pixels import MARGIN, as_three, block_count, cells, new_grid
from .plane_kernels import LAYERS, MEAN, PaddedPlane, PlaneState, PlaneStates


def with_edges(grid: Array, width: int) -> Array:
    """A copy whose margins repeat its outermost blocks, for shifted blocks to read."""
    copy, end = grid.copy(), MARGIN + block_count(width)
    copy[:, :MARGIN], copy[:, end:] = grid[:, MARGIN, None], grid[:, end - 1, None]
    return copy


class History(NamedTuple):
    """The last denoised frame, and the statistics of its blocks. A step that returns a new one reuses its memory."""

    planes: tuple[PaddedPlane, ...]
    spares: tuple[PaddedPlane, ...]
    states: PlaneStates  # the same, with the grids, as kernels see them
    frames: int  # since the last cut
    in_use: int  # planes: only the luma, while a camera has sent no colour since then

    @classmethod
    def blank(cls, layout: Picture) -> "History":
        planes, spares = (tuple(PaddedPlane(plane.shape) for plane in layout.planes) for _ in range(2))
        states = [
            PlaneState(plane.pixels, spare.pixels, new_grid(plane.plane.shape, LAYERS), shift)
            for plane, spare, shift in zip(planes, spares, [(0, 0), *[layout.chroma_shift] * 2], strict=False)
        ]
        return cls(planes, spares, as_three(states), 0, len(planes))

    @property
    def luma(self) -> Plane:
        return self.planes[0].plane

    def means(self, index: int) -> Array:
        """Of the blocks of the plane at `index`."""
        return cells(self.states[index].grids[MEAN], self.planes[index].pixels.width)

    def older(self) -> "History":
        return History(self.planes, self.spares, self.states, self.frames + 1, self.in_use)

    def swapped(self) -> "History":
        """With the spare planes in place of those in use."""
        used = self.in_use
        states = [PlaneState(spare, old, grids, shift) for old, spare, grids, shift in self.states[:used]]
        planes, spares = self.spares[:used] + self.planes[used:], self.planes[:used] + self.spares[used:]
        return History(planes, spares, as_three([*states, *self.states[used : len(planes)]]), self.frames, used)
