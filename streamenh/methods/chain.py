"""Runs the chosen methods in turn on one stream's pictures, at the chosen strength."""

from ..kernels.mix import mix
from ..kernels.pixels import pixels
from ..kernels.strips import Strips
from ..picture import Picture
from ..settings import Settings
from . import build
from .base import Step


class Chain:
    def __init__(self, settings: Settings) -> None:
        self.strips = Strips(settings.threads)
        self._settings = settings
        self._methods = build(settings)
        self._layout: object = None
        self._between: list[Picture] = []
        self.half_chroma = all(method.half_chroma for method in self._methods)

    def apply(self, source: Picture, target: Picture, elapsed: float) -> None:
        layout = [(plane.shape, plane.samples.dtype, plane.zero, plane.scale) for plane in source.planes]
        if layout != self._layout:
            self._layout, self._methods = layout, build(self._settings)
            self._between = [source.blank() for _ in self._methods[1:]]
        step = Step(self.strips, elapsed, self._settings.smoothing, self._settings.strength)
        for method, result in zip(self._methods, [*self._between, target], strict=True):
            method.apply(source, result, step)
            if step.strength != 1 and not method.heeds_strength:
                for before, after in zip(source.planes, result.planes, strict=True):
                    self.strips(mix, before.shape[0], pixels(before), pixels(after), step.strength)
            source = result
