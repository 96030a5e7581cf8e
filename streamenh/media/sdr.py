"""Frames for what has no HDR: JPEGs, stills, windows and virtual cameras."""

import functools

import av
import numpy as np
from av.video.reformatter import VideoReformatter
from PIL import Image, ImageFilter

from ..picture import Array
from ..transfer import GAMMA, HDR_CURVES, folded_levels
from . import frames

_BT709_PRIMARIES = 1
_TO_BT709 = np.array([[1.6605, -0.5876, -0.0728], [-0.1246, 1.1329, -0.0083], [-0.0182, -0.1006, 1.1187]])  # BT.2407
_GRID = 33


def in_sdr(scaler: VideoReformatter, frame: av.VideoFrame) -> av.VideoFrame:
    """The frame itself, unless it is HDR."""
    if frame.color_trc not in HDR_CURVES:
        return frame
    deep = frames.convert(scaler, frames.copy_of(frame), "rgb48le")
    image = Image.fromarray(_levels(frame.color_trc).take(frames.plane_array(deep, 0, 3)))
    return av.VideoFrame.from_image(image if frame.color_primaries == _BT709_PRIMARIES else image.filter(_gamut()))


def to_bgr(scaler: VideoReformatter, frame: av.VideoFrame) -> Array:
    """A new array. Works on a copy, because converting changes a frame's tags for a moment, and it may be shared."""
    packed = frames.convert(scaler, frames.copy_of(in_sdr(scaler, frame)), "bgr24")
    return np.ascontiguousarray(frames.plane_array(packed, 0, 3))


@functools.cache
def _levels(transfer: int) -> Array:
    return folded_levels(HDR_CURVES[transfer](np.linspace(0, 1, 2**16))).round().astype(np.uint8)


@functools.cache
def _gamut() -> ImageFilter.Color3DLUT:
    """From BT.2020's primaries, in linear light."""
    blue, green, red = np.meshgrid(*[np.linspace(0, 1, _GRID) ** GAMMA] * 3, indexing="ij")
    light = np.stack([red, green, blue], axis=-1) @ _TO_BT709.T
    return ImageFilter.Color3DLUT(_GRID, (light.clip(0, 1) ** (1 / GAMMA)).astype(np.float32))
