"""Tang, Peli and Acton (2003), equations 4 to 12."""

from dataclasses import dataclass

from .. import values
from ..kernels.bands import band_contrast
from ..kernels.pixels import new_grid, pixels
from ..picture import Plane
from ..settings import declare
from .base import LumaMethod, Step


class BandContrast(LumaMethod):
    """Sharpens by multiplying the contrast of each DCT band. Does not brighten."""

    @dataclass(frozen=True)
    class Options:
        factor: float = declare(1.95, values.number(0, 8), "What each band's contrast is multiplied by.")

    def apply_to_luma(self, source: Plane, target: Plane, step: Step) -> None:
        factors = new_grid(source.shape) + self.options.factor
        step.strips(band_contrast, source.shape[0], pixels(source), pixels(target), factors)
