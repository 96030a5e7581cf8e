"""What one run on a recording or a photo is asked to do."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from av.container import InputContainer

from ...media.locations import Location
from ...settings.groups import Settings
from ..summary import Summary
from ..workers.pool import Pool

Progress = Callable[[int, float, float | None], None]  # the frames done, the seconds done, and the seconds in all


@dataclass(frozen=True)
class FileJob:
    source: Location
    outputs: Sequence[Location]
    settings: Settings
    opened: InputContainer | None = None  # the source, if it has been opened already

    def for_worker(self, pool: Pool) -> "FileJob":
        """With absolute paths and its share of the threads, and with no workers of its own."""
        settings = Settings().updated(self.settings.as_table() | {"threads": self.settings.threads or pool.threads})
        return FileJob(self.source.absolute(), [output.absolute() for output in self.outputs], settings)

    def summary(self, size: tuple[int, int], frames: int, end: float, began: float, warnings: list[str]) -> Summary:
        """`began` is the monotonic clock's time at the start."""
        names, method = tuple(map(str, self.outputs)), ",".join(self.settings.method)
        return Summary(str(self.source), names, method, *size, frames, end, time.monotonic() - began, tuple(warnings))
