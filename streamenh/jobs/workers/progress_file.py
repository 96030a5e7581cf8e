"""How a worker on any machine tells how far it is: through a small file that the job reads."""

import contextlib
import json
import time
from pathlib import Path

_INTERVAL = 0.25  # seconds


class ProgressFile:
    def __init__(self, path: Path) -> None:
        self.path, self._due = path, 0.0
        self._latest: tuple[int, float, float | None] | None = None

    def write(self, frames: int, done: float, total: float | None = None) -> None:
        """A job that ends removes the folder, and the OSError here then stops its workers."""
        if time.monotonic() >= self._due:
            self.path.write_text(json.dumps([frames, done, total]))
            self._due = time.monotonic() + _INTERVAL

    def read(self) -> tuple[int, float, float | None] | None:
        """The frames done, the seconds done, and the seconds in all. None until the work has begun."""
        with contextlib.suppress(OSError, ValueError):  # it is just being written
            frames, done, total = json.loads(self.path.read_bytes())
            self._latest = frames, done, total
        return self._latest
