"""One file of a camera's recordings, and the time that it covers."""

import contextlib
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ....errors import InputError
from ....settings.groups import Framing
from ...files.reader import Reader
from ...locations import source_location
from .ledger import Segment

_OUTAGE = 10  # seconds without a frame or a sound
_MOST_GAPS = 50


@dataclass
class Coverage:
    """Of a file that is being written."""

    seconds: float = 0.0
    gaps: list[tuple[float, float]] = field(default_factory=list)

    def reach(self, seconds: float) -> None:
        if seconds > self.seconds + _OUTAGE and len(self.gaps) < _MOST_GAPS:
            self.gaps.append((round(self.seconds, 1), round(seconds, 1)))
        self.seconds = max(self.seconds, seconds)


@dataclass(eq=False, slots=True)
class Recorded:
    """Times are by the wall clock."""

    name: str  # below the index's folder
    entry: Segment | None  # None unless it is known to be as this camera wrote it
    order: int  # of writing
    began: float | None  # None until a file that neither the record nor its name dates is measured
    seconds: float | None  # likewise
    gaps: Sequence[Sequence[float]] = ()
    size: int = 0
    written: float = 0.0  # the file's date
    is_kept: bool = False
    day: str = ""  # under which it is listed

    @property
    def span(self) -> tuple[float, float]:
        began = self.written if self.began is None else self.began
        return began, began + (self.seconds or 0)

    def measure(self, root: Path) -> None:
        """Opens the file if nothing else tells its times."""
        if self.seconds is None:
            self.seconds = 0.0
            with contextlib.suppress(InputError):
                reader = Reader(source_location(root / self.name), Framing())
                with contextlib.closing(reader.container):
                    self.seconds = reader.seconds or reader.count_seconds()
        if self.began is None:
            self.began = self.written - self.seconds


def day_of(moment: float) -> str:
    return time.strftime("%Y-%m-%d", time.localtime(moment))
