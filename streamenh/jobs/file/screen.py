"""Makes frames fit to look at in a browser: small enough, and in standard dynamic range."""

import functools
import math

import av
import numpy as np
from av.video.reformatter import VideoReformatter
from PIL import Image

from ...engine import HDR_CURVES
from ...media import frames
from ...methods.convert.hdr import sdr_levels
from ...picture import Array

# ITU-R BT.2087's matrix is for linear light. On coded values it is near enough for a preview, and far quicker.
_TO_BT709 = (1.6605, -0.5876, -0.0728, 0, -0.1246, 1.1329, -0.0083, 0, -0.0182, -0.1006, 1.1187, 0)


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

    def in_sdr(self, frame: av.VideoFrame) -> av.VideoFrame:
        if frame.color_trc not in HDR_CURVES:
            return frame
        deep = frames.convert(self._converter, frames.copy_of(frame), "rgb48le", quickly=True)
        coded = _table(frame.color_trc).take(frames.plane_array(deep, 0, 3))
        return av.VideoFrame.from_image(Image.fromarray(coded).convert("RGB", _TO_BT709))

    def bgr(self, frame: av.VideoFrame) -> Array:
        return frames.to_bgr(self._converter, self.in_sdr(frame))


@functools.cache
def _table(transfer: int) -> Array:
    return sdr_levels(HDR_CURVES[transfer](np.linspace(0, 1, 2**16))).round().clip(0, 255).astype(np.uint8)
