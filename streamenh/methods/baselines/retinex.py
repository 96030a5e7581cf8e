"""Multi-scale retinex, after Jobson, Rahman and Woodell."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...picture import Array
from ...settings import values
from ...settings.declaration import declare
from ..base import Step
from .opencv import OpenCvMethod

_SIGMAS = (15, 80, 250)  # pixels
_LOGS = np.log1p(np.arange(256, dtype=np.float32))


class Retinex(OpenCvMethod):
    """Divides out the light at three scales, and stretches what is left. Shows everything, noise too."""

    @dataclass(frozen=True)
    class Options:
        spread: float = declare(2.5, values.number(0.5, 10), "Standard deviations from mid-grey to black or white.")

    def change(self, cv2: Any, luma: Array, step: Step) -> Array:
        height, width = luma.shape

        def shrunk(image: Array, times: float) -> Array:  # a wide blur loses nothing by working on a small copy
            return cv2.resize(
                image, (max(1, round(width / times)), max(1, round(height / times))), interpolation=cv2.INTER_AREA
            )

        small = shrunk(luma.astype(np.float32), 4)
        light = np.zeros_like(small)
        for sigma in _SIGMAS:
            blurred = cv2.GaussianBlur(
                shrunk(small, max(4, sigma / 8)), (0, 0), min(sigma / 4, 8), borderType=cv2.BORDER_REFLECT
            )
            light += cv2.resize(np.log1p(blurred), small.shape[::-1]) / len(_SIGMAS)
        ratios = cv2.subtract(cv2.LUT(luma, _LOGS), cv2.resize(light, (width, height)))
        mean, deviation = (float(each[0, 0]) for each in cv2.meanStdDev(ratios))
        if deviation < 1e-3:
            return luma
        gain = 127.5 / (self.options.spread * deviation)
        return cv2.addWeighted(ratios, gain, ratios, 0, 127.5 - gain * mean, dtype=cv2.CV_8U)
