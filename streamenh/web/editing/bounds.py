"""What the camera form may name. On its own machine a user may name anything; from another, far less."""

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import platformdirs

from ...disk import make_writable_folder
from ...errors import FieldError, OutputError, UsageError, failing_as
from ...jobs.live.outputs import Place
from ...media.live.recording.pattern import Pattern
from ...media.locations import PHOTO_ENDINGS, Kind, camera_url, source_location
from ...media.naming import VIDEO_ENDINGS
from ...settings.variables import escaped, expanded
from .listing import listing

_NO_ADDRESS = "give the camera's address, as in 192.0.2.7, or a URL that starts with rtsp, rtmp, http, tcp or udp"
_WEBCAM = re.compile(r"camera:[^/\\]*|/dev/video\d+|/dev/v4l/by-(id|path)/\w[^/]*")
# Over TCP and UDP, a query could open a port.
_CAMERA_URL = re.compile(r"((rtsp|rtmp|http)s?|onvif)://\S.*|(tcp|udp)://[^/?]+/?", re.IGNORECASE)


def _is_media(name: str) -> bool:
    return os.path.splitext(name)[1].lower() in VIDEO_ENDINGS | PHOTO_ENDINGS


def _with_scheme(typed: str) -> str:
    is_other = typed.startswith("camera:") or (_is_media(typed) and "/" not in typed)
    return typed if is_other else camera_url(typed) or typed


class Bounds:
    @property
    def folder(self) -> str | None:
        """Where cameras get a folder each."""
        return os.path.join(platformdirs.user_videos_dir(), "streamenh")

    def source(self, typed: str) -> str:
        """For the config file, where ${VAR} is filled in."""
        if os.path.isfile(typed):
            return escaped(os.path.abspath(typed))
        filled = os.path.expanduser(expanded(typed := _with_scheme(typed), "the address"))
        if "://" not in filled and source_location(filled).kind is not Kind.CAMERA and not os.path.isfile(filled):
            raise FieldError(_NO_ADDRESS, "source")
        return typed

    def folder_for(self, typed: str) -> str:
        """It need not be there yet. A file manager copies a path in quotes."""
        folder = self._absolute(
            typed[1:-1] if len(typed) > 2 and typed[0] == typed[-1] and typed[0] in "\"'" else typed
        )
        if os.path.isfile(folder) or (_is_media(folder) and not os.path.isdir(folder)):
            raise FieldError(f"{folder}: is the name of a file; choose a folder", "files")
        return folder

    def _absolute(self, typed: str) -> str:
        if not os.path.isabs(whole := os.path.expanduser(typed)):
            raise FieldError(f"{typed}: choose a folder on this computer, or type its whole path", "files")
        return os.path.abspath(whole)

    def listing(self, typed: str) -> dict[str, Any]:
        """With nothing typed, of the usual folder, or the nearest above it that is there."""
        usual = Path(self.folder or "")
        return listing(Path(self.folder_for(typed)) if typed else next(filter(os.path.isdir, [usual, *usual.parents])))

    def require_writable(self, places: Iterable[Place]) -> None:
        """Raises unless the page may have recordings written to these, and old ones removed."""


class RemoteBounds(Bounds):
    """For `serve --edit`. What is typed stays text, and never names a file or a variable of the host."""

    def __init__(self, recordings: str | None) -> None:
        self._root = os.path.abspath(os.path.expanduser(recordings)) if recordings else None
        if self._root:
            with failing_as(OutputError, f"{recordings}: recordings cannot be written there"):
                make_writable_folder(self._root)

    @property
    def folder(self) -> str | None:
        return self._root

    def source(self, typed: str) -> str:
        is_webcam = _WEBCAM.fullmatch(typed) and source_location(typed).kind is Kind.CAMERA
        if not (is_webcam or _CAMERA_URL.fullmatch(typed := _with_scheme(typed))):
            raise FieldError(f"{_NO_ADDRESS}, or a webcam, as in camera:0", "source")
        return escaped(typed)

    def _absolute(self, typed: str) -> str:
        self._require_within(folder := os.path.abspath(os.path.join(self._required_root(), typed)))
        return folder

    def listing(self, typed: str) -> dict[str, Any]:
        return listing(Path(self.folder_for(typed)), Path(self._required_root()))

    def require_writable(self, places: Iterable[Place]) -> None:
        for pattern in (Pattern(each.pattern) for each in places):
            self._require_within(pattern.root / pattern.below_root)

    def _require_within(self, path: str | Path) -> None:
        root, real = (Path(os.path.realpath(each)) for each in (self._required_root(), path))
        if not real.is_relative_to(root):
            raise FieldError(f"this page records only under {self._root}; the config file sets other places", "files")
        if any(part.startswith(".") for part in real.relative_to(root).parts):
            raise FieldError("a folder's name must not start with a dot", "files")

    def _required_root(self) -> str:
        if self._root is None:
            raise no_folder()
        return self._root


def no_folder() -> UsageError:
    return UsageError("to record from this page, start the server with --recordings FOLDER")
