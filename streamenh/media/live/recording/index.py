"""The recordings that one output has made, as they lie on the disk."""

import contextlib
import os
import shutil
from pathlib import Path
from typing import NamedTuple

from ....claim import tag_of
from ....errors import OutputError
from .ledger import Ledger, status_of
from .marks import is_kept
from .pattern import Pattern


class Recorded(NamedTuple):
    name: str  # below the index's folder
    size: int
    began: float | None  # where its name tells
    ended: float  # its last write
    is_kept: bool


class RecordingIndex:
    """It gives only files that the output's name could have made, and follows no link below its folder."""

    def __init__(self, pattern: Pattern, *, is_original: bool) -> None:
        self._pattern, self.is_original = pattern, is_original
        self.id = tag_of(str(pattern))

    def recordings(self) -> list[Recorded]:
        found = []
        for name in {*self._pattern.names(), *self._listed()}:
            with contextlib.suppress(OSError):
                if (status := status_of(self._pattern.root, name)) and status.st_size:
                    began, kept = self._pattern.time_of(name), is_kept(self._pattern.root / name)
                    found.append(Recorded(name, status.st_size, began, status.st_mtime, kept))
        return found

    def path_of(self, name: str) -> Path | None:
        """None unless it is one of the recordings."""
        root = self._pattern.root
        with contextlib.suppress(OSError):
            if (self._pattern.could_name(name) or name in self._listed()) and status_of(root, name):
                path = Path(os.path.realpath(root), name)
                return path if Path(os.path.realpath(path)) == path else None
        return None

    def free_space(self) -> int | None:
        try:
            return shutil.disk_usage(self._pattern.root).free
        except OSError:
            return None

    def _listed(self) -> set[str]:
        """The record also knows those whose pattern has a field that cannot be read back."""
        try:
            return {entry.name for entry in Ledger(self._pattern).read()}
        except (OSError, OutputError):
            return set()
