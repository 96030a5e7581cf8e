"""The segments of one output: making the next, and removing the oldest."""

import contextlib
import itertools
import logging
import os
import threading
import time
from collections.abc import Sequence
from pathlib import Path
from typing import IO

from ...errors import cause
from ...settings.groups import Live
from ..files.atomic import check_name
from ..locations import Location
from .pattern import Pattern, name_at, numbered

_SWEEP_INTERVAL = 30  # seconds; files also age while the camera is away
_log = logging.getLogger("streamenh")


class Segments:
    """With `keep` or `keep_size`, a thread removes the oldest between `start` and `stop`."""

    def __init__(self, output: Location, live: Live) -> None:
        assert live.segment
        check_name(output, name_at(output.text, time.time()))
        self.length, self._output, self._live = live.segment, output, live
        self.pattern = Pattern(output.text) if live.keep or live.keep_size else None
        self.spared: Sequence[Path] = ()
        self.problem: str | None = None  # why old ones are not being removed
        self._newest: Path | None = None
        self._changing = threading.Lock()  # so that a folder is not removed between its making and its first file
        self._due = threading.Event()
        self._stopping = False
        self._thread = threading.Thread(target=self._keep_sweeping, name="streamenh-retention", daemon=True)

    def create(self) -> IO[bytes]:
        path = name_at(self._output.text, time.time())
        try:
            with self._changing:
                path.parent.mkdir(parents=True, exist_ok=True)
                for number in itertools.count(self._first_number(path)):
                    with contextlib.suppress(FileExistsError):
                        file = open(numbered(path, number), "xb", buffering=0)  # noqa: SIM115 - the caller closes it
                        self._newest = numbered(path, number)
                        return file
            raise AssertionError
        except FileExistsError:
            raise NotADirectoryError(f"{path.parent} is not a folder") from None
        finally:
            self._due.set()  # also after a failure, as a full disk is mended by it

    def _first_number(self, path: Path) -> int:
        """Past the last one, so that names stay in order when the first have been removed."""
        last = self._newest.stem.removeprefix(f"{path.stem}_") if self._newest else ""
        return int(last) + 1 if self._newest and last != self._newest.stem and last.isdecimal() else 0

    def start(self) -> None:
        if self.pattern:
            self._thread.start()

    def stop(self, patience: float) -> None:
        """After one last sweep."""
        self._stopping = True
        self._due.set()
        if self._thread.is_alive():
            self._thread.join(patience)

    def _keep_sweeping(self) -> None:
        while not self._stopping:
            self._due.clear()
            self.sweep()
            self._due.wait(min(_SWEEP_INTERVAL, max(1, self._live.keep or _SWEEP_INTERVAL)))
        self.sweep()

    def sweep(self) -> None:
        """A file's age counts from its last write. The newest counts towards the size, and is never removed."""
        assert self.pattern
        found = []
        for path in self.pattern.files():
            with contextlib.suppress(OSError):
                found.append((path, path.lstat()))
        found.sort(key=lambda each: (each[1].st_mtime, each[0]))
        total, problem = sum(status.st_size for _, status in found), None
        for path, status in found:
            too_old = self._live.keep and time.time() - status.st_mtime > self._live.keep
            if not (too_old or (self._live.keep_size and total > self._live.keep_size)):
                break
            try:
                total -= status.st_size * self._remove(path, status)
            except OSError as error:
                total -= status.st_size  # or newer files would have to pay for it
                problem = f"{path}: cannot remove this old segment: {cause(error)}"
        if problem and problem != self.problem:
            _log.warning(problem)
        self.problem = problem

    def _remove(self, path: Path, status: os.stat_result) -> bool:
        assert self.pattern
        with self._changing:
            if any(_is_same(each, status) for each in (self._newest, *self.spared)):
                return False
            path.unlink(missing_ok=True)
            with contextlib.suppress(OSError):  # not empty
                for folder in path.relative_to(self.pattern.root).parents[:-1]:
                    (self.pattern.root / folder).rmdir()
        return True


def _is_same(path: Path | None, status: os.stat_result) -> bool:
    try:
        return path is not None and os.path.samestat(path.stat(), status)
    except OSError:
        return False
