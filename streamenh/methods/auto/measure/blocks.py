"""The first stage of a frame: its blocks' means, a small copy, and what a codec has skipped or a feed has repeated."""

from typing import NamedTuple

import numpy as np

from ....picture import MACROBLOCK, Array, Picture, PictureType
from ....simd.pixels import as_three, block_count, cells, new_grid, three
from ....simd.strips import Strips
from ..plane_kernels import PaddedPlane, Planes
from .block_kernels import AGES, LAYERS, MEANS, UNCHANGED, SourceBlocks, analyse_blocks, find_colour
from .cell_kernels import Cells

_PREDICTED = (PictureType.PREDICTED, PictureType.BIDIRECTIONAL)
_PEAK_DECAY = 0.88  # for each frame: so that five repeats in a row are still known as such


class Blocks(NamedTuple):
    """Of one source frame. They hold until the next frame is analysed."""

    planes: Planes
    in_use: int  # of those, as `History` tells
    source: SourceBlocks
    aged: int  # the planes that were examined: the luma alone, or all
    means: Array  # of the luma, without margins
    quarter: PaddedPlane  # the luma at a quarter of its size
    last_quarter: PaddedPlane
    changed_share: float  # of the luma's blocks, which are not just as they were
    novelty: float  # its change over that of recent frames: about 1, and near 0 for a repeated frame
    is_key: bool  # an intra frame that follows a predicted one


def quarter_shape(layout: Picture) -> tuple[int, ...]:
    return tuple(block_count(side, 4) for side in layout.luma.shape)


def planes_in_use(planes: Planes, strips: Strips) -> int:
    """1 for a picture with no colour at all, as from an infrared camera; or else 3."""
    found = np.zeros(1, np.float32)
    if planes[1] is not planes[0]:
        strips(find_colour, planes[1].height, planes[1], planes[2], found)
    return 3 if found[0] else 1


class BlockAnalyser:
    """It also pools the blocks into the `cells`."""

    def __init__(self, layout: Picture, pooled: Cells) -> None:
        shape, self._cells = layout.luma.shape, pooled
        self._grids = grids = as_three([new_grid(plane.shape, LAYERS) for plane in layout.planes])
        self._means = cells(grids[0][MEANS], shape[1])
        self._quarters = [PaddedPlane(quarter_shape(layout)) for _ in range(2)]
        self._by_row = np.zeros((2, block_count(shape[0])), np.float32)
        self._aged, self._peak_change, self._last_type = 1, 0.0, PictureType.UNKNOWN
        macroblocks = tuple(8 * block_count(side, MACROBLOCK) for side in shape)
        told, untold = new_grid(macroblocks, 2)
        self._quantisers = cells(told, macroblocks[1])
        self._told, self._untold = (
            SourceBlocks(grids, grids[0][UNCHANGED], grids[0][MEANS], each) for each in (told, untold)
        )

    def analyse(self, source: Picture, in_use: int, strips: Strips) -> Blocks:
        """The history has so many planes `in_use`. With none, every block counts as new."""
        planes = three(source.planes)
        count = planes_in_use(planes, strips) if in_use == 1 else in_use
        self._quarters.reverse()
        quarter, last_quarter = self._quarters
        memory = self._grids, self._by_row, quarter.pixels, self._cells
        changed_share, change, aged = analyse_blocks(strips.crew(planes[0].height), planes, count, *memory)
        self._set_aged(aged)
        self._peak_change = max(change, self._peak_change * _PEAK_DECAY)
        if source.quantisers is not None:
            self._quantisers[:] = source.quantisers
        is_key = source.type is PictureType.INTRA and self._last_type in _PREDICTED
        self._last_type, novelty = source.type, change / (self._peak_change + 1e-9)
        found = self._untold if source.quantisers is None else self._told
        blocks = Blocks(planes, count, found, aged, self._means, quarter, last_quarter, changed_share, novelty, is_key)
        return blocks if in_use else self.as_new(blocks)

    def as_new(self, blocks: Blocks) -> Blocks:
        """For a frame that turns out to follow a cut."""
        self._grids[0][AGES] = self._grids[0][UNCHANGED] = 0
        self._set_aged(1)
        self._peak_change = 0.0
        return blocks._replace(aged=1, changed_share=1.0, novelty=1.0)

    def _set_aged(self, count: int) -> None:
        for grid in self._grids[count : self._aged]:
            grid[AGES] = 0
        self._aged = count
