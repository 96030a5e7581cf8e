"""Sonawane, after Mukherjee and Mitra, section 3.4."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...picture import Array, Picture, Plane
from ...settings import values
from ...settings.declaration import declare
from ...simd.pixels import aligned_zeros, pixels, three
from ..base import Method, Peak, SmoothedGrid, Step
from . import color_scaling_kernels
from .quarters import peak_level, quarter_moments, scale_quarters


class ColorScaling(Method):
    """Scales light, detail and colour by one factor a block, of up to two. Keeps hue."""

    @dataclass(frozen=True)
    class Options:
        k: float = declare(2.0, values.number(0, 10), "A block's mean plus k standard deviations stays under white.")
        threshold: float = declare(15.0, values.number(0, 255), "Blocks with a larger standard deviation are split.")

    def __init__(self, options: Any) -> None:
        super().__init__(options)
        self._dc, self._factors, self._peak = SmoothedGrid(), SmoothedGrid(0.05, 0), Peak()

    def apply(self, source: Picture, target: Picture, step: Step) -> None:
        height, width = source.luma.shape
        means, peak = self._peak.measure(source.luma, step)
        cells = Plane.fine((2 * len(means), 2 * -(-width // 8)))
        limits = color_scaling_kernels.GainLimits(peak, self.options.k, self.options.threshold)
        step.strips(color_scaling_kernels.cell_factors, height, pixels(source.luma), limits, pixels(cells))
        pace = self._factors.pace(step, lambda: aligned_zeros((2 * len(means), 2, means.shape[1])))
        planes = three(source.planes), three(target.planes), len(source.planes)
        dc_change = self._dc.follow(means, step) - means
        step.strips(
            color_scaling_kernels.scale_cells, height, *planes, pixels(cells), self._factors.values, pace, dc_change
        )

    def apply_to_coefficients(self, planes: list[Array], sampling: list[tuple[int, int]]) -> list[Array]:
        moments = quarter_moments(planes[0])
        peak = peak_level(planes[0])
        mean, square = (_pooled(each, (2, 2)).repeat(2, 0).repeat(2, 1) for each in moments)
        whole, sigma = self._factor(mean, square, peak)
        factors = np.where(sigma > self.options.threshold, self._factor(*moments, peak=peak)[0], whole)
        factors = sliding_window_view(np.pad(factors, 1, "edge"), (3, 3)).mean(axis=(2, 3))
        scaled = []
        for plane, span in zip(planes, sampling, strict=True):
            missing = [(0, 2 * plane.shape[axis] * span[axis] - factors.shape[axis]) for axis in (0, 1)]
            scaled.append(scale_quarters(plane, _pooled(np.pad(factors, missing, "edge"), span)))
        return scaled

    def _factor(self, mean: Array, square: Array, peak: float) -> tuple[Array, Array]:
        sigma = np.sqrt(np.maximum(square - mean**2, 0))
        return np.clip(np.minimum(2 - mean / peak, 255 / np.maximum(mean + self.options.k * sigma, 1e-3)), 1, 2), sigma


def _pooled(grid: Array, span: tuple[int, int]) -> Array:
    return grid.reshape(len(grid) // span[0], span[0], -1, span[1]).mean(axis=(1, 3))
