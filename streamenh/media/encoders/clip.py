"""A short clip in memory, for a browser to play."""

import io
from fractions import Fraction

import av
from av.video.reformatter import VideoReformatter

from ...settings.groups import Encoding
from .. import frames
from ..clock import USUAL_RATE, Pace
from ..shaper import VideoInfo, fitted
from .containers import CONTAINERS
from .video import VideoEncoder


class Clip:
    """H.264 in MP4, within `box`. Its quality is high, so that the noise to be judged survives."""

    def __init__(self, box: tuple[int, int], crf: float) -> None:
        self._box, self._encoding = box, Encoding(crf=crf, encoder_preset="superfast")
        self._data, self._scaler = io.BytesIO(), VideoReformatter()
        self._output = av.open(self._data, "w", format="mp4")
        self._encoder: VideoEncoder | None = None
        self._origin = Fraction()

    def add(self, frame: av.VideoFrame) -> None:
        time, length = frames.time_and_length(frame)
        size = frame.width, frame.height
        if size[0] > self._box[0] or size[1] > self._box[1]:
            size = fitted(size, self._box)
        matrix = frames.BT709_MATRIX  # what browsers assume
        frame = frames.convert(
            self._scaler, frames.copy_of(frame), "yuv420p", size=size, full_range=False, matrix=matrix
        )
        frame.colorspace = matrix
        if self._encoder is None:
            info, self._origin = VideoInfo(*size, Pace(1 / length if length else USUAL_RATE, False, True)), time
            self._encoder = VideoEncoder(
                self._output, CONTAINERS["mp4"], frame, info, self._encoding, live=False, name="clip"
            )
        self._output.mux(self._encoder.encode(frame, time - self._origin, length))

    def finish(self) -> bytes:
        if self._encoder:
            self._output.mux(self._encoder.flush())
        self._output.close()
        return self._data.getvalue()
