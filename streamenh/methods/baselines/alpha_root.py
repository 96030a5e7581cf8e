"""The baseline in Tang, Peli and Acton (2003), equation 13."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...picture import Array, Plane
from ...settings import values
from ...settings.declaration import declare
from ...simd.pixels import new_grid, pixels
from ..base import LumaMethod, SmoothedGrid, Step
from .alpha_root_kernels import alpha_root


class AlphaRoot(LumaMethod):
    """Raises each DCT coefficient's size to a power. Under 1 it favours faint detail, and darkens."""

    @dataclass(frozen=True)
    class Options:
        alpha: float = declare(0.98, values.number(0.5, 1.5), "The power.")

    def __init__(self, options: Any) -> None:
        super().__init__(options)
        self._dc = SmoothedGrid()

    def apply_to_luma(self, source: Plane, target: Plane, step: Step) -> None:
        pace = self._dc.pace(step, lambda: new_grid(source.shape))
        step.strips(
            alpha_root, source.shape[0], pixels(source), pixels(target), self._dc.values, pace, self.options.alpha
        )

    def apply_to_coefficients(self, planes: list[Array], sampling: list[tuple[int, int]]) -> list[Array]:
        return [np.sign(planes[0]) * np.abs(planes[0]) ** self.options.alpha, *planes[1:]]
