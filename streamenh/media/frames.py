"""Views of an av.VideoFrame's planes, and new frames that carry another's time and colour tags."""

import errno
import functools
import re
from collections.abc import Callable
from fractions import Fraction
from typing import Any, TypeVar

import av
import numpy as np
from av.sidedata.sidedata import SideDataContainer
from av.video.reformatter import Colorspace, Interpolation, VideoReformatter

from ..picture import BT601, BT709, BT2020, Array, Picture, Plane

Fact = TypeVar("Fact")

LIMITED, FULL = 1, 2  # FFmpeg's numbers, here and below
UNSPECIFIED = 2
RGB_MATRIX, BT709_MATRIX, BT601_MATRIX = 0, 1, 6

_MATRICES = {BT709_MATRIX: BT709, 9: BT2020, 10: BT2020}
_SCALER_MATRICES = {BT709_MATRIX: Colorspace.ITU709, 9: Colorspace.BT2020, 10: Colorspace.BT2020}
_CAREFUL = Interpolation.BICUBIC | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT
_WORKABLE = re.compile(r"(yuv[aj]?4(20|22|40|44)p|gray)((9|10|12|14|16)le)?")
_LUMA_PLANE = re.compile(r"(yuv[aj]?4\d\dp|gray|gbrp)(\d+le)?|nv\d\d")
_PACKED_LUMA = {
    "yuyv422": (0, 2),
    "yvyu422": (0, 2),
    "uyvy422": (1, 2),
    "rgb24": (1, 3),
    "bgr24": (1, 3),
    "bgr0": (1, 4),
}
_BYTE, _WORD = np.dtype("u1"), np.dtype("<u2")


def fraction(value: Any) -> Fraction | None:
    """PyAV gives an AVRational, with a zero where it has none."""
    if value is None or not value.numerator or not value.denominator:
        return None
    return value if isinstance(value, Fraction) else Fraction(value.numerator, value.denominator)


def seconds(frame: av.VideoFrame) -> float:
    return frame.time or 0.0


def time_and_length(frame: av.VideoFrame) -> tuple[Fraction, Fraction]:
    """In seconds, exactly."""
    base = fraction(frame.time_base) or Fraction(1)
    return (frame.pts or 0) * base, (frame.duration or 0) * base


def _by_name(fact: Callable[[av.VideoFormat], Fact]) -> Callable[[av.VideoFormat], Fact]:
    """Asking PyAV about a format's components is slow, and is needed several times for each frame."""
    known = functools.cache(lambda name: fact(av.VideoFormat(name)))
    return functools.wraps(fact)(lambda format: known(format.name))


@_by_name
def depth(format: av.VideoFormat) -> int:
    return max(component.bits for component in format.components)


@_by_name
def is_rgb(format: av.VideoFormat) -> bool:
    return format.is_rgb or format.has_palette or format.is_bayer


@_by_name
def has_alpha(format: av.VideoFormat) -> bool:
    return any(component.is_alpha for component in format.components)


@_by_name
def is_grey(format: av.VideoFormat) -> bool:
    return not is_rgb(format) and len(format.components) < 3


def aborts_scaler(format: av.VideoFormat) -> bool:
    """FFmpeg takes these on, and then ends the process."""
    return format.name.startswith("yaf32")


def is_full_range(frame: av.VideoFrame) -> bool:
    return _is_full_range(frame.format, frame.color_range)


def _is_full_range(format: av.VideoFormat, color_range: int) -> bool:
    if format.name.startswith("yuvj") or is_rgb(format):
        return True
    return color_range != LIMITED if is_grey(format) else color_range == FULL


def matrix_of(frame: av.VideoFrame) -> tuple[float, float]:
    return _MATRICES.get(frame.colorspace, BT601)


def subsampling(format: av.VideoFormat) -> str:
    """The nearest of 420, 422 and 444."""
    if is_rgb(format) or is_grey(format):
        return "444"
    return "420" if format.chroma_height(16) < 16 else "422" if format.chroma_width(16) < 16 else "444"


@_by_name
def planar_format(format: av.VideoFormat) -> str:
    """Itself if methods can work on its planes, else the nearest format on which they can."""
    if _WORKABLE.fullmatch(format.name):
        return format.name
    if is_grey(format) and not has_alpha(format):
        return "gray" if depth(format) <= 8 else "gray16le"
    deep = depth(format) > 8 or is_rgb(format)  # 8-bit YCbCr cannot hold the colours of dark 8-bit RGB
    return f"yuv{'a' * has_alpha(format)}{subsampling(format)}p{'16le' * deep}"


@_by_name
def working_format(format: av.VideoFormat) -> str:
    """The format in which a frame is enhanced: packed BGR for plain 8-bit RGB, and else planes."""
    if is_rgb(format) and depth(format) <= 8 and not has_alpha(format):
        return "bgr24"
    return planar_format(format)


def plane_array(frame: av.VideoFrame, index: int, channels: int = 1) -> Array:
    """A view through `line_size`, because rows are padded and may run bottom-up."""
    plane, dtype = frame.planes[index], _sample_type(depth(frame.format))
    if channels == 1:
        return _view(plane, plane.width, dtype)
    return _view(plane, plane.width * channels, dtype).reshape(plane.height, plane.width, channels)


def luma_samples(frame: av.VideoFrame) -> Array | None:
    """A view of the luma, or of RGB's green. None for the rare formats that would have to be converted."""
    if packing := _PACKED_LUMA.get(frame.format.name):
        offset, step = packing
        return plane_array(frame, 0, step)[..., offset]
    return plane_array(frame, 0) if _LUMA_PLANE.fullmatch(frame.format.name) else None


