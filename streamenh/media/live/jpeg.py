"""JPEGs of live frames, for browsers and recorders."""

import functools
import io
from fractions import Fraction
from typing import Any

import av
from PIL import Image, ImageDraw, ImageFont

from .. import frames
from ..shaper import side_by_side
from .recolouring import Recolouring
from .sinks import Shot

VIEWS = ("enhanced", "original", "split", "both")
_QUANTISER = "4"  # about quality 85


class JpegEncoder:
    """For one view of one camera, in one thread at a time."""

    def __init__(self, view: str) -> None:
        self._view, self._plain = view, Recolouring(full_range=True)
        self._encoder: Any = None
        self.count = 0

    def encode(self, shot: Shot) -> bytes:
        if self._view == "both":
            return self.encode_both(shot.original, shot.enhanced)
        frame = self._plain(shot.original if self._view == "original" else shot.enhanced)
        if self._view == "split":
            original = self._plain(shot.original)
            for index in range(3):
                edge = frame.width // 4 * (1 if index else 2)
                frames.plane_array(frame, index)[:, :edge] = frames.plane_array(original, index)[:, :edge]
        return self._encoded(frame)

    def encode_both(self, original: av.VideoFrame, enhanced: av.VideoFrame) -> bytes:
        return self._encoded(side_by_side(self._plain(original), self._plain(enhanced)))

    def _encoded(self, frame: av.VideoFrame) -> bytes:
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
