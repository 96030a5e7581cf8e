"""The recordings that one camera has made under one pattern.

The record and the folder are read once. From then on, the cost of a day's listing or of a sweep does not grow with
their number: changes by hand are found when a file is next listed, due for removal, or has its turn to be checked.
"""

import bisect
import contextlib
import itertools
import operator
import os
import threading
from collections import deque
from dataclasses import dataclass, field
from pathlib import Path

from ....claim import tag_of
from ....errors import OutputError, failing_as
from ....settings.groups import Live
from .ledger import Ledger, Segment, status_of, with_content
from .marks import is_kept, set_kept
from .pattern import Pattern
from .recorded import Coverage, Recorded, day_of

_CHECKED_IN_TURN = 300  # files in each sweep
_LONGEST_UNLISTED = 2 * 3600  # seconds; a later date on a file is that of a copy, and not of its end
_ORDER = operator.attrgetter("order")


@dataclass
class Day:
    files: dict[str, Recorded] = field(default_factory=dict)
    bytes: int = 0
    kept: int = 0


class RecordingIndex:
    """It gives only files that the pattern could have made, none of another camera's, and follows no link.

    Hold its `lock` for all but `note`. `owner` stands for a camera that has no id.
    """

    def __init__(self, pattern: Pattern, live: Live, owner: str, *, is_original: bool, in_segments: bool) -> None:
        self.pattern, self.root, self.id, self.is_original = pattern, pattern.root, tag_of(str(pattern)), is_original
        self.owner, self._live, self._in_segments = live.camera_id or owner, live, in_segments
        self.ledger, self.lock = Ledger(pattern), threading.RLock()
        self.writing: dict[str, Coverage] = {}
        self._news: deque[tuple[Segment, Coverage | None]] = deque()
        self._was_claimed, self._orders = False, itertools.count()
        self._clear()

    def _clear(self) -> None:
        self.days: dict[str, Day] = {}
        self.removable: list[Recorded] = []  # this camera's own that are not kept, the oldest first
        self.removable_bytes = 0
        self.others: list[Segment] = []  # other cameras'
        self._files: dict[str, Recorded] = {}
        self._turns: deque[Recorded] = deque()

    def note(self, entry: Segment, coverage: Coverage | None) -> None:
        """Of a segment that is begun, or with no `coverage`, finished. It never waits."""
        self._news.append((entry, coverage))

    def refresh(self, *, is_claimed: bool = False) -> None:
        """Raises an OutputError if the record cannot be read. Only the holder of its claim mends it."""
        news = [self._news.popleft() for _ in range(len(self._news))]
        self.writing |= {entry.name: coverage for entry, coverage in news if coverage}
        try:
            if self.ledger.has_changed or (is_claimed and not self._was_claimed):
                self._load(is_claimed or bool(self.writing))
            elif not self._in_segments:
                self._adopt_unlisted()
        finally:
            self.ledger.add([entry for each in news if (entry := self._add_news(*each))])
        for name in self.writing.keys() & self._files.keys():
            self.check(self._files[name])

    def _add_news(self, entry: Segment, coverage: Coverage | None) -> Segment | None:
        earlier = self._files.get(entry.name)
        if not coverage and earlier and earlier.entry and earlier.entry.began != entry.began:
            return None  # it was deleted, and the next has its name
        if coverage or not (earlier and earlier.entry):
            entry, order = self.ledger.dated(entry), next(self._orders)
        else:
            entry, order = entry._replace(elapsed=earlier.entry.elapsed), earlier.order
        if not coverage:
            self.writing.pop(entry.name, None)
        if earlier:
            self._take(earlier)
        self._adopt(entry.name, entry, order)
        return entry

    def _load(self, is_claimed: bool) -> None:
        self._clear()
        listed: list[Segment] = []
        try:
            with failing_as(OutputError, f"{self.ledger.path}: is unreadable, so nothing is removed"):
                listed = self.ledger.read(self._live.segment or 0)
        finally:
            self._was_claimed = is_claimed
            for entry in listed:
                self._load_entry(self._completed(entry) if is_claimed else entry)
            self._adopt_unlisted()
        if is_claimed and self.ledger.lines:
            self.compact()

    def _adopt_unlisted(self) -> None:
        theirs = {entry.name for entry in self.others if entry.owner}
        for name in set(self.pattern.names()) - self._files.keys() - theirs:
            self._adopt(name, None, 0)

    def _load_entry(self, entry: Segment) -> None:
        """Version 1 named no owner. A camera with an id of its own came later, so those segments are not its own."""
        if not (entry.owner or self._live.camera_id):
            entry = entry._replace(owner=self.owner)
        if entry.owner == self.owner:
            self._adopt(entry.name, entry, next(self._orders))
        elif os.path.lexists(self.root / entry.name):
            self.others.append(entry)

    def _completed(self, entry: Segment) -> Segment:
        """If a crash has cut it off."""
        with contextlib.suppress(OSError):
            status = entry.size is None and entry.name not in self.writing and status_of(self.root, entry.name)
            if status and (lasted := status.st_mtime - entry.began) <= entry.seconds:
                return with_content(self.root, entry._replace(seconds=lasted if lasted > 0 else entry.seconds))
        return entry

    def compact(self) -> None:
        """Leaves out of the record what is gone, or has become the user's."""
        own = [each.entry for each in sorted(self._files.values(), key=_ORDER) if each.entry]
        with contextlib.suppress(OSError):  # it stays as it is
            self.ledger.replace(sorted([*self.others, *own], key=lambda entry: entry.elapsed or 0))

    def tidy(self) -> None:
        """A share of the work of finding what was changed by hand, and of keeping the record short."""
        for _ in range(min(len(self._turns), _CHECKED_IN_TURN)):
            if self.check(recorded := self._turns.popleft()):
                self._turns.append(recorded)
        if self.ledger.lines > 3 * (len(self._files) + len(self.others)) + _CHECKED_IN_TURN:
            self.compact()

    def _adopt(self, name: str, entry: Segment | None, order: int) -> None:
        is_timed = entry is not None and entry.seconds > 0  # those of version 1 are not
        recorded = Recorded(name, entry, order, *((entry.began, entry.seconds) if entry and is_timed else (None, None)))
        recorded.gaps = entry.gaps if entry else ()
        self._files[name] = recorded
        if self.check(recorded):
            self._turns.append(recorded)

    def check(self, recorded: Recorded) -> bool:
        """Brings it up to date with the disk. False if it is gone."""
        if self._files.get(recorded.name) is not recorded:
            return False
        try:
            status = status_of(self.root, recorded.name)
        except OSError:
            return True  # it stays listed until it can be read
        kept = is_kept(self.root / recorded.name)
        if status and (status.st_size, status.st_mtime, kept) == (recorded.size, recorded.written, recorded.is_kept):
            return True
        self._take(recorded)
        if status:
            self._update(recorded, status, kept)
            self._put(recorded)
        return bool(status)

    def _update(self, recorded: Recorded, status: os.stat_result, kept: bool) -> None:
        entry, has_grown = recorded.entry, 0 < recorded.size < status.st_size
        recorded.size, recorded.written, recorded.is_kept = status.st_size, status.st_mtime, kept
        if coverage := self.writing.get(recorded.name):
            recorded.seconds, recorded.gaps = coverage.seconds, coverage.gaps
            return
        if entry and entry.size != status.st_size and (entry.size is not None or self._was_claimed):
            recorded.entry = None  # it was edited
        if recorded.began is None:
            recorded.began = self.pattern.time_of(recorded.name, status.st_mtime)
        if recorded.began is not None and not (entry and entry.size and entry.seconds):
            lasted = status.st_mtime - recorded.began
            recorded.seconds = lasted if 0 < lasted < _LONGEST_UNLISTED or has_grown else recorded.seconds

    def _put(self, recorded: Recorded) -> None:
        self._files[recorded.name], recorded.day = recorded, day_of(recorded.span[0])
        day = self.days.setdefault(recorded.day, Day())
        day.files[recorded.name] = recorded
        day.bytes += recorded.size
        day.kept += recorded.is_kept
        if recorded.entry and not recorded.is_kept:
            bisect.insort(self.removable, recorded, key=_ORDER)
            self.removable_bytes += recorded.size

    def _take(self, recorded: Recorded) -> None:
        del self._files[recorded.name]
        if not recorded.day:
            return
        day = self.days[recorded.day]
        del day.files[recorded.name]
        day.bytes -= recorded.size
        day.kept -= recorded.is_kept
        if not day.files:
            del self.days[recorded.day]
        if recorded.entry and not recorded.is_kept:
            del self.removable[bisect.bisect_left(self.removable, recorded.order, key=_ORDER)]
            self.removable_bytes -= recorded.size

    def disown(self, recorded: Recorded) -> None:
        """It has become the user's."""
        self._take(recorded)
        recorded.entry = None
        self._put(recorded)

    def between(self, start: float, end: float) -> list[Recorded]:
        """Those that hold a part of that time, as they are now."""
        first, last = day_of(start), day_of(end)
        before = max((day for day in self.days if day < first), default=first)  # its last file may reach into it
        found = [each for day in self.days if before <= day <= last for each in self.days[day].files.values()]
        for each in found:
            each.measure(self.root)
        found = [each for each in found if each.span[0] < end and (each.span[1] > start or each.name in self.writing)]
        return [each for each in found if self.check(each) and each.size and each.span[1] >= start]

    def find(self, name: str) -> tuple[Recorded, Path] | None:
        recorded, path = self._files.get(name), Path(os.path.realpath(self.root), name)
        return (recorded, path) if recorded and self.check(recorded) and Path(os.path.realpath(path)) == path else None

    def set_kept(self, recorded: Recorded, kept: bool) -> None:
        with contextlib.suppress(FileNotFoundError):  # it has been removed just now
            set_kept(self.root / recorded.name, kept)
        self.check(recorded)
