"""The `stats` setting: a CSV file with a row for each frame, of what the method measured and decided."""

import csv
import os
from collections.abc import Mapping
from pathlib import Path

from .errors import OutputError, cause, log
from .settings.groups import Settings


class StatsFile:
    """It is made at the first frame, and each row is in it at once, so that it can be watched as it grows."""

    def __init__(self, name: str, *, overwrite: bool) -> None:
        self._name, self._path = name, Path(name).absolute()
        self._frames, self._has_failed = 0, False
        if os.path.isdir(name):
            raise OutputError(f"{name}: is a folder; name a file")
        if os.path.lexists(name) and not overwrite:
            raise OutputError(f"{name}: exists already; --overwrite replaces it")
        if not os.path.isdir(self._path.parent):
            raise OutputError(f"{name}: its folder does not exist")

    def write(self, row: Mapping[str, float]) -> None:
        """A failure ends the rows, and never the video."""
        if self._has_failed:
            return
        try:
            with self._path.open("a" if self._frames else "w", encoding="utf-8", newline="") as file:
                heading = [] if self._frames else [["frame", *row]]
                csv.writer(file).writerows([*heading, [self._frames, *(round(value, 3) for value in row.values())]])
        except OSError as error:
            self._has_failed = True
            log.warning(f"{self._name}: ends before frame {self._frames}: {cause(error)}")
        self._frames += 1


def stats_file(settings: Settings) -> StatsFile | None:
    return StatsFile(settings.stats, overwrite=settings.overwrite) if settings.stats else None
