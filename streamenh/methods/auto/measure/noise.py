"""A stream's noise, and what kind of camera it tells of."""

import math
from dataclasses import dataclass
from functools import cached_property

from ..ramps import ramp
from .spectrum import Spectrum

_AT_KEY_FRAME = 4.0  # it codes all texture anew, and errs more there than in the plain blocks that are measured
_LEAST_FRESH = 0.4


@dataclass(frozen=True)
class Noise:
    luma: Spectrum
    chroma: Spectrum
    fresh: float = 1.0  # the share of its sigma that is new in each frame
    is_renewed: bool = False  # in this frame, by a codec that had skipped most of a fixed camera's blocks

    @property
    def inflation(self) -> float:
        """Of the variance, for a filter in time. Noise that lingers looks like news, and so does a key frame."""
        return (_AT_KEY_FRAME if self.is_renewed else 1) / max(self.fresh, _LEAST_FRESH)

    @property
    def quantum(self) -> float:
        return self.luma.quantum

    @cached_property
    def sigma(self) -> float:
        """Of one pixel of luma."""
        return math.sqrt(self.luma.bands.whole)

    @cached_property
    def compressed(self) -> float:
        """1 where a codec has wiped out the fine grain, so that blacks hold no signal; 0 for a sensor's own output."""
        fine, coarse = (each / self.quantum for each in self.luma.grain())
        hollow = ramp(coarse / (fine + 1e-3), 1.45, 1.9) * ramp(fine, 1.2, 0.8)
        return max(ramp(fine, 0.5, 0.25), hollow)

    @cached_property
    def raw(self) -> float:
        """1 where a sensor's own grain is there to see, whatever the depth of the samples."""
        return (1 - self.compressed) * ramp(self.luma.grain()[0], 0.35, 0.55)

    @cached_property
    def chroma_grain(self) -> float:
        """The standard deviation of the chroma's middle band."""
        return self.chroma.grain()[1]
