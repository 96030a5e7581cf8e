"""Global histogram equalisation."""

from typing import Any

from ...picture import Array
from ..base import Step
from .opencv import OpenCvMethod


class Histeq(OpenCvMethod):
    """Spreads the levels evenly over the whole range. Lifts noise as much as the scene."""

    def change(self, cv2: Any, luma: Array, step: Step) -> Array:
        return cv2.equalizeHist(luma)
