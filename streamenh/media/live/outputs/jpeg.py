"""JPEGs of live frames, for browsers and recorders."""

from fractions import Fraction
from typing import Any

import av
from av.video.reformatter import VideoReformatter

from ... import frames
from ...shaper import fitted, side_by_side
from .recolouring import Recolouring
from .sinks import FramePair

VIEWS = ("enhanced", "original", "split", "both")
_QUANTISER = "4"  # about quality 85


class JpegEncoder:
    """For one view of one camera, in one thread at a time. With a `width`, a wider frame is shrunk to that."""

    def __init__(self, view: str, width: int | None = None) -> None:
        self._view, self._width = view, width
        self._recolour, self._shrinker = Recolouring(full_range=True), VideoReformatter()
        self._encoder: Any = None
        self.count = 0

    def encode(self, pair: FramePair) -> bytes:
        if self._view == "both":
            return self.encode_both(pair.original, pair.enhanced)
        frame = self._plain(pair.original if self._view == "original" else pair.enhanced)
        if self._view == "split":
            original = self._plain(pair.original)
            for index in range(3):
                edge = frame.width // 4 * (1 if index else 2)
                frames.plane_array(frame, index)[:, :edge] = frames.plane_array(original, index)[:, :edge]
        return self._encoded(frame)

    def encode_both(self, original: av.VideoFrame, enhanced: av.VideoFrame) -> bytes:
        return self._encoded(side_by_side(self._plain(original), self._plain(enhanced)))

    def _plain(self, frame: av.VideoFrame) -> av.VideoFrame:
        if self._width and self._width < frame.width:
            size = fitted((frame.width, frame.height), (self._width, frame.height))
            planar = "yuv420p" if frames.depth(frame.format) <= 8 else "yuv420p10le"
            frame = frames.convert(self._shrinker, frames.copy_of(frame), planar, size=size, quickly=True)
        return self._recolour(frame)

    def _encoded(self, frame: av.VideoFrame) -> bytes:
        if self._encoder is None:
            self._encoder = av.CodecContext.create("mjpeg", "w")
            self._encoder.width, self._encoder.height, self._encoder.pix_fmt = frame.width, frame.height, "yuvj420p"
            self._encoder.time_base, self._encoder.thread_count = Fraction(1, 25), 1
            self._encoder.options = {"qmin": _QUANTISER, "qmax": _QUANTISER, "huffman": "default"}
        self.count += 1
        frame.pts, frame.time_base = self.count, Fraction(1, 25)
        return bytes(self._encoder.encode(frame)[0])
