"""Tang, Peli and Acton (2003), equations 4 to 12."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...picture import Array, Plane
from ...settings import values
from ...settings.declaration import declare
from ...simd.pixels import new_grid, pixels
from ...simd.vector import LANES
from ..base import LumaMethod, SmoothedGrid, Step
from .band_contrast_kernels import band_contrast, band_contrast_tiles


class BandContrast(LumaMethod):
    """Sharpens by multiplying the contrast of each DCT band. Does not brighten."""

    @dataclass(frozen=True)
    class Options:
        factor: float = declare(1.95, values.number(0, 8), "What each band's contrast is multiplied by.")

    def __init__(self, options: Any) -> None:
        super().__init__(options)
        self._dc = SmoothedGrid()
        self._falloff = getattr(options, "falloff", 0.0)

    def apply_to_luma(self, source: Plane, target: Plane, step: Step) -> None:
        pace = self._dc.pace(step, lambda: new_grid(source.shape))
        if self.options.factor == 1:  # which must change nothing, on video too
            pace = pace._replace(rate=1.0)
        planes = pixels(source), pixels(target)
        step.strips(band_contrast, source.shape[0], *planes, self._dc.values, pace, self.options.factor, self._falloff)

    def apply_to_coefficients(self, planes: list[Array], sampling: list[tuple[int, int]]) -> list[Array]:
        blocks = planes[0].reshape(-1, 64)
        tiles = np.pad(blocks, ((0, -len(blocks) % LANES), (0, 0))).reshape(-1, LANES, 64).swapaxes(1, 2)
        tiles = np.ascontiguousarray(tiles, np.float32)
        band_contrast_tiles(tiles, self.options.factor, self._falloff)
        return [tiles.swapaxes(1, 2).reshape(-1, 64)[: len(blocks)].reshape(planes[0].shape), *planes[1:]]
