"""The first pass over a frame: its blocks' means, a small copy, and what a codec has skipped or a feed has repeated."""

from typing import NamedTuple

import numpy as np

from ....picture import MACROBLOCK, Array, Picture, PictureType
from ....simd.pixels import Pixels, as_three, block_count, cells, new_grid, three
from ....simd.strips import Strips
from ..plane_kernels import PaddedPlane
from .block_kernels import AGES, LAYERS, MEANS, UNCHANGED, reduce_plane

_LEAST_UNCHANGED = 0.25  # of the luma's blocks unchanged; with fewer, the chroma is taken to have changed
_PEAK_DECAY = 0.88  # for each frame: so that five repeats in a row are still known as such
_NO_QUARTER = Pixels(address=0, stride=0, width=0, height=0, size=2, zero=0.0, scale=1.0, top=0.0)


class Blocks(NamedTuple):
    """Of one source frame. The grids have margins, and hold until the next frame is analysed."""

    planes: tuple[Pixels, Pixels, Pixels]
    grids: tuple[Array, ...]  # from `reduce_plane`: of the luma, and of the chroma if that was examined
    ages: tuple[Array, Array, Array]
    means: Array  # of the luma, without margins
    quarter: PaddedPlane  # the luma at a quarter of its size
    last_quarter: PaddedPlane
    changed_share: float  # of the luma's blocks, which are not just as they were
    novelty: float  # its change over that of recent frames: about 1, and near 0 for a repeated frame
    quantisers: Array  # for each macroblock, as the picture has them; 0 if it has none
    is_key: bool  # an intra frame that follows a predicted one

    @property
    def levels(self) -> Array:
        return self.grids[0][MEANS]

    @property
    def unchanged(self) -> Array:
        return self.grids[0][UNCHANGED]


class BlockAnalyser:
    def __init__(self, layout: Picture) -> None:
        shape = layout.luma.shape
        self._grids = tuple(new_grid(plane.shape, LAYERS) for plane in layout.planes)
        self._ages = as_three([grid[AGES] for grid in self._grids])
        self._means = cells(self._grids[0][MEANS], shape[1])
        self._quarters = [PaddedPlane((block_count(shape[0], 4), block_count(shape[1], 4))) for _ in range(2)]
        self._by_row = np.zeros((2, block_count(shape[0])), np.float32)
        self._chroma_aged, self._peak_change = False, 0.0
        macroblocks = tuple(8 * block_count(side, MACROBLOCK) for side in shape)
        self._quantisers, self._no_quantisers = new_grid(macroblocks, 2)
        self._quantiser_cells, self._last_type = cells(self._quantisers, macroblocks[1]), PictureType.UNKNOWN

    def analyse(self, source: Picture, strips: Strips, *, continues: bool) -> Blocks:
        """Unless it `continues` a run of denoised frames, every block counts as new."""
        planes = three(source.planes)
        self._quarters.reverse()
        quarter, last_quarter = self._quarters
        strips(reduce_plane, planes[0].height, planes[0], self._grids[0], self._by_row, quarter.pixels)
        strips.wait()
        unchanged, change = map(sum, self._by_row.tolist())
        self._peak_change = max(change, self._peak_change * _PEAK_DECAY)
        changed_share, novelty = 1 - unchanged / self._means.size, change / (self._peak_change + 1e-9)
        found = self._grids[:1], self._ages, self._means, quarter, last_quarter, changed_share, novelty
        blocks = Blocks(planes, *found, self._quantisers_of(source), self._is_key(source))
        if not continues:
            return self.as_new(blocks)
        if not self._age_chroma(planes, changed_share <= 1 - _LEAST_UNCHANGED, strips):
            return blocks
        return blocks._replace(grids=self._grids)

    def as_new(self, blocks: Blocks) -> Blocks:
        """For a frame that turns out to follow a cut."""
        self._grids[0][AGES] = self._grids[0][UNCHANGED] = 0
        self._forget_chroma()
        self._peak_change = 0.0
        return blocks._replace(grids=self._grids[:1], changed_share=1.0, novelty=1.0)

    def _quantisers_of(self, source: Picture) -> Array:
        if source.quantisers is None:
            return self._no_quantisers
        self._quantiser_cells[:] = source.quantisers
        return self._quantisers

    def _is_key(self, source: Picture) -> bool:
        last, self._last_type = self._last_type, source.type
        return source.type is PictureType.INTRA and last in (PictureType.PREDICTED, PictureType.BIDIRECTIONAL)

    def _age_chroma(self, planes: tuple[Pixels, ...], may_be_unchanged: bool, strips: Strips) -> bool:
        if not may_be_unchanged:
            self._forget_chroma()
            return False
        for grid, plane in zip(self._grids[1:], planes[1:], strict=False):
            strips(reduce_plane, plane.height, plane, grid, self._by_row, _NO_QUARTER)
        self._chroma_aged = True
        return True

    def _forget_chroma(self) -> None:
        for grid in self._grids[1:] if self._chroma_aged else ():
            grid[AGES] = 0
        self._chroma_aged = False
