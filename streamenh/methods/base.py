"""What every method is: its options, and a function from one picture to another that may remember the past."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..picture import Array, Picture, Plane, copy_planes
from ..simd.pixels import new_grid, pixels
from ..simd.strips import Strips
from .block_kernels import Follow, block_peaks, follow_blocks

DC_NOISE = 1.0  # levels: a block whose mean changes by more is followed faster, and by twice as much at once
_HAIR = 0.0007  # seconds: a frame at the very end of an interval must not fall either way by rounding


@dataclass(slots=True)
class Step:
    """What a method is told with each picture."""

    strips: Strips
    elapsed: float  # seconds since the picture before
    smoothing: float
    strength: float
    live: bool = False  # the source does not wait, so slow work must run beside it
    ahead: Sequence[Any] = ()  # what `foresee` gave for this picture and the next ones, if they are known
    time: float = 0.0  # seconds

    def passes(self, interval: float) -> int:
        """How many such intervals of the stream's own clock have just ended. That is so wherever a run began."""
        now = self.time + _HAIR
        return int(now // interval - (now - self.elapsed) // interval)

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
    looks_ahead: ClassVar[bool] = False  # whether it has `foresee`

    def __init__(self, options: Any) -> None:
        self.options = options

    @abstractmethod
    def apply(self, source: Picture, target: Picture, step: Step) -> None:
        """Fill every plane of `target`, and leave `source` alone."""

    def foresee(self, source: Picture, step: Step, *, in_full: bool) -> Any:
        """Notes on a picture, for `Step.ahead`. An instance of its own gets a file's next pictures, in reverse order.

        Unless `in_full`, they will only serve earlier pictures, and should be small.
        """
        raise NotImplementedError

    def stats(self) -> dict[str, float]:
        """What it measured and decided for the last picture, always under the same names."""
        return {}

    def apply_to_coefficients(self, planes: list[Array], sampling: list[tuple[int, int]]) -> list[Array]:
        """New planes of a JPEG's blocks. Methods that work on 8x8 blocks override this.

        Each plane is rows x columns x 8 x 8 orthonormal coefficients of levels; the luma's DC has no level shift.
        `sampling` tells how many luma blocks each plane's block spans, down and across.
        """
        raise NotImplementedError

    @classmethod
    def works_on_coefficients(cls) -> bool:
        return cls.apply_to_coefficients is not Method.apply_to_coefficients


class LumaMethod(Method):
    """A method that leaves the chroma as it is."""

    def apply(self, source: Picture, target: Picture, step: Step) -> None:
        self.apply_to_luma(source.luma, target.luma, step)
        copy_planes(source.chroma, target.chroma)

    @abstractmethod
    def apply_to_luma(self, source: Plane, target: Plane, step: Step) -> None: ...


class SmoothedGrid:
    """Per-block values, smoothed across frames. The first frame's pass unchanged."""

    def __init__(self, least: float = DC_NOISE, share: float = 0.01) -> None:
        self._least, self._share = least, share
        self.values: Array = np.empty(0)

    def pace(self, step: Step, make: Callable[[], Array]) -> Follow:
        """For a kernel that smooths `values` itself. `make` gives their memory, at the first frame."""
        first = not self.values.size
        if first:
            self.values = make()
        return Follow(1.0 if first else step.rate(), self._least, self._share)

    def follow(self, values: Array, step: Step) -> Array:
        pace = self.pace(step, values.copy)
        follow_blocks(values, self.values, pace)
        return self.values


class Peak:
    """The frame's highest level, which noise would otherwise shake."""

    def __init__(self) -> None:
        self._level = 0.0

    def measure(self, plane: Plane, step: Step) -> tuple[Array, float]:
        """With the block means, which come from the same pass."""
        means, peaks = new_grid(plane.shape, 2)
        step.strips(block_peaks, plane.shape[0], pixels(plane), means, peaks)
        level = max(float(peaks.max()), 1e-3)
        sudden = not self._level or abs(level - self._level) > 4 + 0.25 * self._level
        self._level += (level - self._level) * (1 if sudden else step.rate())
        return means, self._level
