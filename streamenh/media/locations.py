"""What a source's or an output's name stands for."""

import os
import re
from dataclasses import dataclass, replace
from enum import Enum
from pathlib import Path

from ..errors import UsageError
from ..redact import shown_url
from ..settings.toml_file import PathLike
from .numbered import NUMBER

PHOTO_FORMATS = {
    **dict.fromkeys([".jpg", ".jpeg", ".jpe", ".jfif"], "JPEG"),
    **dict.fromkeys([".heic", ".heif", ".hif"], "HEIF"),
    **dict.fromkeys([".tif", ".tiff"], "TIFF"),
    ".png": "PNG",
    ".bmp": "BMP",
    ".webp": "WEBP",
    ".avif": "AVIF",
}
PHOTO_ENDINGS = frozenset(PHOTO_FORMATS)
_RAW_PHOTOS = """
    3fr arq arw cr2 cr3 crw dcr dng erf fff gpr iiq k25 kdc mef mos mrw nef nrw orf ori pef raf rw2 rwl sr2 srf srw x3f
"""
RAW_PHOTO_ENDINGS = frozenset(f".{ending}" for ending in _RAW_PHOTOS.split())
PUBLISHED_AS = {"rtsp": "rtsp", "rtmp": "flv", "tcp": "mpegts", "udp": "mpegts"}
_SOURCE_SCHEMES = ("rtsp", "rtsps", "rtmp", "rtmps", "http", "https", "tcp", "udp", "onvif")
_OUTPUT_SCHEMES = ("rtsp", "rtsps", "rtmp", "rtmps", "tcp", "udp")
_BARE_ADDRESS = re.compile(
    r"(?P<host>(?:[^/@]+@)?(?:(?P<ip>\d+(?:\.\d+){3}|\[[\da-f:.]+\])|[a-z\d][a-z\d.-]{,252}))"
    r"(?P<port>:\d{1,5})?(?:/|(?P<path>/[^#\s]\S*))?(?P<stream>#\S*)?",
    re.IGNORECASE,
)


class Kind(Enum):
    FILE = "file"
    PIPE = "pipe"
    URL = "URL"
    CAMERA = "camera"


@dataclass(frozen=True, repr=False)
class Location:
    kind: Kind
    text: str  # may hold a password: show str(location) instead
    label: str
    is_numbered: bool = False  # it stands for a row of pictures

    def __str__(self) -> str:
        return self.label

    __repr__ = __str__

    @property
    def path(self) -> Path:
        return Path(self.text)

    def absolute(self) -> "Location":
        """Of a file."""
        return replace(self, text=os.path.abspath(self.text), label=os.path.abspath(self.text))

    @property
    def scheme(self) -> str:
        return self.text.partition("://")[0] if self.kind is Kind.URL else ""

    @property
    def uses_tls(self) -> bool:
        return self.scheme.endswith("s")

    @property
    def may_be_live(self) -> bool:
        """Certain, except over HTTP, where only opening it tells."""
        return self.kind in (Kind.URL, Kind.CAMERA)

    @property
    def is_plain_file(self) -> bool:
        """One that can be read twice, unlike a named pipe."""
        return self.kind is Kind.FILE and self.path.is_file()

    @property
    def is_photo(self) -> bool:
        return self.kind is Kind.FILE and self.path.suffix.lower() in PHOTO_ENDINGS and not self.is_numbered


def ffmpeg_name(path: Path) -> str:
    """So that a colon in a file's name is not taken for a protocol."""
    return f"file:{os.path.abspath(path)}"


def source_location(name: PathLike) -> Location:
    """A path object is always a file; text may also be `-`, a camera or a URL."""
    if (
        isinstance(name, str)
        and re.fullmatch(r"camera:.*|/dev/video\d+|/dev/v4l/.+", name)
        and not os.path.isfile(name)
    ):
        return Location(Kind.CAMERA, name, name.removesuffix(":"))
    source = _location(name, "standard input", _SOURCE_SCHEMES)
    is_picture = source.is_photo or (source.kind is Kind.FILE and source.path.suffix.lower() in RAW_PHOTO_ENDINGS)
    numbered = is_picture and NUMBER.search(source.path.name) and not os.path.lexists(source.text)
    return replace(source, is_numbered=True) if numbered else source


def camera_url(typed: str) -> str | None:
    """For an address that was typed with no scheme: RTSP if it has a path, and else ONVIF. None for any other text."""
    found = _BARE_ADDRESS.fullmatch(typed)
    if found is None or (found["path"] and not (found["ip"] or found["port"])):
        return None
    if found["path"]:
        return f"rtsp://{typed}"
    port = "" if found["port"] in (None, ":554", ":8554") else found["port"]
    return f"onvif://{found['host']}{port}{found['stream'] or ''}"


def output_location(name: PathLike) -> Location:
    if name == "virtualcam":
        return Location(Kind.CAMERA, "virtualcam", "virtualcam")
    return _location(name, "standard output", _OUTPUT_SCHEMES)


def _location(name: PathLike, pipe: str, schemes: tuple[str, ...]) -> Location:
    text = os.fspath(name) if isinstance(name, os.PathLike) else name
    if not isinstance(text, str) or not text or "\0" in text:
        raise UsageError(f"expected the name of a file, camera or URL, not {name!r}")
    if name == "-":
        return Location(Kind.PIPE, text, pipe)
    if isinstance(name, str) and (found := re.match(r"([a-zA-Z][a-zA-Z0-9+]+)://", text)):
        scheme = found[1].lower()
        if scheme not in schemes:
            raise UsageError(f"{shown_url(text)}: a URL here must start with one of {', '.join(schemes)}")
        return Location(Kind.URL, scheme + text[len(scheme) :], shown_url(text))
    return Location(Kind.FILE, text, text)
