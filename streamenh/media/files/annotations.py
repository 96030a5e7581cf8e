"""What a container says about its video beyond the frames: a crop, a 360° projection, stereo, Dolby Vision.

PyAV shows none of these. FFmpeg writes them again, though, so they are read from the header of an empty copy.
"""

import contextlib
import io
from collections.abc import Iterator
from typing import Any, NamedTuple

import av
from av.stream import Disposition

from .. import frames
from . import boxes

_TO_VIDEO = (0x18538067, 0x1654AE6B, 0xAE, 0xE0)  # Matroska's Segment, Tracks, TrackEntry and Video
_CROPS = (0x54CC, 0x54BB, 0x54DD, 0x54AA)  # left, top, right and bottom
_DOLBY_VISION = "Dolby Vision metadata"
_DOLBY_PROFILE_AT, _DOLBY_ALONE = 10, 5  # a byte of its box, and the profile that is neither HDR10 nor HLG beneath
_STALE = {
    "DOVI_METADATA": _DOLBY_VISION,
    "DOVI_RPU_BUFFER": _DOLBY_VISION,
    "CONTENT_LIGHT_LEVEL": "the light levels MaxCLL and MaxFALL",
    "DYNAMIC_HDR_PLUS": "HDR10+ metadata",
    "DYNAMIC_HDR_VIVID": "HDR Vivid metadata",
    "AMBIENT_VIEWING_ENVIRONMENT": "the HDR viewing environment",
    "ICC_PROFILE": "the ICC colour profile",
}


class Annotations(NamedTuple):
    projection: bytes  # MP4 boxes that say how to show it: 360° and stereo
    in_projection: tuple[str, ...]  # their names
    lost: tuple[str, ...]  # names of what no output can keep
    needs_dolby: bool  # without Dolby's own decoder, its colours are purple and green


def crop_of(video: Any, width: int, height: int) -> tuple[int, int, int, int] | None:
    """Pixels to take off the left, top, right and bottom."""
    data = _header(video, "matroska", {})
    for wanted in _TO_VIDEO:
        data = next((body for name, body in _elements(data) if name == wanted), b"")
    found = dict(_elements(data))
    left, top, right, bottom = (int.from_bytes(found.get(name, b""), "big") for name in _CROPS)
    sane = left + right < width - 1 and top + bottom < height - 1
    return (left, top, right, bottom) if sane and left + top + right + bottom else None


def annotations_of(video: Any, sample: av.VideoFrame) -> Annotations:
    found = boxes.video_extensions(_header(video, "mp4", {"strict": "unofficial", "movflags": "empty_moov"}))
    side_data = frames.side_data(sample)
    lost = [name for kind, name in _STALE.items() if kind in side_data]
    dolby = [found[kind] for kind in found.keys() & {b"dvcC", b"dvvC", b"dvwC"}]
    lost += [_DOLBY_VISION] * bool(dolby)
    if video.disposition & Disposition.multilayer:
        lost.append("the second eye's view")
    kept: list[str] = []
    if "SPHERICAL" in side_data:
        (kept if b"sv3d" in found else lost).append("the 360° tag")
    if any(side_data.get("STEREO3D", b"")[:4]):  # its first field is 0 for a flat picture
        (kept if b"st3d" in found else lost).append("the stereo tag")
    projection = found.get(b"st3d", b"") + found.get(b"sv3d", b"")
    needs_dolby = any(box[_DOLBY_PROFILE_AT] >> 1 == _DOLBY_ALONE for box in dolby)
    return Annotations(projection, tuple(kept), tuple(dict.fromkeys(lost)), needs_dolby)


def _header(video: Any, muxer: str, options: dict[str, str]) -> bytes:
    if not video.container.format.name.startswith(("mov", "matroska")):
        return b""
    data = io.BytesIO()
    with contextlib.suppress(ValueError, av.FFmpegError), av.open(data, "w", muxer, container_options=options) as copy:
        copy.add_stream_from_template(video, opaque=True)
        copy.start_encoding()
    return data.getvalue()


def _elements(data: bytes) -> Iterator[tuple[int, bytes]]:
    """EBML's names and bodies. The leading zeros of a name or a size tell its length."""
    at = 0
    while at + 1 < len(data):
        size_at = at + 9 - data[at].bit_length()
        length = 9 - int.from_bytes(data[size_at : size_at + 1], "big").bit_length()
        body = size_at + length
        size = int.from_bytes(data[size_at:body], "big") % 2 ** (7 * length)
        yield int.from_bytes(data[at:size_at], "big"), data[body : body + size]
        at = body + size
