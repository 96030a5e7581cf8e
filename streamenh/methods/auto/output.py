"""The last steps for a denoised frame: tone mapping and colour correction."""

from dataclasses import replace

from ...picture import Picture
from ...settings.auto_options import AutoOptions
from ...simd.strips import Strips
from ..base import Step
from .analysis import Analysis
from .colour import NO_CAST, colour_for, measure_cast
from .history import History
from .plane_kernels import MEAN
from .tone.base_layer import BaseLayer
from .tone.constants import fitted
from .tone.curve import UNTOUCHED, ToneCurve
from .tone.curve_kernels import Rendering
from .tone.render import Renderer, finish_for, tone_for

_CAST_SECONDS = 0.59  # how often the colour cast is measured
_CAST_PATIENCE = 4  # smoothing times


class Output:
    def __init__(self, layout: Picture, options: AutoOptions) -> None:
        self._options, self._constants = options, fitted()
        self._base, self._partial_base = (BaseLayer(layout.luma.shape) for _ in range(2))  # a render keeps its lines
        self._renderer = Renderer(layout, self._base.cell)
        self._rendered = UNTOUCHED  # the curve when all of the picture was last rendered
        self._cast, self._cast_age = NO_CAST, 0.0

    def render(self, frame: Analysis, denoised: History, curve: ToneCurve, target: Picture, step: Step) -> None:
        renderer, constants = self._renderer, self._constants
        self._follow_cast(frame, denoised, step)
        is_partial = frame.skipping.is_partial and renderer.has_kept and curve.looks_like(self._rendered)
        means, base = denoised.states[0].grids[MEAN], self._partial_base if is_partial else self._base
        lines = base.lines(means, constants.edge, constants.sharp_edge, step.strips)
        if is_partial:
            renderer.render_changed(denoised.states, lines, target, step.strips)
            return
        noise, options, self._rendered = frame.noise, self._options, curve
        rendering = Rendering(
            tone_for(curve, options, constants),
            finish_for(curve, noise, frame.source.luma, options),
            colour_for(curve, noise, self._cast, options, target.matrix),
        )
        renderer.render(denoised.states, lines, rendering, target, step.strips, keep=frame.skipping.may_follow)

    def _follow_cast(self, frame: Analysis, denoised: History, step: Step) -> None:
        self._cast_age += step.elapsed
        if not frame.source.chroma or (frame.history is not None and self._cast_age < _CAST_SECONDS):
            return
        rate = 1 if frame.history is None else replace(step, elapsed=self._cast_age).rate(_CAST_PATIENCE)

        def measure(_strips: Strips) -> None:
            found = measure_cast(denoised.means(0), denoised.means(1), denoised.means(2), frame.source.chroma_shift)
            self._cast, self._cast_age = self._cast.toward(found, rate), 0.0

        step.strips.wait()
        if frame.history is None:
            measure(step.strips)
        else:
            step.later(measure)
