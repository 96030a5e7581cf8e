"""The last steps for a denoised frame: tone mapping and colour correction."""

import math
import operator
from dataclasses import replace

from ...picture import Picture
from ...settings.auto_options import AutoOptions
from ..base import Step
from .analysis import Analysis
from .colour import NO_CAST, colour_for, measure_cast
from .history import History
from .tone import tuning
from .tone.control import Exposure
from .tone.render import Renderer, finish_for

_CAST_SECONDS = 1.13  # how often the colour cast is measured
_CAST_PATIENCE = 4  # smoothing times
_MOVING_CAMERA = 0.7  # of the blocks seem to have moved; flicker alone can make half of them seem so


class Output:
    def __init__(self, layout: Picture, options: AutoOptions) -> None:
        self._options = options
        self._renderer = Renderer(layout, options.max_gain)
        self.cast, self._cast_age = NO_CAST, 0.0
        self._grounds: tuple[object, ...] = (None,)  # on which the finish and the colour were decided
        self.has_kept = self._was_grey = False  # the frame before

    def render(self, frame: Analysis, denoised: History, exposure: Exposure, target: Picture, step: Step) -> None:
        self._follow_cast(frame, denoised, step)
        anew = frame.history is None or frame.motion.moved_share > _MOVING_CAMERA
        flicker_rate = 1.0 if anew else 1 - math.exp(-step.elapsed / (tuning.flash / 2))
        is_grey = denoised.in_use == 1 and not (self._options.warmth or self._options.tint)
        reuse = self.has_kept and frame.skipping.is_partial and is_grey == self._was_grey
        self.has_kept, self._was_grey, states = frame.skipping.may_follow, is_grey, denoised.states
        if is_grey:
            for plane in target.chroma:
                plane.samples.fill(plane.zero)
            states, target = (states[0],) * 3, Picture(target.luma)
        grounds = exposure.activity, exposure.gain, frame.noise, self.cast
        if not (reuse or all(map(operator.is_, grounds, self._grounds))):
            self._grounds = grounds
            self._finish = finish_for(exposure, frame.noise, frame.source.luma, self._options)
            self._colour = colour_for(exposure.gain, frame.noise, self.cast, self._options)
        look = exposure.curves, frame.row_gains, flicker_rate, self._finish, self._colour
        self._renderer.render(states, *look, target, step.strips, reuse=reuse, keep=self.has_kept)

    def _follow_cast(self, frame: Analysis, denoised: History, step: Step) -> None:
        self._cast_age += step.elapsed
        if not frame.source.chroma or (frame.history is not None and self._cast_age < _CAST_SECONDS):
            return
        rate = 1 if frame.history is None else replace(step, elapsed=self._cast_age).rate(_CAST_PATIENCE)
        found = measure_cast(denoised.means(0), denoised.means(1), denoised.means(2), frame.source.chroma_shift)
        self.cast, self._cast_age = self.cast.toward(found, rate), 0.0
