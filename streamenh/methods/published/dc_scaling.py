"""Narasimhan, Sudarshan and Raju: each block's DC mapped by x (2 - x)."""

from typing import Any

import numpy as np

from ...picture import Array, Plane
from ...simd.pixels import pixels
from ..base import LumaMethod, Peak, SmoothedGrid, Step
from .dc_scaling_kernels import add_to_blocks
from .quarters import peak_level


def _twiced(means: Array, peak: float) -> Array:
    return means * np.clip(2 - means / np.float32(peak), 1, 2)


class DcScaling(LumaMethod):
    """Brightens each block's mean, by up to two times, and leaves its detail alone."""

    def __init__(self, options: Any) -> None:
        super().__init__(options)
        self._dc, self._peak = SmoothedGrid(), Peak()

    def apply_to_luma(self, source: Plane, target: Plane, step: Step) -> None:
        means, peak = self._peak.measure(source, step)
        offsets = _twiced(self._dc.follow(means, step), peak) - means
        step.strips(add_to_blocks, source.shape[0], pixels(source), pixels(target), offsets)

    def apply_to_coefficients(self, planes: list[Array], sampling: list[tuple[int, int]]) -> list[Array]:
        luma = planes[0].copy()
        luma[..., 0, 0] = 8 * _twiced(luma[..., 0, 0] / 8, peak_level(luma))
        return [luma, *planes[1:]]
