"""Bang and Kim, equations 1 to 17."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...picture import Plane
from ...settings import values
from ...settings.declaration import declare
from ...simd.pixels import aligned_zeros, block_count, grid_pitch, pixels
from ..base import LumaMethod, SmoothedGrid, Step
from .perceptual_kernels import SIDE, Tables, perceptual

_NOISY = 0.65  # the paper's D


def _tables(distance: float) -> Tables:
    """`distance` is in pixels."""
    u, v = np.mgrid[:SIDE, :SIDE]
    radius = np.hypot(u, v)
    cycles = radius / (2 * SIDE * math.degrees(2 * math.atan(1 / (2 * distance))))
    norms = np.sqrt(SIDE / (1 + (u > 0)) * SIDE / (1 + (v > 0)))
    threshold = np.square(4 * norms * (1.33 + 0.11 * cycles) * np.exp(-0.18 * cycles))
    row, column = u // 2, v // 2  # the usual 8x8 partition, scaled by two
    is_high = ~(
        ((row * column == 0) & (row + column <= 6)) | ((row <= 2) & (column <= 2)) | ((row == 3) & (column == 3))
    )
    plain, line = radius / (2 * SIDE), math.sqrt(2) * np.arange(SIDE) / SIDE
    shapes = [each / (1 + (each / _NOISY) ** 8) for each in (plain, line)]
    floats = [
        each.astype(np.float32).ravel()
        for each in (np.sqrt(u * u + v * v), is_high, np.maximum(threshold, 1e-6), *shapes)
    ]
    return Tables(np.argsort(u * u + v * v, axis=None, kind="stable")[1:].astype(np.int32), *floats)


class Perceptual(LumaMethod):
    """Sharpens texture along its own direction, and leaves plain parts alone. Does not brighten."""

    @dataclass(frozen=True)
    class Options:
        alpha_max: float = declare(0.5, values.number(0, 8), "Extra sharpening for blocks with clear structure.")
        distance: float = declare(1.5, values.number(0.1, 10), "Viewing distance, in picture heights.")

    def __init__(self, options: Any) -> None:
        super().__init__(options)
        self._steady = SmoothedGrid()
        self._tables: Tables | None = None

    def apply_to_luma(self, source: Plane, target: Plane, step: Step) -> None:
        height, width = source.shape
        self._tables = self._tables or _tables(self.options.distance * height)
        pace = self._steady.pace(step, lambda: aligned_zeros((2, block_count(height, SIDE), grid_pitch(width))))
        paces = pace, pace._replace(least=2.0, share=0.5)  # the energy ratio is far noisier than the mean
        step.strips(
            perceptual,
            height,
            pixels(source),
            pixels(target),
            self._tables,
            self.options.alpha_max,
            self._steady.values,
            *paces,
        )
