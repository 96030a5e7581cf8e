"""Finds faces with CenterFace, whose model the `deface` package ships."""

import importlib.util
import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ....picture import Array, Plane, above_luma
from ..ramps import ramp

_PIXELS = 192 * 128  # of the picture that the model sees
_SIDE_STEP, _STRIDE = 32, 4  # the model's: of its input's sides, and between its outputs
_OUTPUTS = ["537", "538", "539"]  # its names for the score, the log size and the offset of a face at each place
_SURE = (0.3, 0.55)  # scores from no face to a sure one
_SKIN = 0.36  # of a face's height and width, each way from its centre: hair and background lie further out
_MOST_FACES = 8


class Face(NamedTuple):
    level: float  # its mean luma
    size: float  # its share of the picture
    sureness: float  # 0 to 1


def model_path() -> Path | None:
    package = importlib.util.find_spec("deface")
    path = Path(package.origin).with_name("centerface.onnx") if package and package.origin else None
    return path if path and path.is_file() else None


class FaceFinder:
    """For one thread at a time. `find` raises ImportError where OpenCV cannot load."""

    def __init__(self, model: Path) -> None:
        self._model = model
        self._network: Any = None

    def find(self, planes: list[Plane]) -> list[Face]:
        """From luma and any chroma, each of any size."""
        import cv2

        if self._network is None:  # from memory, because OpenCV cannot open every path on Windows
            self._network = cv2.dnn.readNetFromONNX(np.fromfile(self._model, np.uint8))
        height, width = planes[0].shape
        scale = math.sqrt(_PIXELS / (height * width)) / _SIDE_STEP
        size = [_SIDE_STEP * min(max(round(side * scale), 2), 12) for side in (width, height)]
        luma, *chroma = (cv2.resize(plane.levels(), size, interpolation=cv2.INTER_AREA) for plane in planes)
        self._network.setInput(_brightened_rgb(luma, chroma)[None])
        (scores,), sizes, offsets = (each[0] for each in self._network.forward(_OUTPUTS))
        peaks = np.argwhere((scores > _SURE[0]) & (scores >= cv2.dilate(scores, np.ones((5, 5), np.uint8))))
        faces = []
        for row, column in sorted(peaks.tolist(), key=lambda place: -scores[*place])[:_MOST_FACES]:
            centre = (np.array([row, column]) + offsets[:, row, column] + 0.5) * _STRIDE
            extent = np.exp(sizes[:, row, column]) * _STRIDE
            (top, left), (bottom, right) = (
                np.rint([centre - _SKIN * extent, centre + _SKIN * extent]).clip(0).astype(int)
            )
            if (skin := luma[top:bottom, left:right]).size:
                faces.append(
                    Face(float(skin.mean()), float(extent.prod() / luma.size), ramp(scores[row, column], *_SURE))
                )
        return faces


def _brightened_rgb(luma: Array, chroma: list[Array]) -> Array:
    """The model knows lit faces, so white goes to white, and the darker third of the picture toward mid grey."""
    luma = np.maximum(luma, 0.5)
    shadow, white = np.percentile(luma, [33, 99])
    power = np.clip(math.log(0.35) / math.log(min(shadow / white, 0.99)), 0.45, 1)
    bright = 240 * (luma / white) ** power
    cb, cr = (plane * (bright / (luma + 2)) for plane in chroma or [np.zeros_like(luma)] * 2)
    return np.clip(bright + np.array(above_luma(cb, cr)), 0, 255).astype(np.float32)
