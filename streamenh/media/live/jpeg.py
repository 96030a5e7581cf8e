"""JPEGs of live frames, for browsers and recorders."""

import functools
import io
from fractions import Fraction
from typing import Any

import av
from av.video.reformatter import VideoReformatter
from PIL import Image, ImageDraw, ImageFont

from ...picture import BT601, BT709
from .. import frames
from ..filters import Filters
from ..shaper import side_by_side
from .sinks import Shot

VIEWS = ("enhanced", "original", "split", "both")
_QUANTISER = "4"  # about quality 85
_MATRIX_NAMES = {BT601: "smpte170m", BT709: "bt709"}


def _recolouring(matrix: str) -> Filters:
    """From limited range. `fast` leaves the primaries and the transfer alone, whatever they are called."""
    options = f"iall=bt709:ispace={matrix}:irange=tv:all=bt709:space=smpte170m:range=pc:fast=1:format=yuv420p"
    return Filters([("colorspace", options), ("format", "yuvj420p")], threads=1)


class JpegEncoder:
    """For one view of one camera, in one thread at a time."""

    def __init__(self, view: str) -> None:
        self._view, self._scaler = view, VideoReformatter()
        self._recolourings = {matrix: _recolouring(name) for matrix, name in _MATRIX_NAMES.items()}
        self._encoder: Any = None
        self.count = 0

    def _plain(self, frame: av.VideoFrame) -> av.VideoFrame:
        """In a JPEG's colours. For the usual camera, a filter is many times quicker at that than the scaler."""
        frame, recolouring = frames.copy_of(frame), self._recolourings.get(frames.matrix_of(frame))
        usual = frame.format.name == "yuv420p" and not frames.is_full_range(frame)
        if not (recolouring and usual and frame.width % 2 == frame.height % 2 == 0):
            return frames.convert(self._scaler, frame, "yuvj420p", matrix=frames.BT601_MATRIX)
        (plain,) = recolouring.push(frame)
        plain.colorspace, plain.color_range = frames.BT601_MATRIX, frames.FULL
        return plain

    def encode(self, shot: Shot) -> bytes:
        frame = self._plain(shot.original if self._view == "original" else shot.enhanced)
        if self._view == "both":
            frame = side_by_side(self._plain(shot.original), frame)
        elif self._view == "split":
            original = self._plain(shot.original)
            for index in range(3):
                edge = frame.width // 4 * (1 if index else 2)
                frames.plane_array(frame, index)[:, :edge] = frames.plane_array(original, index)[:, :edge]
        if self._encoder is None:
            self._encoder = av.CodecContext.create("mjpeg", "w")
            self._encoder.width, self._encoder.height, self._encoder.pix_fmt = frame.width, frame.height, "yuvj420p"
            self._encoder.time_base, self._encoder.thread_count = Fraction(1, 25), 1
            self._encoder.options = {"qmin": _QUANTISER, "qmax": _QUANTISER, "huffman": "default"}
        self.count += 1
        frame.pts, frame.time_base = self.count, Fraction(1, 25)
        return bytes(self._encoder.encode(frame)[0])


@functools.lru_cache(maxsize=16)
def offline_card(width: int, height: int) -> bytes:
    image, data = Image.new("RGB", (width, height), "#20232b"), io.BytesIO()
    ImageDraw.Draw(image).text(
        (width / 2, height / 2), "Camera offline", "#c9ced9", ImageFont.load_default(max(width // 14, 1)), "mm"
    )
    image.save(data, "JPEG")
    return data.getvalue()
