"""Frames for what has no HDR: JPEGs, stills, windows and virtual cameras."""

import functools

import av
import numpy as np
from av.video.reformatter import VideoReformatter
from PIL import Image, ImageFilter

from ..picture import Array
from ..transfer import GAMMA, HDR_CURVES, folded_levels, sdr_levels
from . import frames

# From linear BT.2020 and Display P3, by the number of their primaries.
_TO_BT709 = {
    9: np.array([[1.6605, -0.5876, -0.0728], [-0.1246, 1.1329, -0.0083], [-0.0182, -0.1006, 1.1187]]),
    12: np.array([[1.2249, -0.2249, 0.0], [-0.0421, 1.0421, 0.0], [-0.0196, -0.0786, 1.0982]]),
}
_USUAL_IN_HDR = 9
_GRID = 65


def in_sdr(scaler: VideoReformatter, frame: av.VideoFrame) -> av.VideoFrame:
    """The frame itself, unless it is HDR."""
    if frame.color_trc not in HDR_CURVES:
        return frame
    deep = frames.convert(scaler, frames.copy_of(frame), "rgb48le")
    image = Image.fromarray(_levels(frame.color_trc).take(frames.plane_array(deep, 0, 3)))
    primaries = _USUAL_IN_HDR if frame.color_primaries == frames.UNSPECIFIED else frame.color_primaries
    return av.VideoFrame.from_image(image.filter(_colours(frame.color_trc, primaries)))


def in_bt709(rgb: Array, primaries: int) -> Array:
    """Of gamma-coded values, which may then pass 1. Primaries that are near BT.709's, or not known, stay."""
    if primaries not in _TO_BT709:
        return rgb
    return (rgb**GAMMA @ _TO_BT709[primaries].T.astype(np.float32)).clip(0) ** (1 / GAMMA)


def to_bgr(scaler: VideoReformatter, frame: av.VideoFrame) -> Array:
    """A new array. Works on a copy, because converting changes a frame's tags for a moment, and it may be shared."""
    packed = frames.convert(scaler, frames.copy_of(in_sdr(scaler, frame)), "bgr24")
    return np.ascontiguousarray(frames.plane_array(packed, 0, 3))


@functools.cache
def _levels(transfer: int) -> Array:
    return folded_levels(HDR_CURVES[transfer](np.linspace(0, 1, 2**16))).round().astype(np.uint8)


@functools.cache
def _colours(transfer: int, primaries: int) -> ImageFilter.Color3DLUT:
    """Each channel was folded by itself, which turns an orange lamp yellow. This folds all three as the brightest."""
    nits = HDR_CURVES[transfer](np.linspace(0, 1, 2**12))
    plain, folded = sdr_levels(nits), folded_levels(nits)
    blue, green, red = np.meshgrid(*[np.interp(np.linspace(0, 255, _GRID), folded, plain)] * 3, indexing="ij")
    rgb = in_bt709(np.stack([red, green, blue], axis=-1), primaries)
    brightest = np.maximum(rgb.max(axis=-1, keepdims=True), 1)
    return ImageFilter.Color3DLUT(
        _GRID, (rgb * np.interp(brightest, plain, folded) / brightest / 255).astype(np.float32)
    )
