"""The default method: analysis, motion, denoising, tone mapping and colour. docs/auto.md describes them."""

from dataclasses import replace
from typing import Any

from ...picture import Picture
from ...settings.auto_options import AutoOptions
from ..base import Method, Step
from .depth import at_own_depth, spare_bits
from .foresight import Foresight
from .stream import Stream


class Auto(Method):
    """Lifts dark video with true colour, less noise and no flicker. Needs no tuning."""

    Options = AutoOptions  # type: ignore[assignment]
    heeds_strength = True
    half_chroma = True
    looks_ahead = True

    def __init__(self, options: Any) -> None:
        super().__init__(options)
        self._stream: Stream | None = None
        self._spare_bits: int | None = None  # that no picture has used so far

    def apply(self, source: Picture, target: Picture, step: Step) -> None:
        stream, source = self._stream_for(source, step)
        if step.ahead and step.ahead[0].spare_bits != self._spare_bits:  # its levels are on another scale
            step = replace(step, ahead=())
        stream.apply(source, target, step)

    def foresee(self, source: Picture, step: Step, *, in_full: bool) -> Foresight:
        stream, source = self._stream_for(source, step)
        return stream.foresee(source, step, in_full=in_full)._replace(spare_bits=self._spare_bits or 0)

    def stats(self) -> dict[str, float]:
        return self._stream.stats() if self._stream else {}

    def _stream_for(self, source: Picture, step: Step) -> tuple[Stream, Picture]:
        """With the picture at its own bit depth."""
        if self._spare_bits is None or self._spare_bits:
            found = spare_bits(source) if self.options.max_gain >= AutoOptions.max_gain else 0
            if self._spare_bits is None or found < self._spare_bits:
                self._spare_bits, self._stream = found, None
            source = at_own_depth(source, self._spare_bits, step.strength)
        self._stream = self._stream or Stream(source, self.options)
        return self._stream, source
