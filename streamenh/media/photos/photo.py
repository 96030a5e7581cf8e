"""Reads and writes photos, with their EXIF data, colour profile, transparency and depth."""

import io
import warnings
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import av
import numpy as np
from av.video.reformatter import VideoReformatter
from PIL import ExifTags, Image, UnidentifiedImageError

from ...errors import InputError, UsageError, cannot_write, cause
from ...picture import Array
from ...settings.values import MOST_PIXELS
from .. import frames
from ..inputs import require_file, require_size
from ..locations import PHOTO_ENDINGS, Location
from ..shaper import fitted

_FORMATS = ("JPEG", "PNG", "BMP", "TIFF", "WEBP")
_SAVING: dict[str, dict[str, Any]] = {
    "JPEG": {"quality": 95, "subsampling": 0},
    "WEBP": {"quality": 95, "exact": True},
    "TIFF": {"compression": "tiff_adobe_deflate"},
}
_DEEP_FORMATS = {1: "gray16", 3: "rgb48", 4: "rgba64"}
# EXIF orientation: whether to transpose, and then whether to flip top to bottom and left to right.
_ORIENTATIONS = {2: (0, 0, 1), 3: (0, 1, 1), 4: (0, 1, 0), 5: (1, 0, 0), 6: (1, 0, 1), 7: (1, 1, 1), 8: (1, 1, 0)}


@dataclass(frozen=True)
class Photo:
    """Upright HxWxC samples of 8 or 16 bits: grey or RGB, with alpha last if C is 2 or 4."""

    samples: Array
    extras: dict[str, Any] = field(default_factory=dict)  # for Pillow to save again
    dropped: tuple[str, ...] = ()

    @property
    def colours(self) -> int:
        return 1 if self.samples.shape[2] < 3 else 3

    def frame(self) -> av.VideoFrame:
        """A copy without the alpha."""
        deep = self.samples.dtype == np.uint16
        name = f"{_DEEP_FORMATS[self.colours]}le" if deep else "gray" if self.colours == 1 else "rgb24"
        frame = av.VideoFrame(self.samples.shape[1], self.samples.shape[0], name)
        _samples(frame, self.colours)[:] = self.samples[..., : self.colours]
        return frame

    def with_frame(self, frame: av.VideoFrame) -> "Photo":
        return replace(self, samples=np.dstack([_samples(frame, self.colours), self.samples[..., self.colours :]]))

    def fitted_into(self, box: tuple[int, int]) -> "Photo":
        size = fitted(self.samples.shape[1::-1], box)  # type: ignore[arg-type]
        layers = [
            Image.fromarray(layer).resize(size, Image.Resampling.LANCZOS) for layer in self.samples.transpose(2, 0, 1)
        ]
        return replace(self, samples=np.dstack([np.asarray(layer) for layer in layers]))


def _samples(frame: av.VideoFrame, channels: int) -> Array:
    return frames.plane_array(frame, 0, channels).reshape(frame.height, frame.width, channels)


def read_photo(source: Location) -> Photo:
    require_file(source)
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(source.path, formats=_FORMATS) as image:
            require_size(source, *image.size)
            exif = image.getexif()
            orientation = exif.get(ExifTags.Base.Orientation, 1)
            deep = _is_deep(image, source.path)
            samples = _deep_samples(source.path) if deep else _plain_samples(image)
            if image.format == "TIFF":
                # Pillow turns a TIFF as it loads, and a TIFF's tags describe its own layout.
                orientation, exif = orientation if deep else 1, _camera_tags(exif)
            exif.pop(ExifTags.Base.Orientation, None)
            kept = ("dpi", "xmp") if image.mode == "CMYK" else ("dpi", "xmp", "icc_profile")
            extras = {
                name: image.info[name] for name in kept if image.info.get(name) and (name != "xmp" or orientation == 1)
            }
            extras |= {"exif": exif.tobytes()} if len(exif) else {}
            more = getattr(image, "n_frames", 1) - 1
    except Image.DecompressionBombError:
        raise InputError(
            f"{source}: the picture is too large: the limit is {MOST_PIXELS // 10**6} megapixels"
        ) from None
    except UnidentifiedImageError:
        raise InputError(f"{source}: not a photo that can be read") from None
    except (OSError, ValueError, SyntaxError, av.FFmpegError) as error:
        raise InputError(f"{source}: cannot be read: {cause(error)}") from None
    transpose, flip_down, flip_across = _ORIENTATIONS.get(orientation, (0, 0, 0))
    samples = samples.swapaxes(0, 1) if transpose else samples
    samples = samples[:: -1 if flip_down else 1, :: -1 if flip_across else 1]
    return Photo(samples, extras, (f"{more} more picture(s) in the file",) * bool(more))


