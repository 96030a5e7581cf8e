"""Reads a photo upright, with its EXIF data, colour profile, transparency and depth."""

import io
import re
import warnings
from typing import Any

import av
import numpy as np
from av.container import InputContainer
from av.video.reformatter import VideoReformatter
from PIL import ExifTags, Image, UnidentifiedImageError

from ...errors import InputError, cause
from ...picture import Array
from ...settings.values import MOST_PIXELS
from ...transfer import HDR_CURVES
from .. import frames
from ..inputs import require_file, require_size
from ..locations import Location
from .metadata import cleaned_xmp, extras_in, further_pictures
from .photo import DEEP_FORMATS, Photo, samples_of

_FORMATS = ("JPEG", "PNG", "BMP", "TIFF", "WEBP", "AVIF")
# EXIF orientation: whether to transpose, and then whether to flip top to bottom and left to right.
_ORIENTATIONS = {2: (0, 0, 1), 3: (0, 1, 1), 4: (0, 1, 0), 5: (1, 0, 0), 6: (1, 0, 1), 7: (1, 1, 1), 8: (1, 1, 0)}
_HEAD = 4096  # bytes in which a file tells its kind
_LARGEST_FILE = 32 * MOST_PIXELS  # bytes; a video that is misnamed is not read whole


def is_animated(source: Location) -> bool:
    """For the kinds of photo that FFmpeg can also read as video."""
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(source.path, formats=["PNG", "AVIF"]) as image:
            return getattr(image, "n_frames", 1) > 1
    except (OSError, ValueError, SyntaxError, RuntimeError, Image.DecompressionBombError):
        return False


def read_photo(source: Location) -> Photo:
    """By its content: phones and download sites give HEIC and AVIF photos the ending .jpg."""
    require_file(source)
    try:
        if source.path.stat().st_size > _LARGEST_FILE:
            raise UnidentifiedImageError
        with warnings.catch_warnings(action="ignore"):
            data = source.path.read_bytes()
            brands = data[4 : int.from_bytes(data[:4], "big")] if data[4:8] == b"ftyp" else b""
            is_heif = b"mif1" in brands or b"hei" in brands
            return _heif(source, data) if is_heif and b"avi" not in brands else _through_pillow(source, data)
    except Image.DecompressionBombError:
        limit = f"{MOST_PIXELS // 10**6} megapixels"
        raise InputError(f"{source}: the picture is too large: the limit is {limit}") from None
    except UnidentifiedImageError:
        raise InputError(f"{source}: not a photo that can be read") from None
    except (OSError, ValueError, SyntaxError, RuntimeError, EOFError, av.FFmpegError) as error:
        raise InputError(f"{source}: cannot be read: {' '.join(cause(error).split())}") from None


def as_video(source: Location) -> InputContainer:
    """Upright and whole, as one frame."""
    frame, data = frames.convert(VideoReformatter(), read_photo(source).frame(), "bgr24"), io.BytesIO()
    with av.open(data, "w", format="nut") as output:
        stream: Any = output.add_stream("rawvideo", 25, width=frame.width, height=frame.height, pix_fmt="bgr24")
        output.mux(stream.encode(frame) + stream.encode(None))
    return av.open(io.BytesIO(data.getvalue()), "r", format="nut")


def _heif(source: Location, data: bytes) -> Photo:
    import pillow_heif  # with an x265 of its own, which only these photos should have to load

    file = pillow_heif.open_heif(data, convert_hdr_to_8bit=False)
    require_size(source, *file.size)
    samples = np.atleast_3d(np.array(file))[:, : file.size[0]]  # libheif has joined the tiles and turned it
    exif = Image.Exif()
    exif.load(file.info.get("exif") or b"")
    return _with_metadata(samples, file.info, exif, data, len(file) - 1)


