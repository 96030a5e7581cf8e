"""Writes a photo with all that its format can hold."""

import io
import struct
from pathlib import Path
from typing import Any

import av
import numpy as np
from PIL import Image, PngImagePlugin, TiffImagePlugin, TiffTags

from ...errors import UsageError, writing
from ...picture import Array
from ..locations import PHOTO_FORMATS, Location
from .photo import DEEP_FORMATS, Photo, samples_of

_SAVING: dict[str, dict[str, Any]] = {
    "JPEG": {"quality": 95, "subsampling": 0},
    "WEBP": {"quality": 95, "exact": True},
    "TIFF": {"compression": "tiff_adobe_deflate"},
    "AVIF": {"quality": 85, "speed": 8},
    "HEIF": {"quality": 70, "enc_params": {"preset": "fast"}},
}
_USUAL = {"exif", "icc_profile", "xmp"}
_HOLDS = {
    "JPEG": _USUAL | {"iptc", "comment"},
    "PNG": _USUAL | {"text"},
    "HEIF": _USUAL | {"nclx_profile"},
    "WEBP": _USUAL,
    "AVIF": _USUAL,
    "TIFF": {"exif", "icc_profile"},
    "BMP": set(),
}
_NAMES = {
    "exif": "EXIF data",
    "icc_profile": "the colour profile",
    "nclx_profile": "its wide-gamut or HDR colour tags",
    "xmp": "XMP data",
    "iptc": "IPTC data",
    "comment": "the comment",
    "text": "text tags",
}
_PNG_HEAD = 33  # the signature and the first chunk


def photo_format(output: Location) -> str:
    if not output.is_photo:
        raise UsageError(f"{output}: a photo's name must end in one of {', '.join(sorted(PHOTO_FORMATS))}")
    return PHOTO_FORMATS[output.path.suffix.lower()]


def write_photo(photo: Photo, output: Location, path: Path) -> list[str]:
    """Returns what the format could not hold."""
    format, dropped = photo_format(output), list(photo.dropped)
    samples = (photo if "nclx_profile" in _HOLDS[format] else photo.without_colour_tags()).samples
    if samples.shape[2] > photo.colours and format in ("JPEG", "BMP"):
        if samples[..., -1].min() < np.iinfo(samples.dtype).max:
            dropped.append("transparency")
        samples = samples[..., : photo.colours]
    if samples.dtype == np.uint16 and format not in ("PNG", "TIFF", "HEIF"):
        samples = ((samples.astype(np.uint32) + 128) // 257).astype(np.uint8)
        dropped.append("depth beyond 8 bits")
    held = {"icc_profile"} if format == "TIFF" and samples.dtype == np.uint16 else _HOLDS[format]
    dropped += [name for key, name in _NAMES.items() if key in photo.extras and key not in held]
    extras = {key: value for key, value in photo.extras.items() if key in held or key == "dpi"}
    with writing(output, (OSError, ValueError, RuntimeError, av.FFmpegError)):
        path.write_bytes(_encoded(np.ascontiguousarray(samples), format, extras))
    return list(dict.fromkeys(dropped))


def _encoded(samples: Array, format: str, extras: dict[str, Any]) -> bytes:
    if format == "HEIF":
        return _heif(samples, extras)
    if samples.dtype == np.uint16:
        return _deep_file(samples, format, extras)
    options = _SAVING.get(format, {}) | extras
    if format == "PNG":
        options["pnginfo"] = texts = PngImagePlugin.PngInfo()
        for name, text in extras.get("text", {}).items():
            texts.add_text(name, text)
        if "xmp" in extras:
            texts.add_itxt("XML:com.adobe.xmp", extras["xmp"].decode())
    if "iptc" in extras:
        options["extra"] = struct.pack(">2sH", b"\xff\xed", len(extras["iptc"]) + 2) + extras["iptc"]
    data = io.BytesIO()
    Image.fromarray(samples[..., 0] if samples.shape[2] == 1 else samples).save(data, format, **options)
    return data.getvalue()


def _heif(samples: Array, extras: dict[str, Any]) -> bytes:
    import pillow_heif

    height, width, channels = samples.shape
    mode = ("L", "LA", "RGB", "RGBA")[channels - 1] + (";16" if samples.dtype == np.uint16 else "")
    options, data = _SAVING["HEIF"] | extras, io.BytesIO()
    pillow_heif.encode(mode, (width, height), samples.tobytes(), data, **options, **extras.get("nclx_profile", {}))
    return data.getvalue()


def _deep_file(samples: Array, format: str, extras: dict[str, Any]) -> bytes:
    """Through FFmpeg, because Pillow has no 16-bit colour."""
    height, width, channels = samples.shape
    if channels == 2:
        samples, channels = samples[..., [0, 0, 0, 1]], 4
    order = "be" if format == "PNG" else "le"
    frame = av.VideoFrame(width, height, DEEP_FORMATS[channels] + order)
    samples_of(frame, channels)[:] = samples.byteswap() if order == "be" else samples
    encoder: Any = av.CodecContext.create(format.lower(), "w")
    encoder.width, encoder.height, encoder.pix_fmt = width, height, frame.format.name
    data = b"".join(map(bytes, encoder.encode(frame) + encoder.encode(None)))
    if format == "PNG":
        return data[:_PNG_HEAD] + _png_chunks(extras) + data[_PNG_HEAD:]
    return _tiff_with_profile(data, extras["icc_profile"]) if "icc_profile" in extras else data


def _tiff_with_profile(tiff: bytes, profile: bytes) -> bytes:
    """The profile goes at the end, followed by a copy of the directory with one more tag. FFmpeg's is little-endian."""
    (directory,) = struct.unpack_from("<I", tiff, 4)
    (count,) = struct.unpack_from("<H", tiff, directory)
    entries = tiff[directory + 2 : directory + 2 + 12 * count]
    tiff += bytes(len(tiff) % 2)
    entries += struct.pack("<HHII", TiffImagePlugin.ICCPROFILE, TiffTags.UNDEFINED, len(profile), len(tiff))
    tiff += profile + bytes(len(profile) % 2)
    return tiff[:4] + struct.pack("<I", len(tiff)) + tiff[8:] + struct.pack("<H", count + 1) + entries + bytes(4)


def _png_chunks(extras: dict[str, Any]) -> bytes:
    """Taken from a PNG of one pixel, which Pillow can write."""
    without_size = {key: value for key, value in extras.items() if key != "dpi"}  # FFmpeg writes that chunk
    small = _encoded(np.zeros((1, 1, 3), np.uint8), "PNG", without_size)
    return small[_PNG_HEAD : small.rindex(b"IDAT") - 4]
