"""The first half of `auto`: measure the noise, align the past, and clean."""

import math

import numpy as np

from ...picture import Array, Picture
from ...simd.pixels import cells, three
from ..base import Step
from .align.known_kernels import Seen
from .align.light import light_ratio
from .align.light_kernels import scale_past
from .align.motion import Motion
from .clean.clean_kernels import Need
from .clean.cleaner import Cleaner
from .clean.rule import Networks
from .measure.meter import NoiseMeter
from .measure.rest import Rest
from .measure.stillness import Stillness
from .ramps import between

_STALE_QUANTA, _STALE_SIGMAS = 0.25, 1.5  # by which the mean of a skipped block may be off, in sum
_NONE = np.zeros((0, 0), np.float32)


def _assumed_noise(denoise: float) -> float:
    """As a share of the measured. It stays near 1, because the rule takes noise that it was not told of for detail."""
    return math.sqrt(denoise) if denoise > 1 else between(0.8, 1, denoise)


def _amount(denoise: float) -> float:
    """Under 1, some of the grain is kept."""
    return 1 - max(1 - denoise, 0) ** 2


class Denoiser:
    """For each frame, call `look`, then `measure`, and then either `align` and `clean`, or `forget`."""

    def __init__(self, layout: Picture, denoise: float, networks: dict[str, Networks] | None = None) -> None:
        self._denoise, self._stillness = denoise, Stillness(layout)
        self.motion, self.meter, self.rest = Motion(layout.luma.shape), NoiseMeter(layout), Rest(layout.luma.shape)
        self.cleaner = Cleaner(layout, _assumed_noise(denoise), networks)
        self.means = self._stillness.means  # of the source's 8x8 blocks
        self.bare_means = cells(self.means, layout.luma.shape[1])
        self._seen = Seen(self._stillness.ages, self._stillness.unchanged, self.means, resting=(_NONE,) * 3)
        self._seen_at_rest = self._seen._replace(resting=(self.rest.resting, self.rest.still, self.rest.still))

    def look(self, source: Picture, step: Step) -> None:
        self._source, self._planes = source, three(source.planes)
        self._stillness.look(self._planes[0], self.motion.next_quarter(), step.strips)

    def forget(self) -> None:
        if self.cleaner.has_past:
            self.cleaner.forget()
            self.motion.forget()
            self.rest.wake()

    def measure(self, row_gains: Array, step: Step, *, cut: bool, may_lag: bool = False, relit: bool = False) -> None:
        """Finds the motion, and with it the noise. If it `may_lag`, changes within the noise can wait a few frames.

        `relit` says that the light may have changed since the frame before.
        """
        source, means, stillness = self._source, self.bare_means, self._stillness
        if cut or not self.cleaner.has_past:
            stillness.restart()
        stillness.look_at_chroma(self._planes[1:], step.strips)
        if cut:
            self.forget()
            self.meter.restart(source, means, step.strips)
        elif self.cleaner.has_past:
            if relit:
                self._match_light(row_gains, step)
            self._release_stale(row_gains)
            self._follow(row_gains, step, may_lag)
            self.meter.observe(source, means, self.motion.field, stillness.changed_share, step)
        else:
            self.meter.idle(source, means, step)

    def _match_light(self, row_gains: Array, step: Step) -> None:
        past, unchanged, width = self.cleaner.luma, self._stillness.unchanged, self._planes[0].width
        ratio = light_ratio(self.bare_means, cells(past.means, width), cells(unchanged, width), row_gains)
        if ratio != 1:
            step.strips(scale_past, self._planes[0].height, past.canvas.pixels, unchanged, ratio)
            self.rest.wake()

    def _release_stale(self, row_gains: Array) -> None:
        noise, spectra = self.meter.noise, (self.meter.noise.luma, self.meter.noise.chroma)
        tolerances = [_STALE_QUANTA * noise.quantum + _STALE_SIGMAS * math.sqrt(each.bands.low) / 8 for each in spectra]
        self._stillness.release(
            [plane.means for plane in (self.cleaner.luma, *self.cleaner.chroma)], row_gains, tolerances
        )

    def _follow(self, row_gains: Array, step: Step, may_lag: bool) -> None:
        luma, past, noise, stillness = self._planes[0], self.cleaner.luma.canvas, self.meter.noise, self._stillness
        rest, motion = self.rest, self.motion
        rest.plan(stillness, motion, noise, step, may_lag=may_lag and self._denoise >= 1)  # kept grain would stutter
        if rest.looks:
            rest.look(luma, row_gains, stillness.luma, past.pixels, motion.field, noise, step.strips)
        motion.follow(luma, row_gains, past, rest.still if rest.looks else stillness.unchanged, noise, step.strips)

    def align(self, step: Step) -> None:
        seen = self._seen_at_rest if self.rest.is_partial and self.rest.looks else self._seen
        self.cleaner.align(seen, self.motion.field, self.motion.moved_share, step.strips)

    def clean(self, row_gains: Array, need: Need, step: Step) -> None:
        need = Need(need.least, need.most * _amount(self._denoise), need.shadow)
        most_past = 1 - step.rate(max(self._denoise, 1))
        self.cleaner.clean(self._planes, row_gains, self.meter.noise, need, most_past, step.strips)
