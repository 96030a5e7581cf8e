"""How a worker on any machine tells how far it is: through a small file that the job reads."""

import contextlib
import json
import time
from pathlib import Path
from typing import Any

_INTERVAL = 0.25  # seconds


class ProgressFile:
    def __init__(self, path: Path) -> None:
        self.path, self._due = path, 0.0
        self._latest: list[Any] = []

    def write(self, *numbers: float | None) -> None:
        """A job that ends removes the folder, and the OSError here then stops its workers."""
        if time.monotonic() >= self._due:
            self.path.write_text(json.dumps(numbers))
            self._due = time.monotonic() + _INTERVAL

    def read(self) -> list[Any]:
        """The numbers that were last written. Empty until the work has begun."""
        with contextlib.suppress(OSError, ValueError):  # it is just being written
            self._latest = json.loads(self.path.read_bytes())
        return self._latest
