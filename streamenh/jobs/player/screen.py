"""Makes frames fit to look at in a browser: small enough, and in standard dynamic range."""

import math

import av
from av.video.reformatter import VideoReformatter

from ...media import frames, sdr
from ...picture import Array


class Screen:
    """For one thread. It leaves the frames that it is given alone."""

    def __init__(self) -> None:
        self._shrinker, self._converter = VideoReformatter(), VideoReformatter()

    def shrunk(self, frame: av.VideoFrame, pixels: float) -> av.VideoFrame:
        """To about that many pixels, with even sides."""
        scale = math.sqrt(pixels / (frame.width * frame.height))
        if scale > 0.9:
            return frame
        width, height = (max(2 * round(side * scale / 2), 2) for side in (frame.width, frame.height))
        planar = frames.planar_format(frame.format)
        return frames.convert(self._shrinker, frames.copy_of(frame), planar, size=(width, height), quickly=True)

    def bgr(self, frame: av.VideoFrame) -> Array:
        return sdr.to_bgr(self._converter, frame)
