"""Runs the chosen methods in turn on one stream's pictures, at the chosen strength."""

from ..picture import Picture
from ..settings.groups import Look
from ..simd.pixels import pixels
from ..simd.strips import Strips
from . import build
from .base import Step
from .convert.level_kernels import mix


class Chain:
    def __init__(self, look: Look, *, live: bool = False, eager: bool = False) -> None:
        self.strips = Strips(look.threads, eager=eager)
        self._look, self._live = look, live
        self._methods = build(look)
        self._layout: object = None
        self._between: list[Picture] = []
        self.half_chroma = all(method.half_chroma for method in self._methods)

    def apply(self, source: Picture, target: Picture, elapsed: float) -> None:
        layout = [(plane.shape, plane.samples.dtype, plane.zero, plane.scale) for plane in source.planes]
        if layout != self._layout:
            self._layout, self._methods = layout, build(self._look)
            self._between = [source.blank() for _ in self._methods[1:]]
        step = Step(self.strips, elapsed, self._look.smoothing, self._look.strength, self._live)
        for method, result in zip(self._methods, [*self._between, target], strict=True):
            method.apply(source, result, step)
            if step.strength != 1 and not method.heeds_strength:
                for before, after in zip(source.planes, result.planes, strict=True):
                    self.strips(mix, before.shape[0], pixels(before), pixels(after), step.strength)
            source = result
