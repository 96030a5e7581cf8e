"""The record of the segments that one pattern has written, in their order. It lies in a hidden folder beside them.

Each line is a JSON object. A segment gets one when it is begun, and one when it is finished. Lines are only added, or
the file is replaced whole, so a crash can spoil the last line at most.
"""

import contextlib
import hashlib
import json
import os
import stat
import sys
import time
from collections.abc import Iterable, Sequence
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from ....claim import Claim, tag_of
from ....disk import json_lines, replacing, stamp_of, write_synced
from ....errors import OutputError
from .pattern import Pattern

VERSION = 2
_FOLDER = ".streamenh"
_SAMPLE = 4096  # bytes at each end of a segment


class Segment(NamedTuple):
    """One with no name only notes the time."""

    name: str  # below the pattern's fixed folder, with / between its parts
    owner: str = ""  # the camera's id. Version 1 had none
    began: float = 0.0  # by the wall clock
    uptime: float | None = None  # of the machine at that moment. Version 1 had none
    elapsed: float | None = None  # the seconds that had surely passed by then, since the record's first line
    seconds: float = 0.0  # how long it lasted. Until it is finished, the most that it may
    size: int | None = None  # None until it is finished
    digest: str = ""  # of its ends
    gaps: Sequence[Sequence[float]] = ()  # where each outage starts and ends in it


_NUMBER = int | float
_TYPES = (str, str, _NUMBER, _NUMBER | None, _NUMBER | None, _NUMBER, int | None, str, list | tuple)


def clocks() -> tuple[float, float]:
    """The wall clock, and the machine's uptime, which nobody can set. Where it can, that includes sleep."""
    if sys.platform == "win32":
        uptime = time.monotonic()
    else:
        uptime = time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))
    return round(time.time(), 3), round(uptime, 3)


def _after(earlier: Segment | None, entry: Segment) -> Segment:
    """With its `elapsed`. Time counts only as far as the wall clock and the machine's uptime both show it.

    A clock that jumps thus adds nothing. Nor does the time while the machine is off, which looks just like a jump.
    """
    if earlier is None:
        return entry._replace(elapsed=0.0)
    then, now = earlier.uptime or 0.0, entry.uptime or 0.0
    running = now if now < then else now - then  # it has restarted, or not
    return entry._replace(elapsed=round((earlier.elapsed or 0) + max(min(entry.began - earlier.began, running), 0), 3))


def with_content(root: Path, entry: Segment) -> Segment:
    """A file is known by its content, as dates change when a folder is copied or a disk is mounted elsewhere."""
    with open(root / entry.name, "rb") as file:
        head, size = file.read(_SAMPLE), file.seek(0, os.SEEK_END)
        file.seek(max(size - _SAMPLE, 0))
        return entry._replace(size=size, digest=hashlib.sha256(head + file.read(_SAMPLE)).hexdigest()[:16])


def status_of(root: Path, name: str) -> os.stat_result | None:
    """None if no regular file is there."""
    try:
        status = os.lstat(os.path.join(root, name))
    except (FileNotFoundError, NotADirectoryError):
        return None
    return status if stat.S_ISREG(status.st_mode) else None


def _with_times(root: Path, entries: list[Segment], length: float) -> list[Segment]:
    """Migrates the entries of version 1, which had no times. `length` is a segment's.

    The last counts as finished just now. Each other is older than the next by what their files' dates say, but by no
    more than `length`, so that a wrong date makes none expire early.
    """
    began, uptime = clocks()
    later_date, dated = 0.0, []
    for entry in reversed(entries):
        if entry.uptime is not None:
            began, uptime = entry.began, entry.uptime
        elif status := status_of(root, entry.name):
            if entry.size is None and status.st_mtime <= entry.began:
                with contextlib.suppress(OSError):
                    entry = with_content(root, entry)  # a crash has cut it off
            step, later_date = min(max(later_date - status.st_mtime, 0), length), status.st_mtime
            began, uptime = round(began - step, 3), round(uptime - step, 3)
            entry = entry._replace(began=began, uptime=uptime)
        if entry.uptime is not None and (entry.seconds or entry.digest):
            dated.append(entry)
    return dated[::-1]


