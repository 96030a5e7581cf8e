"""The default method: analysis, motion, denoising, tone mapping and colour. docs/auto.md describes them."""

import math
from dataclasses import replace
from typing import Any

from ...picture import Array, Picture, copy_planes
from ...settings.auto_options import AutoOptions
from ...simd.pixels import cells
from ..base import Method, Step
from .clean.clean_kernels import Need
from .colour import NO_CAST, colour_for, measure_cast
from .denoiser import Denoiser
from .depth import at_own_depth, spare_bits
from .faces.portrait import for_subject
from .faces.watch import FaceWatch
from .loading import load_kernels
from .measure.timeline import Timeline
from .tone.adaptation import Adaptation
from .tone.base_layer import BaseLayer, CellGrid
from .tone.constants import fitted
from .tone.curve import UNTOUCHED, ToneCurve
from .tone.exposure import curve_for
from .tone.metering import meter, read_cells
from .tone.render import Renderer, Rendering, finish_for, tone_for

_METER_SECONDS, _STEADY_SECONDS = 0.29, 0.59  # how often the scene is metered, unless its light is rising
_CAST_SECONDS = 0.59  # and its cast measured
_CAST_PATIENCE = 4  # smoothing times
_UNSEEN = 0.02
_SHADOW_UNDER_KNEE = 0.7  # stops: all that is darker is denoised in full


class Auto(Method):
    """Lifts dark video with true colour, less noise and no flicker. Needs no tuning."""

    Options = AutoOptions  # type: ignore[assignment]
    heeds_strength = True
    half_chroma = True

    def __init__(self, options: Any) -> None:
        super().__init__(options)
        self._stream: _Stream | None = None
        self._spare_bits: int | None = None  # that no picture has used so far

    def apply(self, source: Picture, target: Picture, step: Step) -> None:
        if self._spare_bits is None or self._spare_bits:
            found = spare_bits(source) if self.options.max_gain >= AutoOptions.max_gain else 0
            if self._spare_bits is None or found < self._spare_bits:
                self._spare_bits, self._stream = found, None
            source = at_own_depth(source, self._spare_bits, step.strength)
        self._stream = self._stream or _Stream(source, self.options)
        self._stream.apply(source, target, step)


class _Stream:
    def __init__(self, layout: Picture, options: AutoOptions) -> None:
        load_kernels()
        self._options, self._constants, shape = options, fitted(), layout.luma.shape
        self._denoiser = Denoiser(layout, options.denoise)
        self._grid, self._base = CellGrid(shape), BaseLayer(shape)
        self._renderer = Renderer(layout, self._base.cell)
        self._timeline, self._adaptation = Timeline(self._grid.layers[0], self._grid.columns), Adaptation()
        self._faces = FaceWatch() if options.faces else None
        self._wanted, self._key = UNTOUCHED, 0.0
        self._rendered = UNTOUCHED  # the curve when all of the picture was last rendered
        self._deflicker = 0.0  # the share of the flicker that is removed
        self._cast = NO_CAST
        self._reading_age = self._cast_age = 0.0  # seconds

    def apply(self, source: Picture, target: Picture, step: Step) -> None:
        curve, row_gains = self._analyse(source, step)
        denoiser, options = self._denoiser, self._options
        if not (curve.activity or self._deflicker > _UNSEEN or options.warmth or options.contrast > 1):
            denoiser.forget()
            copy_planes(source.planes, target.planes)
            return
        first = not denoiser.cleaner.has_past
        denoiser.align(step)
        need = Need(least=curve.dehazing, most=curve.activity, shadow=2 ** (curve.knee - _SHADOW_UNDER_KNEE))
        denoiser.clean(row_gains, need, step)
        self._cast_age += step.elapsed
        if source.chroma and (first or self._cast_age >= _CAST_SECONDS):
            self._follow_cast(source, 1 if first else replace(step, elapsed=self._cast_age).rate(_CAST_PATIENCE))
        self._render(curve, source, target, step)

    def _analyse(self, source: Picture, step: Step) -> tuple[ToneCurve, Array]:
        """Finds the motion and the noise. Returns the tone curve, and the gain for each row that undoes flicker."""
        denoiser, adaptation = self._denoiser, self._adaptation
        denoiser.look(source, step)
        self._grid.pool(denoiser.means)
        change, activity = self._timeline.observe(step), adaptation.curve.activity
        # It lets go slowly, or it and the exposure would chase each other as a picture comes into the light.
        self._deflicker = max(activity, 0 if change.restarts else self._deflicker * (1 - step.rate()))
        row_gains = self._grid.row_gains(change.flicker, -self._deflicker)
        may_lag = activity == 1 and not change.fading
        denoiser.measure(row_gains, step, cut=change.restarts, may_lag=may_lag, relit=change.relit)
        if self._faces:
            self._faces.observe(source, denoiser.motion.quarter, denoiser.bare_means, step, cut=change.restarts)
        self._reading_age += step.elapsed
        interval = _STEADY_SECONDS if change.steady and not adaptation.is_misjudged else _METER_SECONDS
        if change.restarts or change.brightening or adaptation.in_flash or self._reading_age >= interval:
            self._meter(source, change.flicker * self._deflicker, step)
        return adaptation.follow(self._wanted, self._key, self._grid.logs, change, step), row_gains

    def _meter(self, source: Picture, flicker: Array, step: Step) -> None:
        noise, options = self._denoiser.meter.noise, self._options
        reading = meter(read_cells(source, self._grid, flicker, noise), noise, self._constants)
        wanted = curve_for(reading, noise, options, self._constants)
        if self._faces:
            wanted = for_subject(wanted, reading.peak, self._faces.subject)
        self._wanted = wanted.at_strength(step.strength).capped(math.log2(options.max_gain), reading.key)
        self._key, self._reading_age = reading.key, 0.0

    def _follow_cast(self, source: Picture, rate: float) -> None:
        cleaner = self._denoiser.cleaner
        cb, cr = (cells(plane.means, source.chroma[0].shape[1]) for plane in cleaner.chroma)
        found = measure_cast(cells(cleaner.luma.means, source.luma.shape[1]), cb, cr, source.chroma_shift)
        self._cast, self._cast_age = self._cast.toward(found, rate), 0.0

    def _render(self, curve: ToneCurve, source: Picture, target: Picture, step: Step) -> None:
        renderer, cleaner, rest = self._renderer, self._denoiser.cleaner, self._denoiser.rest
        lines = self._base.lines(cleaner.luma.means, self._constants.edge, self._constants.sharp_edge)
        if rest.is_partial and renderer.has_kept and curve.looks_like(self._rendered):
            renderer.render_changed(cleaner.tracks, lines, target, step.strips)
            return
        noise, options, self._rendered = self._denoiser.meter.noise, self._options, curve
        rendering = Rendering(
            tone_for(curve, options, self._constants),
            finish_for(curve, noise, source.luma, options),
            colour_for(curve, noise, self._cast, options, target.matrix),
        )
        renderer.render(cleaner.tracks, lines, rendering, target, step.strips, keep=rest.may_follow)
