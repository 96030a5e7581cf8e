"""The default method. docs/auto.md tells how its steps fit together."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...picture import Array, Picture, copy_planes
from ...settings import values
from ...settings.declaration import declare
from ...simd.pixels import cells
from ..base import Method, SmoothedGrid, Step, dc_grid
from .exposure import Exposure, judge_exposure
from .light import LightMap
from .noise import Noise, measure_noise
from .render import Renderer
from .timeline import Timeline

_REAL_CHANGE = (0.16, 0.08)  # levels, and a share of the level: a block that changes by more is followed at once
_REVIEW_SECONDS = 0.19  # how often the noise and the wanted exposure are measured anew


@dataclass(frozen=True)
class Options:
    denoise: float = declare(1.0, values.number(0, 3), "How much noise to remove; 0 keeps all the grain.")
    detail: float = declare(1.0, values.number(0, 4), "How much to sharpen what stands clear of the noise.")
    color: float = declare(1.0, values.number(0, 2), "How much colour to bring up with the light.")
    max_gain: float = declare(32.0, values.number(1, 64), "The most that any part is brightened, in times.")


class Auto(Method):
    """Lifts dark video with true colour, less noise and no flicker. Needs no tuning."""

    Options = Options  # type: ignore[assignment]
    heeds_strength = True
    half_chroma = True

    def __init__(self, options: Any) -> None:
        super().__init__(options)
        self._stream: _Stream | None = None

    def apply(self, source: Picture, target: Picture, step: Step) -> None:
        self._stream = self._stream or _Stream(source, self.options)
        self._stream.apply(source, target, step)


class _Stream:
    _means: Array
    _noise: Noise

    def __init__(self, layout: Picture, options: Options) -> None:
        self._options = options
        self._light = LightMap(layout.luma.shape)
        self._renderer = Renderer(layout, self._light.cell, options.denoise, options.detail, options.color)
        self._timeline = Timeline()
        self._blocks = SmoothedGrid(*_REAL_CHANGE)
        self._wanted = self._exposure = Exposure(0, 0, 0, 0, 0, 1)
        self._unreviewed = 0.0

    def apply(self, source: Picture, target: Picture, step: Step) -> None:
        means, width = dc_grid(source.luma, step), source.luma.shape[1]
        logs = self._light.pool(means)
        change = self._timeline.observe(logs, step, self._exposure.differs_from(self._wanted))
        if change.cut:
            self._blocks = SmoothedGrid(*_REAL_CHANGE)
            self._renderer.forget()
        row_gains = self._light.rows(np.exp2(-change.flicker))
        smooth = self._blocks.follow(means, step, np.ascontiguousarray(row_gains[4::8]))
        pooled = self._light.pool(smooth)

        self._unreviewed += step.elapsed
        if change.cut or self._unreviewed >= _REVIEW_SECONDS:
            noise = measure_noise(source, cells(means - (means if change.cut else self._means), width))
            rate = 1.0 if change.cut else replace(step, elapsed=self._unreviewed).rate()
            self._noise = noise if change.cut else self._noise.toward(noise, rate)
            self._wanted = judge_exposure(
                cells(smooth, width), pooled, self._noise, step.strength, self._options.max_gain
            )
            self._unreviewed = 0.0
        self._means = means
        self._exposure = self._wanted if change.cut else self._exposure.toward(self._wanted, change)

        if self._exposure.activity == 0:
            self._renderer.forget()
            copy_planes(source.planes, target.planes)
        else:
            local = self._light.extra_gain(self._exposure)
            row_gains = 1 + (row_gains - 1) * np.float32(self._exposure.activity)
            self._renderer.render(source, target, step, row_gains, local, self._exposure, self._noise)
