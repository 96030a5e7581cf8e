"""Narasimhan, Sudarshan and Raju's morphological methods: Weber's law on R, G and B in turn."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ...picture import Array, Picture, Plane
from ...settings import values
from ...settings.declaration import declare
from ...simd.pixels import aligned_zeros, pixels, three
from ...simd.vector import LANES
from ...simd.work_sharing import STRIP_ROWS
from ..base import Method, SmoothedGrid, Step
from ..convert import rgb_kernels
from ..convert.level_kernels import recode
from . import weber_kernels

_REAL_CHANGE = (5.0, 0.05)  # a pixel's extremes are as noisy as the pixel


class Channel:
    """One colour's samples, and the least and greatest values of their background."""

    def __init__(self, height: int, width: int) -> None:
        self.width = width
        self.samples, self.low, self.high = aligned_zeros((3, height, -(-width // LANES) * LANES), np.int16)
        self.plane = Plane(
            self.samples.view(np.uint16)[:, :width], 0, 1 / weber_kernels.UNIT, round(255 * weber_kernels.UNIT)
        )
        self.steady = SmoothedGrid(*_REAL_CHANGE)
        self.spare = np.zeros((height // STRIP_ROWS + 1, 2, self.low.shape[1] + 2 * LANES), np.int16)  # for each strip


class WeberMethod(Method):
    @dataclass(frozen=True)
    class Options:
        radius: int = declare(1, values.integer(1, 8), "The square is 2 * radius + 1 pixels wide.")

    k_by_midpoint: ClassVar[bool] = False

    def __init__(self, options: Any) -> None:
        super().__init__(options)
        self._channels: list[Channel] = []

    @abstractmethod
    def find_backgrounds(self, channels: list[Channel], step: Step) -> list[tuple[Array, Array]]:
        """The least and the greatest background value at each pixel of each channel."""

    def apply(self, source: Picture, target: Picture, step: Step) -> None:
        height = source.luma.shape[0]
        self._channels = self._channels or [Channel(*source.luma.shape) for _ in source.planes]
        planes = three([each.plane for each in self._channels])
        colours = rgb_kernels.Colours(*source.matrix, source.depth == 8)
        if source.chroma:
            step.strips(rgb_kernels.to_rgb, height, three(source.planes), planes, colours)
        else:
            step.strips(recode, height, pixels(source.luma), planes[0])
        for channel, (low, high) in zip(self._channels, self.find_backgrounds(self._channels, step), strict=True):
            pace = channel.steady.pace(step, lambda: np.zeros((2 * height, low.shape[1]), np.int16))  # noqa: B023 - called at once
            step.strips(
                weber_kernels.weber, height, channel.samples, low, high, channel.steady.values, pace, self.k_by_midpoint
            )
        if source.chroma:
            step.strips(rgb_kernels.from_rgb, height, planes, three(target.planes), colours)
        else:
            step.strips(recode, height, planes[0], pixels(target.luma))

    def _local_extremes(self, channels: list[Channel], step: Step, in_blocks: bool) -> list[tuple[Array, Array]]:
        for each in channels:
            window = each.width, self.options.radius, in_blocks
            step.strips(weber_kernels.extremes, len(each.low), each.samples, *window, each.low, each.high, each.spare)
        return [(each.low, each.high) for each in channels]


class WeberBlocks(WeberMethod):
    """A strong logarithmic lift over a background taken from small blocks.

    Equations 4 to 7.
    """

    def find_backgrounds(self, channels: list[Channel], step: Step) -> list[tuple[Array, Array]]:
        return self._local_extremes(channels, step, in_blocks=True)


class WeberMorph(WeberMethod):
    """A strong logarithmic lift over a background taken by erosion and dilation.

    Equations 8 to 11.
    """

    k_by_midpoint = True

    def find_backgrounds(self, channels: list[Channel], step: Step) -> list[tuple[Array, Array]]:
        return self._local_extremes(channels, step, in_blocks=False)
