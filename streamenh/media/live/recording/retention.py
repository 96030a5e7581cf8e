"""Removes a camera's oldest segments: only those that the record lists as its own, and that are as it wrote them."""

import contextlib
import os
import threading
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

from ....errors import OutputError, cause, failing_as, log
from ....settings.groups import Live
from . import ledger
from .ledger import Ledger, Segment, status_of, with_content, with_times
from .marks import is_kept, remove_unless_kept
from .pattern import Pattern

_RECENT = 10  # segments, the largest of which tells how much room one needs


class _Found(NamedTuple):
    entry: Segment
    size: int


class Retention:
    """For one thread. It holds `folders` while it removes an empty one."""

    def __init__(self, pattern: Pattern, live: Live, owner: str, record: Ledger, folders: threading.Lock) -> None:
        self._pattern, self._root, self._live, self._owner = pattern, pattern.root, live, owner
        self._ledger, self._folders = record, folders
        self._has_told = False

    def sweep(self, writing: Collection[str]) -> None:
        """`writing` names the open segments. An OutputError says why old ones stay."""
        with failing_as(OutputError, f"{self._ledger.path}: is unreadable, so nothing is removed"):
            listed = self._ledger.read()
            entries = {each.name: self._owned(each) for each in with_times(self._root, listed, self._live.segment or 0)}
        segments = list(self._unchanged(entries, writing))
        self._tell_of([each.entry for each in segments if each.entry.owner not in ("", self._owner)])
        try:
            self._remove([each for each in segments if each.entry.owner == self._owner], writing, entries)
        finally:
            if list(entries.values()) != listed:
                with contextlib.suppress(OSError):  # the next sweep finds the same again
                    self._ledger.replace(entries.values())

    def _owned(self, entry: Segment) -> Segment:
        """Version 1 named no owner. A camera with an id of its own came later, so those segments are not its own."""
        return entry if entry.owner or self._live.camera_id else entry._replace(owner=self._owner)

    def _tell_of(self, others: list[Segment]) -> None:
        if others and (self._live.keep or self._live.keep_size) and not self._has_told:
            self._has_told = True
            log.warning(
                f"{self._pattern}: {len(others)} segment(s) of another camera are never removed;"
                f" if that is this one, set its camera-id to {others[-1].owner!r}"
            )

    def _unchanged(self, entries: dict[str, Segment], writing: Collection[str]) -> Iterator[_Found]:
        """Takes the others out of `entries`: what was moved or edited is the user's."""
        for name, entry in list(entries.items()):
            with contextlib.suppress(OSError):  # it stays listed until it can be read
                status, due = status_of(self._root, name), entry.began + entry.seconds
                if status and entry.size is None and name not in writing and status.st_mtime <= due:
                    entries[name] = entry = with_content(self._root, entry)  # a crash has cut it off
                if status and (name in writing or status.st_size == entry.size):
                    yield _Found(entry, status.st_size)
                else:
                    del entries[name]

    def _remove(self, segments: list[_Found], writing: Collection[str], entries: dict[str, Segment]) -> None:
        """The newest segment stays. So do those that are marked to keep, whose size does not count."""
        ages = _least_ages([each.entry for each in segments])
        segments = [each for each in segments if not is_kept(self._root / each.entry.name)]
        sizes, limit, problem = [each.size for each in segments], self._live.keep_size, None
        if limit and 2 * (largest := max(sizes[-_RECENT:], default=0)) > limit:
            problem = (
                f"{self._pattern}: keep-size is {limit / 1e6:.3g} MB, too small for two segments of"
                f" {largest / 1e6:.3g} MB, so it removes nothing; raise it, or lower segment"
            )
            limit = None
        excess = sum(sizes) - limit if limit else 0
        for entry, size in segments[:-1]:
            is_expired = self._live.keep and ages[entry.name] > self._live.keep
            if entry.name in writing or not (is_expired or excess > 0):
                continue
            excess -= size  # even if it stays, or newer files would have to pay for it
            try:
                if self._let_go(entry):
                    del entries[entry.name]
            except OSError as error:
                problem = f"{self._root / entry.name}: cannot remove this old segment: {cause(error)}"
        if problem:
            raise OutputError(problem)

    def _let_go(self, entry: Segment) -> bool:
        """Removes it, unless it has become the user's. False if it was marked just now, and so stays listed."""
        path = self._root / entry.name
        is_linked = Path(os.path.realpath(path)) != Path(os.path.realpath(self._root), entry.name)
        if is_linked or with_content(self._root, entry) != entry:
            return True
        if not remove_unless_kept(path):
            return False
        with self._folders, contextlib.suppress(OSError):  # not empty
            for folder in Path(entry.name).parents[:-1]:
                (self._root / folder).rmdir()
        return True


def _least_ages(entries: list[Segment]) -> dict[str, float]:
    """The seconds that have surely passed since each one ended, by its name.

    From one segment to the next, time counts only as far as the wall clock and the machine's uptime both show it. A
    clock that jumps thus adds nothing. Nor does the time while the machine is off, which looks just like a jump.
    """
    later_time, later_uptime = ledger.clocks()
    passed, ages = 0.0, {}
    for entry in reversed(entries):
        uptime = entry.uptime or 0.0
        has_restarted = later_uptime < uptime
        running = later_uptime if has_restarted else later_uptime - uptime
        step = max(min(later_time - entry.began, running), 0)
        ages[entry.name] = passed + max(step - entry.seconds, 0)
        passed, later_time, later_uptime = passed + step, entry.began, uptime
    return ages
