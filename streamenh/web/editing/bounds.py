"""What the camera form may name. On its own machine a user may name anything; from another, far less."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

import platformdirs

from ...disk import make_writable_folder
from ...errors import OutputError, UsageError, failing_as
from ...media.live.recording.pattern import Pattern, has_time_fields
from ...media.locations import Kind, output_location, source_location
from ...media.naming import VIDEO_ENDINGS
from ...settings.variables import escaped, expanded

FILES = os.path.join("%Y-%m-%d", "%H%M%S.mp4")
_NO_ADDRESS = "the address must start with rtsp, rtmp, http, tcp or udp, as in rtsp://192.0.2.7"
_WEBCAM = re.compile(r"camera:[^/\\]*|/dev/video\d+|/dev/v4l/by-(id|path)/\w[^/]*")
_CAMERA_URL = re.compile(r"(rtsp|rtmp|http)s?://\S.*|(tcp|udp)://[^/?]+/?", re.IGNORECASE)  # a query could open a port


def pattern_for(folder: str) -> str:
    return os.path.join(escaped(folder).replace("%", "%%"), FILES)


class Bounds:
    """Texts that are returned are for the config file, where ${VAR} is filled in."""

    @property
    def folder(self) -> str | None:
        """Where cameras get a folder each."""
        return os.path.join(platformdirs.user_videos_dir(), "streamenh")

    def source(self, typed: str) -> str:
        if os.path.isfile(typed):
            return escaped(os.path.abspath(typed))
        filled = os.path.expanduser(expanded(typed, "the address"))
        if "://" not in filled and source_location(filled).kind is not Kind.CAMERA and not os.path.isfile(filled):
            raise UsageError(_NO_ADDRESS)
        return typed

    def pattern(self, typed: str) -> str:
        """A folder is text, unless it ends in a video's name with time fields."""
        if output_location(typed).kind is not Kind.FILE:
            raise UsageError("recordings need a folder on this computer")
        if has_time_fields(typed) and Path(typed).suffix.lower() in VIDEO_ENDINGS:
            return typed
        return pattern_for(os.path.abspath(os.path.expanduser(typed)))

    def require_writable(self, patterns: Iterable[Pattern]) -> None:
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
        if not (is_webcam or _CAMERA_URL.fullmatch(typed)):
            raise UsageError(f"{_NO_ADDRESS}, or be a webcam, as in camera:0")
        return escaped(typed)

    def pattern(self, typed: str) -> str:
        return pattern_for(os.path.abspath(os.path.join(self._required_root(), typed)))

    def require_writable(self, patterns: Iterable[Pattern]) -> None:
        for pattern in patterns:
            root, folder = (Path(os.path.realpath(each)) for each in (self._required_root(), pattern.root))
            if not folder.is_relative_to(root) or ".." in pattern.below_root.split("/"):
                raise UsageError(f"this page records only under {self._root}; other places are set in the config file")
            if any(part.startswith(".") for part in folder.relative_to(root).parts):
                raise UsageError("a folder's name must not start with a dot")

    def _required_root(self) -> str:
        if self._root is None:
            raise no_folder()
        return self._root


def no_folder() -> UsageError:
    return UsageError("to record from this page, start the server with --recordings FOLDER")
