"""The first half of `auto`: measure the noise, align the past, and clean."""

import math

from ...picture import Array, Picture
from ...simd.pixels import cells
from ..base import Step
from .align.motion import Motion
from .clean.clean_kernels import Need
from .clean.cleaner import Cleaner
from .clean.rule import Networks
from .measure.meter import NoiseMeter
from .measure.stillness import Stillness
from .ramps import between


def _assumed_noise(denoise: float) -> float:
    """As a share of the measured. It stays near 1, because the rule takes noise that it was not told of for detail."""
    return math.sqrt(denoise) if denoise > 1 else between(0.8, 1, denoise)


def _amount(denoise: float) -> float:
    """Under 1, some of the grain is kept."""
    return 1 - max(1 - denoise, 0) ** 2


class Denoiser:
    """For each frame, call `look`, then `measure`, and then either `align` and `clean`, or `forget`."""

    means: Array  # of the source's 8x8 blocks

    def __init__(self, layout: Picture, denoise: float, networks: dict[str, Networks] | None = None) -> None:
        self._denoise, self._width = denoise, layout.luma.shape[1]
        self.motion, self.meter, self._stillness = Motion(layout.luma.shape), NoiseMeter(layout), Stillness(layout)
        self.cleaner = Cleaner(layout, _assumed_noise(denoise), networks)

    def look(self, source: Picture, step: Step) -> None:
        self.means, self._fingerprints = self.motion.reduce(source.luma, step.strips)

    def forget(self) -> None:
        if self.cleaner.has_past:
            self.cleaner.forget()
            self.motion.forget()

    def measure(self, source: Picture, row_gains: Array, step: Step, *, cut: bool) -> None:
        """Finds the motion, and with it the noise."""
        means, stillness = cells(self.means, self._width), self._stillness
        stillness.update(self._fingerprints, source.chroma, step.strips, cut=cut or not self.cleaner.has_past)
        if cut:
            self.forget()
            self.meter.restart(source, means)
        elif self.cleaner.has_past:
            past, noise = self.cleaner.luma.canvas, self.meter.noise
            self.motion.follow(source.luma, row_gains, past, stillness.unchanged, noise, step.strips)
            self.meter.observe(source, means, self.motion.vectors, stillness.changed_share, step.elapsed)
        else:
            self.meter.idle(source, means, step.elapsed)

    def align(self, step: Step) -> None:
        self.cleaner.align(self.motion.field, self.motion.moved_share, self._stillness, self.means, step.strips)

    def clean(self, source: Picture, row_gains: Array, need: Need, step: Step) -> None:
        need = need._replace(most=need.most * _amount(self._denoise))
        most_past = 1 - step.rate(max(self._denoise, 1))
        self.cleaner.clean(source, row_gains, self.meter.noise, need, most_past, step.strips)
