"""The segments of one output: makes the next, and tells the index of each."""

import contextlib
import itertools
import time
from collections.abc import Sequence
from pathlib import Path
from typing import IO

from ....disk import names_like
from ....errors import OutputError
from ....settings.groups import Live
from ...files.atomic import check_name
from ...locations import Location
from ..capture.receiver import KEY_FRAME_WAIT
from . import ledger
from .index import RecordingIndex
from .ledger import Segment, with_content
from .pattern import NUMBERING, name_at
from .recorded import Coverage
from .retention import Retention

_OVERRUN = 30  # seconds by which a segment's last write may be late


class Segments:
    """Nothing is written or removed before the first `create`, so a run that never connects changes nothing."""

    def __init__(
        self, output: Location, live: Live, index: RecordingIndex, earlier: Sequence[RecordingIndex] = ()
    ) -> None:
        """Its retention also covers the `earlier` ones of its kind."""
        assert live.segment
        check_name(output, name_at(output.text, time.time()))
        self.length, self._output, self._index, self._claim = live.segment, output, index, index.ledger.claim
        self._longest = live.segment + _OVERRUN + KEY_FRAME_WAIT * index.is_original
        self.retention = Retention(live, index, earlier)
        self._begun: dict[IO[bytes], tuple[Segment, Coverage]] = {}
        self._newest: Path | None = None

    def require_unclaimed(self) -> None:
        if self._claim.path.exists():
            self._take_claim()
            self._claim.release()

    def _take_claim(self) -> None:
        if not self._claim.take():
            raise OutputError(f"{self._output}: another streamenh is recording there")

    def create(self, coverage: Coverage) -> IO[bytes]:
        """Keep `coverage` current, and call `finished` once the file is closed."""
        self._take_claim()
        try:
            with self.retention.folders:
                file = self._open(name_at(self._output.text, time.time()))
                name = Path(file.name).relative_to(self._index.root).as_posix()
                self._begun[file] = Segment(name, self._index.owner, *ledger.clocks(), seconds=self._longest), coverage
                self._index.note(*self._begun[file])
                return file
        finally:
            self.retention.wake()  # also after a failure, as a full disk is mended by it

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
        entry, coverage = self._begun.pop(file)
        entry = entry._replace(seconds=round(coverage.seconds, 3), gaps=tuple(coverage.gaps))
        with contextlib.suppress(OSError):
            entry = with_content(self._index.root, entry)
        self._index.note(entry, None)
        self.retention.wake()
