"""The default method: measure, align, clean, light, colour. docs/auto.md tells how the steps fit together."""

from dataclasses import replace
from typing import Any

from ...picture import Array, Picture, copy_planes
from ...settings.auto_options import AutoOptions
from ...simd.pixels import cells
from ..base import Method, Step
from .clean.clean_kernels import Need
from .colour import NO_CAST, colour_for, depth_of, measure_cast
from .denoiser import Denoiser
from .faces.portrait import for_subject
from .faces.watch import FaceWatch
from .light.curve import DIM_LEVEL, UNTOUCHED
from .light.exposure import judge_exposure
from .light.levels import Levels
from .light.light_map import LightMap
from .light.render import Renderer, finish_for
from .light.scene import read_scene
from .light.tone_kernels import Curve
from .loading import load_kernels
from .measure.timeline import Change, Timeline

_REVIEW_SECONDS, _STEADY_SECONDS = 0.29, 0.59  # how often the wanted exposure is judged anew
_CAST_SECONDS = 0.59  # and the cast
_ENOUGH_BLOCKS = 20_000  # to judge the exposure by
_CAST_PATIENCE = 4  # smoothing times
_SHADOW_UNDER_PIVOT = 0.7  # stops: all that is darker is cleaned in full


class Auto(Method):
    """Lifts dark video with true colour, less noise and no flicker. Needs no tuning."""

    Options = AutoOptions  # type: ignore[assignment]
    heeds_strength = True
    half_chroma = True

    def __init__(self, options: Any) -> None:
        super().__init__(options)
        self._stream: _Stream | None = None

    def apply(self, source: Picture, target: Picture, step: Step) -> None:
        self._stream = self._stream or _Stream(source, self.options)
        self._stream.apply(source, target, step)


class _Stream:
    def __init__(self, layout: Picture, options: AutoOptions) -> None:
        load_kernels()
        self._options, self._width = options, layout.luma.shape[1]
        self._denoiser = Denoiser(layout, options.denoise)
        self._light = LightMap(layout.luma.shape)
        self._renderer = Renderer(layout, self._light.cell)
        self._timeline = Timeline(self._light.logs, self._light.columns)
        self._faces = FaceWatch() if options.faces else None
        self._wanted = self._exposure = UNTOUCHED
        self._last_full = UNTOUCHED  # the exposure when all of the picture was last lit
        self._cast = NO_CAST
        self._unreviewed = self._cast_age = 0.0  # seconds

    def apply(self, source: Picture, target: Picture, step: Step) -> None:
        row_gains = self._measure(source, step)
        exposure, denoiser = self._exposure, self._denoiser
        if not exposure.activity:
            denoiser.forget()
            copy_planes(source.planes, target.planes)
            return
        first = not denoiser.cleaner.has_past
        denoiser.align(step)
        need = Need(least=exposure.clearing, most=exposure.activity, shadow=2 ** (exposure.pivot - _SHADOW_UNDER_PIVOT))
        denoiser.clean(row_gains, need, step)
        self._cast_age += step.elapsed
        if source.chroma and (first or self._cast_age >= _CAST_SECONDS):
            self._follow_cast(source, 1 if first else replace(step, elapsed=self._cast_age).rate(_CAST_PATIENCE))
        self._light_and_colour(target, step)

    def _measure(self, source: Picture, step: Step) -> Array:
        """Motion, noise and the exposure. Returns the gain for each row that undoes flicker."""
        denoiser = self._denoiser
        denoiser.look(source, step)
        self._light.pool(denoiser.means)
        change = self._timeline.observe(step, self._exposure.differs_from(self._wanted))
        row_gains = self._light.row_gains(change.flicker, -self._exposure.activity)
        may_lag = self._exposure.activity == 1 and not change.fading
        denoiser.measure(row_gains, step, cut=change.cut, may_lag=may_lag)
        if self._faces:
            self._faces.observe(source, denoiser.motion.quarter, denoiser.bare_means, step, cut=change.cut)
        self._unreviewed += step.elapsed
        if change.cut or self._unreviewed >= (_STEADY_SECONDS if change.steady else _REVIEW_SECONDS):
            self._review(source, row_gains, step)
        self._expose(change)
        return row_gains

    def _review(self, source: Picture, row_gains: Array, step: Step) -> None:
        thinning = 1 + self._denoiser.bare_means.size // _ENOUGH_BLOCKS
        means, noise = self._denoiser.bare_means[::thinning], self._denoiser.meter.noise
        levels, depth = Levels(means * row_gains[4 :: 8 * thinning, None]), depth_of(source, float(means.mean()))
        logs = cells(self._light.logs, 8 * self._light.columns)
        wanted = judge_exposure(levels, read_scene(levels, logs, noise, depth), noise, depth, self._options.highlights)
        if self._faces:
            wanted = for_subject(wanted, levels, self._faces.subject)
        self._wanted = wanted.at_strength(step.strength).within(self._options.max_gain, levels.median)
        self._unreviewed = 0.0

    def _expose(self, change: Change) -> None:
        brighter = self._wanted.stops_at(DIM_LEVEL) >= self._exposure.stops_at(DIM_LEVEL)
        rate = change.brighten if brighter else change.darken
        self._exposure = self._wanted if change.cut else self._exposure.toward(self._wanted, rate)

    def _follow_cast(self, source: Picture, rate: float) -> None:
        cleaner = self._denoiser.cleaner
        cb, cr = (cells(plane.means, source.chroma[0].shape[1]) for plane in cleaner.chroma)
        found = measure_cast(cells(cleaner.luma.means, self._width), cb, cr, source.chroma_shift)
        self._cast, self._cast_age = self._cast.toward(found, rate), 0.0

    def _light_and_colour(self, target: Picture, step: Step) -> None:
        exposure, options = self._exposure, self._options
        renderer, cleaner, rest = self._renderer, self._denoiser.cleaner, self._denoiser.rest
        lines = self._light.lines(cleaner.luma.means)
        if rest.is_partial and renderer.has_kept and exposure.looks_like(self._last_full):
            renderer.touch_up(cleaner.tracks, lines, target, step.strips)
            return
        noise, self._last_full = self._denoiser.meter.noise, exposure
        finish = finish_for(exposure, noise, options.denoise, options.detail)
        renderer.choose(Curve(*exposure), finish, colour_for(exposure, noise, self._cast, options.color, target.matrix))
        renderer.render(cleaner.tracks, lines, target, step.strips, keep=rest.may_follow)
