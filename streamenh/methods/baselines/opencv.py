"""What the baselines built from OpenCV's parts share."""

from abc import abstractmethod
from typing import Any

import numpy as np

from ...errors import Error
from ...picture import Array, Plane
from ...simd.pixels import pixels
from ..base import LumaMethod, Step
from ..convert.level_kernels import recode


class OpenCvMethod(LumaMethod):
    """Works on 8-bit, full-range luma. OpenCV is loaded at the first picture, as servers may lack its libraries."""

    @abstractmethod
    def change(self, cv2: Any, luma: Array, step: Step) -> Array: ...

    def apply_to_luma(self, source: Plane, target: Plane, step: Step) -> None:
        try:
            import cv2
        except ImportError as error:
            name = type(self).__name__.lower()
            raise Error(f"method {name} needs OpenCV ({error}); install libgl1, or opencv-python-headless") from None
        plain = Plane(np.empty(source.shape, np.uint8))
        step.strips(recode, source.shape[0], pixels(source), pixels(plain))
        result = Plane(self.change(cv2, plain.samples, step))
        step.strips(recode, source.shape[0], pixels(result), pixels(target))