class Ledger:
    """Whoever writes to it holds its `claim`."""

    def __init__(self, pattern: Pattern) -> None:
        self._root, self.path = pattern.root, pattern.root / _FOLDER / f"{tag_of(pattern.below_root)}.jsonl"
        self.claim = Claim(self.path.with_suffix(".lock"))
        self._header = json.dumps({"version": VERSION, "pattern": pattern.below_root})
        self._unsaved: list[Segment] = []  # while the disk is full
        self._stamp: object = "unread"
        self.latest: Segment | None = None  # in time
        self.lines = 0

    @property
    def has_changed(self) -> bool:
        """By another's hand, since it was read."""
        return stamp_of(self.path) != self._stamp

    def dated(self, entry: Segment) -> Segment:
        """With its `elapsed`, from which that of the next will be counted."""
        self.latest = _after(self.latest, entry)
        return self.latest

    def now(self) -> Segment:
        return _after(self.latest, Segment("", "", *clocks()))

    def add(self, entries: Iterable[Segment]) -> None:
        self._unsaved += entries
        if self._unsaved:
            was_current = not self.has_changed
            with contextlib.suppress(OSError):
                first = "" if self.path.exists() else self._header  # an empty one ends a line that was cut off
                self.path.parent.mkdir(exist_ok=True)
                with open(self.path, "a", encoding="ascii") as file:
                    write_synced(file, "\n".join([first, *map(_line, self._unsaved)]))
                self.lines += len(self._unsaved)
                self._unsaved.clear()
            self._stamp = stamp_of(self.path) if was_current else self._stamp

    def replace(self, entries: list[Segment]) -> None:
        last = self.latest
        now = [Segment("", "", last.began, last.uptime, last.elapsed)] if last else []
        with replacing(self.path) as file:
            write_synced(file, "\n".join([self._header, *map(_line, entries + now)]))
        self._stamp, self.lines = stamp_of(self.path), len(entries)
        self._unsaved.clear()

    def read(self, length: float = 0) -> list[Segment]:
        """`length` is that of a segment, for a record of version 1."""
        stamp, lines = stamp_of(self.path), [line for line in json_lines(self.path) if isinstance(line, dict)]
        if any(line.get("version", VERSION) not in (1, VERSION) for line in lines):
            raise OutputError(f"{self.path}: is from a later release, so no old segment is removed")
        by_name: dict[str, Segment] = {}
        for entry in [*filter(None, map(_entry, lines)), *self._unsaved]:
            if entry.size is None:  # the name has come round again
                by_name.pop(entry.name, None)
            by_name[entry.name] = entry
        self._stamp, self.lines, self.latest = stamp, len(lines), None
        noted, entries = by_name.pop("", None), []
        for entry in _with_times(self._root, list(by_name.values()), length):
            self.latest = _after(self.latest, entry) if entry.elapsed is None else entry
            entries.append(self.latest)
        if noted and (noted.elapsed or 0) >= ((self.latest and self.latest.elapsed) or 0):
            self.latest = noted
        return entries


def _line(entry: Segment) -> str:
    defaults = Segment._field_defaults
    return json.dumps({key: value for key, value in entry._asdict().items() if value != defaults.get(key)})


def _entry(line: dict[str, Any]) -> Segment | None:
    """None for the header, and for a line that is damaged or leads out of the folder.

    Version 1 also listed files that it had only found. They have a size and no digest, and are not ours.
    """
    fields: dict[str, Any] = {"name": None, "began": line.get("due", 0.0)}
    entry = Segment(**fields | {key: line[key] for key in Segment._fields if key in line})
    if not all(map(isinstance, entry, _TYPES)) or "\0" in entry.name or (entry.size is not None and not entry.digest):
        return None
    path = Path(PurePosixPath(entry.name))
    return None if path.anchor or ".." in path.parts else entry