def _sample_type(bits: int) -> np.dtype:
    return _BYTE if bits <= 8 else _WORD


def _view(plane: Any, columns: int, dtype: np.dtype) -> Array:
    """It keeps the plane, and so its frame, alive."""
    shape, strides = (plane.height, columns), (plane.line_size, dtype.itemsize)
    return np.ndarray(shape, dtype, plane, _first_row_of(plane), strides)


def _first_row_of(plane: Any) -> int:
    """In bytes from the start of its memory, where rows that run bottom-up have their last."""
    return 0 if plane.line_size > 0 else (1 - plane.height) * plane.line_size


@functools.cache
def _codings(name: str, color_range: int) -> tuple[int, np.dtype, list[tuple[float, float, int]]]:
    """The depth, the type of a sample, and each plane's zero, scale and top."""
    format = av.VideoFormat(name)
    bits, full = depth(format), _is_full_range(format, color_range)
    planes = [Plane.coded(np.empty(0), bits, full_range=full, chroma=index > 0) for index in range(3)]
    return bits, _sample_type(bits), [(plane.zero, plane.scale, plane.top) for plane in planes]


def picture_of(frame: av.VideoFrame, source_depth: int | None = None) -> Picture:
    """A view of a frame in a `planar_format`, without its alpha."""
    bits, dtype, codings = _codings(frame.format.name, frame.color_range)
    planes = []
    for stored, coding in zip(frame.planes, codings, strict=False):
        planes.append(Plane(_view(stored, stored.width, dtype), *coding))
        planes[-1].address = stored.buffer_ptr + _first_row_of(stored)
    return Picture(planes[0], tuple(planes[1:]), matrix_of(frame), source_depth or bits)


def side_data(frame: av.VideoFrame) -> dict[str, bytes]:
    """By FFmpeg's names. `frame.side_data` would tie the frame in a cycle, and so keep it in memory."""
    return {kind.name: bytes(data) for kind, data in SideDataContainer(frame).items()}  # type: ignore[call-arg]


def copy_tags(source: av.VideoFrame, target: av.VideoFrame) -> av.VideoFrame:
    target.colorspace, target.color_range = source.colorspace, source.color_range
    target.color_primaries, target.color_trc = source.color_primaries, source.color_trc
    target.pts, target.duration = source.pts, source.duration
    if base := fraction(source.time_base):
        target.time_base = base
    return target


def blank_like(frame: av.VideoFrame, width: int = 0, height: int = 0) -> av.VideoFrame:
    return copy_tags(frame, av.VideoFrame(width or frame.width, height or frame.height, frame.format.name))


def copy_of(frame: av.VideoFrame) -> av.VideoFrame:
    copy = blank_like(frame)
    copy_pixels(frame, copy)
    return copy


def convert(
    scaler: VideoReformatter,
    frame: av.VideoFrame,
    format: str,
    *,
    size: tuple[int, int] | None = None,
    full_range: bool | None = None,
    matrix: int | None = None,
    quickly: bool = False,
) -> av.VideoFrame:
    """The frame in another format, size, range or matrix, tagged so. What is not named stays as it is."""
    width, height = size or (frame.width, frame.height)
    was_full, to_rgb = is_full_range(frame), is_rgb(av.VideoFormat(format))
    full = to_rgb or format.startswith("yuvj") or (was_full if full_range is None else full_range)
    if matrix is None:
        matrix = RGB_MATRIX if to_rgb else BT601_MATRIX if is_rgb(frame.format) else frame.colorspace
    same = (format, width, height, full) == (frame.format.name, frame.width, frame.height, was_full)
    if same and (to_rgb or _MATRICES.get(matrix) == _MATRICES.get(frame.colorspace)):
        return frame
    if aborts_scaler(frame.format):
        raise av.error.ArgumentError(errno.EINVAL, "Operation not supported")
    out = scaler.reformat(
        frame,
        width,
        height,
        format,
        src_colorspace=_SCALER_MATRICES.get(frame.colorspace, Colorspace.ITU601),
        dst_colorspace=_SCALER_MATRICES.get(matrix, Colorspace.ITU601),
        interpolation=Interpolation.BILINEAR if quickly else _CAREFUL,
        src_color_range=FULL if was_full else LIMITED,
        dst_color_range=FULL if full else LIMITED,
        threads=1,
    )
    if out is frame:
        return frame
    copy_tags(frame, out)
    out.colorspace, out.color_range = matrix, FULL if full else LIMITED
    return out


def paste(frame: av.VideoFrame, canvas: av.VideoFrame, top: int, left: int) -> None:
    """Between planar frames of one format."""
    for index in range(len(frame.planes)):
        source, is_chroma = plane_array(frame, index), index in (1, 2)
        y = top * frame.format.chroma_height(16) // 16 if is_chroma else top
        x = left * frame.format.chroma_width(16) // 16 if is_chroma else left
        plane_array(canvas, index)[y : y + source.shape[0], x : x + source.shape[1]] = source


def copy_pixels(frame: av.VideoFrame, target_frame: av.VideoFrame) -> None:
    for source, target in zip(frame.planes, target_frame.planes, strict=True):
        if source.line_size:
            length = min(abs(source.line_size), abs(target.line_size))
            np.copyto(_view(target, length, _BYTE), _view(source, length, _BYTE))
        else:  # a palette
            target.update(bytes(source))