def _camera_tags(tags: Image.Exif) -> Image.Exif:
    kept = Image.Exif()
    for name in ("Make", "Model", "DateTime", "Artist", "Copyright", "ImageDescription"):
        if ExifTags.Base[name] in tags:
            kept[ExifTags.Base[name]] = tags[ExifTags.Base[name]]
    for group in (ExifTags.IFD.Exif, ExifTags.IFD.GPSInfo):
        if group in tags:
            kept[group] = tags.get_ifd(group)
    return kept


def _is_deep(image: Any, path: Path) -> bool:
    if image.format == "PNG":
        with open(path, "rb") as file:
            return file.read(25)[24] == 16  # the bit depth in the header
    return image.format == "TIFF" and 16 in image.tag_v2.get(ExifTags.Base.BitsPerSample, ())


def _plain_samples(image: Image.Image) -> Array:
    if image.mode in ("I", "F"):
        raise ValueError("its samples have 32 bits")
    mode = ("L" if image.mode in ("1", "L", "LA") else "RGB") + "A" * image.has_transparency_data
    return np.atleast_3d(np.asarray(image.convert(mode)))


def _deep_samples(path: Path) -> Array:
    """Pillow would cut 16-bit colour to 8 bits."""
    with open(path, "rb") as file:
        data = file.read()
    decoder: Any = av.CodecContext.create("png" if data.startswith(b"\x89PNG") else "tiff", "r")
    frame = (decoder.decode(av.Packet(data)) + decoder.decode(None))[0]
    channels = 4 if frames.has_alpha(frame.format) else 1 if frames.is_grey(frame.format) else 3
    return _samples(frames.convert(VideoReformatter(), frame, f"{_DEEP_FORMATS[channels]}le"), channels)


def photo_format(output: Location) -> str:
    if not output.is_photo:
        raise UsageError(f"{output}: a photo's name must end in one of {', '.join(sorted(PHOTO_ENDINGS))}")
    return Image.registered_extensions()[output.path.suffix.lower()]


def write_photo(photo: Photo, output: Location, path: Path) -> list[str]:
    """Returns what the format could not hold."""
    format, samples, dropped = photo_format(output), photo.samples, list(photo.dropped)
    if samples.shape[2] > photo.colours and format in ("JPEG", "BMP"):
        dropped += ["transparency"] * bool(samples[..., -1].min() < np.iinfo(samples.dtype).max)
        samples = samples[..., : photo.colours]
    if samples.dtype == np.uint16 and format not in ("PNG", "TIFF"):
        samples = ((samples.astype(np.uint32) + 128) // 257).astype(np.uint8)
        dropped.append("depth beyond 8 bits")
    plain = samples.dtype == np.uint8
    if (format == "BMP" or not plain) and photo.extras.keys() & {"exif", "icc_profile"}:
        dropped.append("EXIF data and colour profile")
    try:
        data = io.BytesIO()
        if plain:
            image = Image.fromarray(np.ascontiguousarray(samples[..., 0] if samples.shape[2] == 1 else samples))
            image.save(data, format, **_SAVING.get(format, {}), **photo.extras)
        path.write_bytes(data.getbuffer() if plain else _deep_file(samples, format))
    except (OSError, ValueError, av.FFmpegError) as error:
        raise cannot_write(output, error) from None
    return dropped


def _deep_file(samples: Array, format: str) -> bytes:
    height, width, channels = samples.shape
    order = "be" if format == "PNG" else "le"
    frame = av.VideoFrame(width, height, _DEEP_FORMATS[channels] + order)
    _samples(frame, channels)[:] = samples.byteswap() if order == "be" else samples
    encoder: Any = av.CodecContext.create(format.lower(), "w")
    encoder.width, encoder.height, encoder.pix_fmt = width, height, frame.format.name
    return b"".join(map(bytes, encoder.encode(frame) + encoder.encode(None)))
