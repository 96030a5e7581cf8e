"""Removes a pattern's oldest segments: only those that its record lists, and that are as they were written."""

import contextlib
import logging
import os
import threading
import time
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from ...errors import OutputError, cause
from ...settings.groups import Live
from .ledger import Entry, Ledger, finished_entry, status_of
from .marks import is_kept, remove_unless_kept
from .pattern import Pattern

_RECENT = 10  # segments, the largest of which tells how much room one needs
_CLOCK_SLACK = 60  # seconds by which a file server's clock may be ahead
_log = logging.getLogger("streamenh")


class _Segment(NamedTuple):
    entry: Entry
    status: os.stat_result


class Retention:
    """For one thread. It holds `folders` while it removes an empty one."""

    def __init__(self, pattern: Pattern, live: Live, ledger: Ledger, folders: threading.Lock) -> None:
        self._pattern, self._root, self._live = pattern, pattern.root, live
        self._ledger, self._folders = ledger, folders
        self.spared: Sequence[Path] = ()
        self._has_told = False
        self._clock_offsets: dict[str, float] = {}  # when this run first saw each of its segments finished

    def sweep(self, writing: Collection[str]) -> None:
        """`writing` names the open segments. An OutputError says why old ones stay."""
        try:
            listed, has_header = self._ledger.read()
            adopted = [] if has_header else self._earlier({*writing, *(entry.name for entry in listed)})
        except OSError as error:
            raise OutputError(f"{self._ledger.path}: is unreadable, so nothing is removed: {cause(error)}") from None
        entries = {entry.name: entry for entry in (*adopted, *listed)}
        segments = list(self._unchanged(entries, writing))
        try:
            self._remove(segments, writing, entries)
        finally:
            if not has_header or list(entries.values()) != listed:
                with contextlib.suppress(OSError):  # the next sweep finds the same again
                    self._ledger.replace(entries.values())

    def note_finished(self, name: str) -> None:
        if self._live.keep:
            self._clock_offsets[name] = _clock_offset()

    def _earlier(self, known: set[str]) -> list[Entry]:
        """The segments from before there was a record, by date."""
        names = set(self._pattern.names()) - known - self._ledger.names_of_others()
        found = [(status, name) for name in names if (status := status_of(self._root, name))]
        found.sort(key=lambda each: (each[0].st_mtime, each[1]))
        entries = [Entry(name, status.st_size) for status, name in found if not self._is_spared(status)]
        if entries and not self._has_told:
            self._has_told = True
            _log.warning(f"{self._pattern}: adopted {len(entries)} earlier segment(s), which keep and keep-size cover")
        return entries

    def _unchanged(self, entries: dict[str, Entry], writing: Collection[str]) -> Iterator[_Segment]:
        """Takes the others out of `entries`: what was moved or edited is the user's."""
        for name, entry in list(entries.items()):
            with contextlib.suppress(OSError):  # it stays listed until it can be read
                status = status_of(self._root, name)
                if status and entry.size is None and name not in writing and status.st_mtime <= entry.due:
                    entries[name] = entry = finished_entry(self._root, name)  # a crash has cut it off
                if status and (name in writing or status.st_size == entry.size):
                    yield _Segment(entry, status)
                else:
                    del entries[name]

    def _remove(self, segments: list[_Segment], writing: Collection[str], entries: dict[str, Entry]) -> None:
        """The newest segment stays. So do those that are marked to keep, whose size does not count."""
        segments = [each for each in segments if not is_kept(self._root / each.entry.name)]
        finished = [each for each in segments[:-1] if each.entry.name not in writing]
        sizes, limit, problem = [each.status.st_size for each in segments], self._live.keep_size, None
        if limit and 2 * (largest := max(sizes[-_RECENT:], default=0)) > limit:
            problem = (
                f"{self._pattern}: keep-size is {limit / 1e6:.3g} MB, too small for two segments of"
                f" {largest / 1e6:.3g} MB, so it removes nothing; raise it, or lower segment"
            )
            limit = None
        excess, expired = sum(sizes) - limit if limit else 0, self._count_expired(finished)
        for index, (entry, status) in enumerate(finished):
            if index >= expired and excess <= 0:
                break
            excess -= status.st_size  # even if it stays, or newer files would have to pay for it
            try:
                if self._let_go(entry, status):
                    del entries[entry.name]
            except OSError as error:
                problem = f"{self._root / entry.name}: cannot remove this old segment: {cause(error)}"
        self._clock_offsets = {name: offset for name, offset in self._clock_offsets.items() if name in entries}
        if problem:
            raise OutputError(problem)

    def _count_expired(self, finished: list[_Segment]) -> int:
        """A segment is no older than those before it, whatever the clock said. One from the future has no age."""
        now, offset, count = time.time(), _clock_offset(), 0
        for index, (entry, status) in enumerate(finished if self._live.keep else ()):
            set_forward = max(offset - self._clock_offsets.get(entry.name, offset), 0)
            age = now - status.st_mtime - set_forward
            if age > (self._live.keep or 0):
                count = index + 1
            elif age > -_CLOCK_SLACK:
                break
        return count

    def _let_go(self, entry: Entry, status: os.stat_result) -> bool:
        """Removes it, unless it has become the user's. False if it was marked just now, and so stays listed."""
        path = self._root / entry.name
        is_linked = Path(os.path.realpath(path)) != Path(os.path.realpath(self._root), entry.name)
        if is_linked or self._is_spared(status) or (entry.digest and finished_entry(self._root, entry.name) != entry):
            return True
        if not remove_unless_kept(path):
            return False
        with self._folders, contextlib.suppress(OSError):  # not empty
            for folder in Path(entry.name).parents[:-1]:
                (self._root / folder).rmdir()
        return True

    def _is_spared(self, status: os.stat_result) -> bool:
        for path in self.spared:
            with contextlib.suppress(OSError):
                if os.path.samestat(path.stat(), status):
                    return True
        return False


def _clock_offset() -> float:
    """It changes when the clock is set, as on a recorder that starts in 1970."""
    return time.time() - time.monotonic()
