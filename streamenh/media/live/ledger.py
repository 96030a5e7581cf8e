"""The record of the segments that one pattern has written, in their order. It lies in a hidden folder beside them.

Each line is a JSON object. A segment gets one when it is begun, and one when it is finished. Lines are only added, or
the file is replaced whole, so a crash can spoil the last line at most.
"""

import contextlib
import hashlib
import json
import os
import stat
from collections.abc import Iterable
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from ...claim import Claim, tag_of
from ...errors import OutputError
from .pattern import Pattern

VERSION = 1
_FOLDER = ".streamenh"
_SAMPLE = 4096  # bytes at each end of a segment


class Entry(NamedTuple):
    name: str  # below the pattern's fixed folder, with / between its parts
    size: int | None = None  # None until it is finished
    digest: str = ""  # of its ends. An adopted segment has none
    due: float = 0.0  # the time by which it should be finished


class Contents(NamedTuple):
    entries: list[Entry]
    has_header: bool  # or else the segments from before the record are still to be adopted


def finished_entry(root: Path, name: str) -> Entry:
    """It goes by content, because dates change when a folder is copied or a disk is mounted in another time zone."""
    with open(root / name, "rb") as file:
        head, size = file.read(_SAMPLE), file.seek(0, os.SEEK_END)
        file.seek(max(size - _SAMPLE, 0))
        return Entry(name, size, hashlib.sha256(head + file.read(_SAMPLE)).hexdigest()[:16])


def status_of(root: Path, name: str) -> os.stat_result | None:
    """None if no regular file is there."""
    try:
        status = (root / name).lstat()
    except (FileNotFoundError, NotADirectoryError):
        return None
    return status if stat.S_ISREG(status.st_mode) else None


class Ledger:
    """Whoever writes to it holds its `claim`."""

    def __init__(self, pattern: Pattern) -> None:
        self._names = pattern.below_root
        self.path = pattern.root / _FOLDER / f"{tag_of(self._names)}.jsonl"
        self.claim = Claim(self.path.with_suffix(".lock"))
        self._unsaved: list[Entry] = []  # while the disk is full

    def add(self, entries: Iterable[Entry]) -> None:
        self._unsaved += entries
        if self._unsaved:
            with contextlib.suppress(OSError):
                _write(self.path, "a", ["", *map(_line, self._unsaved)])  # the empty one ends a line that was cut off
                self._unsaved.clear()

    def replace(self, entries: Iterable[Entry]) -> None:
        header, spare = json.dumps({"version": VERSION, "pattern": self._names}), self.path.with_suffix(".new")
        _write(spare, "w", [header, *map(_line, entries)])
        os.replace(spare, self.path)
        self._unsaved.clear()

    def read(self) -> Contents:
        lines = _read(self.path)
        versions = [line["version"] for line in lines if "version" in line]
        if any(version != VERSION for version in versions):
            raise OutputError(f"{self.path}: is from a later release, so no old segment is removed")
        entries: dict[str, Entry] = {}
        for entry in [*filter(None, map(_entry, lines)), *self._unsaved]:
            if entry.size is None:  # the name has come round again
                entries.pop(entry.name, None)
            entries[entry.name] = entry
        return Contents(list(entries.values()), bool(versions))

    def names_of_others(self) -> set[str]:
        """What the other patterns of this folder have written."""
        others = set(self.path.parent.glob("*.jsonl")) - {self.path}
        return {entry.name for path in others for entry in map(_entry, _read(path)) if entry}


def disown(pattern: Pattern) -> None:
    """Retention leaves the present segments alone from now on, unless another process is still recording them."""
    ledger = Ledger(pattern)
    if pattern.root.is_dir() and ledger.claim.take(patience=1):
        try:
            ledger.replace([])
        finally:
            ledger.claim.release()


def _line(entry: Entry) -> str:
    defaults = Entry._field_defaults
    return json.dumps({key: value for key, value in entry._asdict().items() if value != defaults.get(key)})


def _entry(line: dict[str, Any]) -> Entry | None:
    """None for the header, and for a line that is damaged or leads out of the folder."""
    entry = Entry(line.get("name", ""), line.get("size"), line.get("digest", ""), line.get("due", 0.0))
    if not all(map(isinstance, entry, (str, int | None, str, int | float))) or "\0" in entry.name:
        return None
    path = Path(PurePosixPath(entry.name))
    return entry if path.parts and not path.anchor and ".." not in path.parts else None


def _read(path: Path) -> list[dict[str, Any]]:
    lines = []
    with contextlib.suppress(FileNotFoundError, NotADirectoryError), open(path, "rb") as file:
        for text in file:
            with contextlib.suppress(ValueError):
                lines.append(json.loads(text))
    return [line for line in lines if isinstance(line, dict)]


def _write(path: Path, mode: str, lines: list[str]) -> None:
    path.parent.mkdir(exist_ok=True)
    with open(path, mode, encoding="ascii") as file:
        file.write("\n".join(lines))
        file.flush()
        os.fsync(file.fileno())
