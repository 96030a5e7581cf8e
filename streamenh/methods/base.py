"""What every method is: its options, and a function from one picture to another that may remember the past."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..kernels.blocks import block_means, follow_blocks
from ..kernels.pixels import new_grid, pixels
from ..kernels.strips import Strips
from ..picture import Array, Picture, Plane, copy_planes

_REAL_CHANGE = 0.08  # a block that changes by this share is followed faster, and by twice this at once


@dataclass(frozen=True)
class Step:
    """What a method is told with each picture."""

    strips: Strips
    elapsed: float  # seconds since the picture before
    smoothing: float
    strength: float

    def rate(self, slower: float = 1.0) -> float:
        """The share of the way to move now, for a time constant `slower` times the smoothing."""
        return 1 - math.exp(-self.elapsed / (self.smoothing * slower)) if self.smoothing else 1.0


class Method(ABC):
    """One instance serves one stream of pictures of one layout. The docstring's first line is shown to users."""

    @dataclass(frozen=True)
    class Options:
        pass

    heeds_strength: ClassVar[bool] = False  # otherwise its result is mixed with the input
    half_chroma: ClassVar[bool] = False  # whether half-size chroma serves it as well, for RGB input

    def __init__(self, options: Any) -> None:
        self.options = options

    @abstractmethod
    def apply(self, source: Picture, target: Picture, step: Step) -> None:
        """Fill every plane of `target`, and leave `source` alone."""


class LumaMethod(Method):
    """A method that leaves the chroma as it is."""

    def apply(self, source: Picture, target: Picture, step: Step) -> None:
        self.apply_to_luma(source.luma, target.luma, step)
        copy_planes(source.chroma, target.chroma)

    @abstractmethod
    def apply_to_luma(self, source: Plane, target: Plane, step: Step) -> None: ...


class SmoothedGrid:
    """Per-block values, smoothed across frames. The first frame's pass unchanged."""

    def __init__(self) -> None:
        self._values: Array | None = None

    def follow(self, values: Array, step: Step, row_gains: Array | None = None) -> Array:
        if self._values is None:
            self._values = values.copy()
        else:
            gains = np.ones(len(values), np.float32) if row_gains is None else row_gains
            follow_blocks(values, gains, self._values, step.rate(), _REAL_CHANGE)
        return self._values


def dc_grid(plane: Plane, step: Step) -> Array:
    """The mean level of each 8x8 block, with margins."""
    means = new_grid(plane.shape)
    step.strips(block_means, plane.shape[0], pixels(plane), means)
    return means
