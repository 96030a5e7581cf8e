"""Removes a camera's oldest segments: only those that a record lists as its own, and that are as it wrote them."""

import contextlib
import heapq
import itertools
import os
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path

from ....errors import OutputError, cause, log
from ....settings.groups import Live
from .index import RecordingIndex
from .ledger import with_content
from .marks import remove_unless_kept
from .recorded import Recorded

_SWEEP_INTERVAL = 30  # seconds; files also age while the camera is away
_NOTING_INTERVAL = 3600  # seconds; a restart forgets the time since the record's last line
_RECENT = 10  # segments, the largest of which tells how much room one needs

_Found = tuple[RecordingIndex, Recorded]


class Retention:
    """For one kind of recording: the pattern that is `written` now, if any, and the `earlier` ones, as one row.

    Its thread also writes the record. It holds `folders` while it removes an empty one.
    """

    def __init__(self, live: Live, written: RecordingIndex | None, earlier: Sequence[RecordingIndex] = ()) -> None:
        self._live, self._written, self._earlier = live, written, earlier
        self._removes, self._has_told = bool(live.keep or live.keep_size), False
        self.folders = threading.Lock()
        self.error: OutputError | None = None  # why old ones are not being removed
        self._due, self._stopping = threading.Event(), False
        self._thread = threading.Thread(target=self._keep_sweeping, name="streamenh-retention", daemon=True)

    def start(self) -> None:
        """Nothing is written or removed before. The caller holds the claim on what is `written`."""
        if self._thread.ident is None and not self._stopping:
            self._due.set()
            self._thread.start()

    def wake(self) -> None:
        self._due.set()
        self.start()

    def stop(self, patience: float) -> None:
        """After one last sweep."""
        self._stopping = True
        self._due.set()
        if self._thread.is_alive():
            self._thread.join(patience)

    def _keep_sweeping(self) -> None:
        is_last = False
        while not is_last:
            self._due.wait(min(_SWEEP_INTERVAL, max(1, self._live.keep or _SWEEP_INTERVAL)))
            self._due.clear()
            is_last = self._stopping
            try:
                self.sweep()
                self.error = None
            except OutputError as error:
                if self._removes and not self.error:
                    log.error(f"error: {error}")
                self.error = error.bare() if self._removes else None
        if self._written:
            self._written.ledger.claim.release()

    def sweep(self) -> None:
        """An OutputError says why old ones stay."""
        with contextlib.ExitStack() as claims:
            indexes = [each for each in self._earlier if os.path.exists(each.ledger.path) and each.ledger.claim.take()]
            for each in indexes:
                claims.callback(each.ledger.claim.release)
            indexes += [self._written] if self._written else []
            problems, readable = [], []
            for index in indexes:
                try:
                    self._prepare(index)
                    readable.append(index)
                except OutputError as error:
                    problems.append(str(error))
            if self._removes:
                problems += self._remove(self._expired(readable))
                too_small = self._size_problem()
                problems += [too_small] if too_small else self._remove(self._beyond_the_size(readable))
        if problems:
            raise OutputError(problems[0])

    def _prepare(self, index: RecordingIndex) -> None:
        with index.lock:
            index.refresh(is_claimed=True)
            index.tidy()
            latest, now = index.ledger.latest, index.ledger.now()
            if self._removes and index.removable and latest and abs(now.began - latest.began) > _NOTING_INTERVAL:
                index.ledger.add([index.ledger.dated(now)])
        if self._removes and not self._has_told and (others := [each for each in index.others if each.owner]):
            self._has_told = True
            log.warning(
                f"{index.pattern}: {len(others)} segment(s) of another camera are never removed;"
                f" if that is this one, set its camera-id to {others[-1].owner!r}"
            )

    def _oldest_first(self, index: RecordingIndex) -> Iterator[_Found]:
        """The newest one that is written stays. So do those that are marked to keep, whose size does not count."""
        count = max(len(index.removable) - (index is self._written), 0)
        return ((index, each) for each in itertools.islice(index.removable, count) if each.name not in index.writing)

    def _expired(self, indexes: list[RecordingIndex]) -> list[_Found]:
        found: list[_Found] = []
        for index in indexes if self._live.keep else []:
            with index.lock:
                limit = (index.ledger.now().elapsed or 0) - (self._live.keep or 0)
                for _, each in self._oldest_first(index):
                    if each.entry and (each.entry.elapsed or 0) + each.entry.seconds >= limit:
                        break
                    found.append((index, each))
        return found

    def _size_problem(self) -> str | None:
        index, limit = self._written, self._live.keep_size
        largest = max((each.size for each in index.removable[-_RECENT:]), default=0) if index else 0
        if index and limit and 2 * largest > limit:
            return (
                f"{index.pattern}: keep-size is {limit / 1e6:.3g} MB, too small for two segments of"
                f" {largest / 1e6:.3g} MB, so it removes nothing; raise it, or lower segment"
            )
        return None

    def _beyond_the_size(self, indexes: list[RecordingIndex]) -> list[_Found]:
        """One that cannot be removed counts as gone, or newer files would have to pay for it."""
        found: list[_Found] = []
        with contextlib.ExitStack() as locks:
            for index in indexes:
                locks.enter_context(index.lock)
            excess = sum(each.removable_bytes for each in indexes) - self._live.keep_size if self._live.keep_size else 0
            for each in heapq.merge(*map(self._oldest_first, indexes), key=lambda each: each[1].span):
                if excess <= 0:
                    break
                excess -= each[1].size
                found.append(each)
        return found

    def _remove(self, segments: list[_Found]) -> list[str]:
        problems = []
        for index, recorded in segments:
            try:
                with index.lock:
                    self._let_go(index, recorded)
            except OSError as error:
                problems.append(f"{index.root / recorded.name}: cannot remove this old segment: {cause(error)}")
        return problems

    def _let_go(self, index: RecordingIndex, recorded: Recorded) -> None:
        """Removes it, unless it has become the user's, or was marked just now."""
        if not (index.check(recorded) and recorded.entry):
            return
        if not index.find(recorded.name) or with_content(index.root, recorded.entry) != recorded.entry:
            index.disown(recorded)
        elif remove_unless_kept(index.root / recorded.name):
            index.check(recorded)
            with self.folders, contextlib.suppress(OSError):  # not empty
                for folder in Path(recorded.name).parents[:-1]:
                    (index.root / folder).rmdir()
