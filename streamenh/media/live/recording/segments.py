"""The segments of one output: making the next, with a thread that keeps their record and removes the oldest."""

import contextlib
import itertools
import threading
import time
from collections import deque
from pathlib import Path
from typing import IO

from ....disk import names_like
from ....errors import OutputError, log
from ....settings.groups import Live
from ...files.atomic import check_name
from ...locations import Location
from . import ledger
from .ledger import Ledger, Segment, with_content
from .pattern import NUMBERING, Pattern, name_at
from .retention import Retention

_SWEEP_INTERVAL = 30  # seconds; files also age while the camera is away
_OVERRUN = 30  # seconds by which a segment's last write may be late


class Segments:
    """Nothing is written or removed before the first `create`, so a run that never connects changes nothing."""

    def __init__(self, output: Location, live: Live, owner: str, key_interval: float = 0) -> None:
        """`owner` stands for a camera that has no id. A segment may last `key_interval` longer than it should."""
        assert live.segment
        check_name(output, name_at(output.text, time.time()))
        self.length, self.removes = live.segment, bool(live.keep or live.keep_size)
        self.pattern, self._output, self._overrun = Pattern(output.text), output, _OVERRUN + key_interval
        self._interval = min(_SWEEP_INTERVAL, max(1, live.keep or _SWEEP_INTERVAL))
        self._ledger, self._folders = Ledger(self.pattern), threading.Lock()
        self._owner = live.camera_id or owner
        self.retention = Retention(self.pattern, live, self._owner, self._ledger, self._folders)
        self._begun: dict[IO[bytes], Segment] = {}
        self.error: OutputError | None = None  # why old ones are not being removed
        self._newest: Path | None = None
        self._news: deque[tuple[Segment, bool]] = deque()  # for the record, each with whether its file is open
        self._writing: set[str] = set()  # as far as the record has been told
        self._due, self._stopping = threading.Event(), False
        self._thread = threading.Thread(target=self._keep_sweeping, name="streamenh-retention", daemon=True)

    def require_unclaimed(self) -> None:
        if self._ledger.claim.path.exists():
            self._claim()
            self._ledger.claim.release()

    def _claim(self) -> None:
        if not self._ledger.claim.take():
            raise OutputError(f"{self._output}: another streamenh is recording there")

    def create(self) -> IO[bytes]:
        """Call `finished` once the file is closed."""
        self._claim()
        try:
            with self._folders:
                file = self._open(name_at(self._output.text, time.time()))
                name = Path(file.name).relative_to(self.pattern.root).as_posix()
                self._begun[file] = Segment(name, self._owner, *ledger.clocks(), seconds=self.length + self._overrun)
                self._news.append((self._begun[file], True))
                return file
        finally:
            self._due.set()  # also after a failure, as a full disk is mended by it
            if self._thread.ident is None:
                self._thread.start()

    def _open(self, path: Path) -> IO[bytes]:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except FileExistsError:
            raise NotADirectoryError(f"{path.parent} is not a folder") from None
        for name in itertools.islice(names_like(path, NUMBERING, 1), self._first_number(path), None):
            with contextlib.suppress(FileExistsError):
                file, self._newest = open(name, "xb", buffering=0), name  # noqa: SIM115 - the caller closes it
                return file
        raise AssertionError

    def _first_number(self, path: Path) -> int:
        """Past the last one, so that names stay in order when the first have been removed."""
        last = self._newest.stem.removeprefix(f"{path.stem}_") if self._newest else ""
        return int(last) + 1 if self._newest and last != self._newest.stem and last.isdecimal() else 0

    def finished(self, file: IO[bytes]) -> None:
        entry = self._begun.pop(file)
        entry = entry._replace(seconds=round(ledger.clocks()[1] - (entry.uptime or 0), 3))
        with contextlib.suppress(OSError):
            entry = with_content(self.pattern.root, entry)
        self._news.append((entry, False))
        self._due.set()

    def stop(self, patience: float) -> None:
        """After one last sweep."""
        self._stopping = True
        self._due.set()
        if self._thread.is_alive():
            self._thread.join(patience)

    def _keep_sweeping(self) -> None:
        is_first, is_last = True, False
        while not is_last:
            self._due.wait(self._interval)
            self._due.clear()
            is_last = self._stopping
            self._write_news()
            if self.removes or is_first:
                self._sweep()
            is_first = False
        self._ledger.claim.release()

    def _write_news(self) -> None:
        news = [self._news.popleft() for _ in range(len(self._news))]
        for entry, is_open in news:
            if is_open:
                self._writing.add(entry.name)
            else:
                self._writing.discard(entry.name)
        self._ledger.add(entry for entry, _ in news)

    def _sweep(self) -> None:
        try:
            self.retention.sweep(self._writing)
            self.error = None
        except OutputError as error:
            if self.removes and not self.error:
                log.error(f"error: {error}")
            self.error = error if self.removes else None