def _through_pillow(source: Location, data: bytes) -> Photo:
    with Image.open(io.BytesIO(data), formats=_FORMATS) as image:
        require_size(source, *image.size)
        exif = image.getexif()
        orientation = exif.get(ExifTags.Base.Orientation, 1)
        deep = _is_deep(image, data)
        samples = _deep_samples(data) if deep else _plain_samples(image)
        info, lost = dict(image.info), []
        if image.format == "TIFF":
            # Pillow turns a TIFF as it loads, and a TIFF's tags describe its own layout.
            orientation, exif = orientation if deep else 1, _camera_tags(exif)
        if image.mode == "CMYK" and info.pop("icc_profile", None):
            lost.append("the CMYK profile")
        if image.format == "AVIF":
            info["nclx_profile"] = _colour_tags(data)
            if (depth := re.search(rb"av1C..(.)", data[:_HEAD], re.DOTALL)) and depth[1][0] & 0x40:
                lost.append("depth beyond 8 bits")
        info["iptc"] = next((body for name, body in getattr(image, "applist", ()) if name == "APP13"), None)
        info["text"] = {name: text for name, text in getattr(image, "text", {}).items() if "xmp" not in name.lower()}
        more = getattr(image, "n_frames", 1) - 1
    transpose, flip_down, flip_across = _ORIENTATIONS.get(orientation, (0, 0, 0))
    samples = samples.swapaxes(0, 1) if transpose else samples
    samples = samples[:: -1 if flip_down else 1, :: -1 if flip_across else 1]
    return _with_metadata(samples, info, exif, data, more, *lost)


def _with_metadata(samples: Array, info: Any, exif: Image.Exif, data: bytes, more: int, *lost: str) -> Photo:
    extras = {name: info[name] for name in ("dpi", "icc_profile", "iptc", "comment", "text") if info.get(name)}
    dropped = extras_in(data)
    dropped += [*further_pictures(more, dropped), *lost]
    exif.pop(ExifTags.Base.Orientation, None)
    if len(exif):
        extras["exif"] = exif.tobytes()
    if info.get("xmp") and (xmp := cleaned_xmp(info["xmp"], turned=True)):
        extras["xmp"] = xmp
    elif info.get("xmp"):
        dropped.append("malformed XMP data")
    tags = info.get("nclx_profile")
    if tags and (tags["color_primaries"] > 2 or tags["transfer_characteristics"] in HDR_CURVES):
        extras["nclx_profile"] = tags  # it is not sRGB
        if tags["transfer_characteristics"] in HDR_CURVES and samples.dtype == np.uint8:
            samples = samples * np.uint16(257)  # only deep frames are enhanced as light
    return Photo(samples, extras, tuple(dropped))


def _colour_tags(data: bytes) -> dict[str, int] | None:
    """An AVIF's, which Pillow does not show."""
    found = re.search(rb"colrnclx\0(.)\0(.)", data[:_HEAD], re.DOTALL)
    if found is None:
        return None
    tags = {"color_primaries": found[1][0], "transfer_characteristics": found[2][0]}
    return tags | {"matrix_coefficients": frames.BT601_MATRIX, "full_range_flag": 1}


def _camera_tags(tags: Image.Exif) -> Image.Exif:
    kept = Image.Exif()
    for name in ("Make", "Model", "DateTime", "Artist", "Copyright", "ImageDescription"):
        if ExifTags.Base[name] in tags:
            kept[ExifTags.Base[name]] = tags[ExifTags.Base[name]]
    for group in (ExifTags.IFD.Exif, ExifTags.IFD.GPSInfo):
        if group in tags:
            kept[group] = tags.get_ifd(group)
    return kept


def _is_deep(image: Any, data: bytes) -> bool:
    if image.format == "PNG":
        return data[24] == 16  # the bit depth in the header
    return image.format == "TIFF" and 16 in image.tag_v2.get(ExifTags.Base.BitsPerSample, ())


def _plain_samples(image: Image.Image) -> Array:
    if image.mode in ("I", "F"):
        raise ValueError("its samples have 32 bits")
    mode = ("L" if image.mode in ("1", "L", "LA") else "RGB") + "A" * image.has_transparency_data
    return np.atleast_3d(np.asarray(image.convert(mode)))


def _deep_samples(data: bytes) -> Array:
    """Pillow would cut 16-bit colour to 8 bits."""
    decoder: Any = av.CodecContext.create("png" if data.startswith(b"\x89PNG") else "tiff", "r")
    frame = (decoder.decode(av.Packet(data)) + decoder.decode(None))[0]
    channels = 4 if frames.has_alpha(frame.format) else 1 if frames.is_grey(frame.format) else 3
    return samples_of(frames.convert(VideoReformatter(), frame, f"{DEEP_FORMATS[channels]}le"), channels)
