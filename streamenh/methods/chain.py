"""Runs the chosen methods in turn on one stream's pictures, at the chosen strength."""

from collections.abc import Sequence
from typing import Any

from ..picture import Picture
from ..settings.groups import Look
from ..simd.pixels import pixels
from ..simd.strips import Strips
from . import build
from .base import Method, Step
from .convert.level_kernels import mix


class Chain:
    def __init__(self, look: Look, *, live: bool = False, eager: bool = False) -> None:
        self.strips = Strips(look.threads, eager=eager)
        self._look, self._live = look, live
        self._methods = build(look)
        self._layout: object = None
        self.time = 0.0  # of the next picture; a caller that knows the stream's clock sets it
        self._between: list[Picture] = []
        self.half_chroma = all(method.half_chroma for method in self._methods)

    def apply(self, source: Picture, target: Picture, elapsed: float, ahead: Sequence[Any] = ()) -> None:
        """`ahead` is from `foresee`, for this picture and the next ones."""
        step = self._step_for(source, elapsed, ahead)
        for method, result in zip(self._methods, [*self._between, target], strict=True):
            self._apply_one(method, source, result, step)
            source = result
            if ahead and method.looks_ahead:
                step.ahead = ()

    def stats(self) -> dict[str, float]:
        """Of the last picture."""
        return {name: value for method in self._methods for name, value in method.stats().items()}

    def foresee(self, source: Picture, elapsed: float, *, in_full: bool) -> Any:
        """The notes of the first method that looks ahead, as `Method.foresee` tells."""
        step = self._step_for(source, elapsed, ())
        for method, result in zip(self._methods, self._between, strict=False):
            if method.looks_ahead:
                return method.foresee(source, step, in_full=in_full)
            self._apply_one(method, source, result, step)
            source = result
        return self._methods[-1].foresee(source, step, in_full=in_full)

    def _step_for(self, source: Picture, elapsed: float, ahead: Sequence[Any]) -> Step:
        """The methods start anew if the picture has another layout."""
        layout = [(plane.shape, plane.samples.dtype, plane.zero, plane.scale) for plane in source.planes]
        if layout != self._layout:
            self._layout, self._methods = layout, build(self._look)
            self._between = [source.blank() for _ in self._methods[1:]]
        time, self.time = self.time, self.time + elapsed
        return Step(self.strips, elapsed, self._look.smoothing, self._look.strength, self._live, ahead, time)

    def _apply_one(self, method: Method, source: Picture, target: Picture, step: Step) -> None:
        method.apply(source, target, step)
        if step.strength != 1 and not method.heeds_strength:
            for before, after in zip(source.planes, target.planes, strict=True):
                self.strips(mix, before.shape[0], pixels(before), pixels(after), step.strength)
