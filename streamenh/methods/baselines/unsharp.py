"""Unsharp masking."""

from dataclasses import dataclass
from typing import Any

from ...picture import Array
from ...settings import values
from ...settings.declaration import declare
from ..base import Step
from .opencv import OpenCvMethod


class Unsharp(OpenCvMethod):
    """Sharpens by adding the difference from a blurred copy. Does not brighten."""

    @dataclass(frozen=True)
    class Options:
        amount: float = declare(1.0, values.number(0, 10), "How much of the difference to add.")
        sigma: float = declare(1.0, values.number(0.2, 20), "The blur's width, in pixels.")

    def change(self, cv2: Any, luma: Array, step: Step) -> Array:
        blurred = cv2.GaussianBlur(luma, (0, 0), self.options.sigma)
        return cv2.addWeighted(luma, 1 + self.options.amount, blurred, -self.options.amount, 0)
