"""Contrast-limited adaptive histogram equalisation."""

from dataclasses import dataclass
from typing import Any

from ...picture import Array
from ...settings import values
from ...settings.declaration import declare
from ..base import Step
from .opencv import OpenCvMethod


class Clahe(OpenCvMethod):
    """OpenCV's CLAHE: histogram equalisation in tiles, with a limit."""

    @dataclass(frozen=True)
    class Options:
        clip: float = declare(2.0, values.number(0.1, 100), "The contrast limit.")
        tiles: int = declare(8, values.integer(1, 64), "Tiles along each side.")

    def change(self, cv2: Any, luma: Array, step: Step) -> Array:
        return cv2.createCLAHE(self.options.clip, (self.options.tiles,) * 2).apply(luma)
