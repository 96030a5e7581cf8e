"""A file job in the background, which can be watched and cancelled."""

import threading
import time
from typing import Any

from ...errors import Error, cause
from ...media.locations import Location
from ...settings.groups import Settings
from .job import check_outputs, run_file


class _Cancelled(Exception):
    pass


class Export:
    """What can be refused at once is raised here."""

    def __init__(self, source: Location, output: Location, settings: Settings) -> None:
        check_outputs(source, [output], overwrite=False)
        self._output, self._cancelled = output, False
        self._status, self._error = "running", ""
        self._warnings: tuple[str, ...] = ()
        self._share, self._left = 0.0, -1.0
        self._first: tuple[float, float] | None = None  # the clock and the share at the first frame
        self._thread = threading.Thread(target=self._run, args=(source, settings), name="streamenh-export", daemon=True)
        self._thread.start()

    def _run(self, source: Location, settings: Settings) -> None:
        try:
            self._warnings = run_file(source, [self._output], settings, self._progress).warnings
            self._status, self._share = "done", 1.0
        except _Cancelled:
            self._status = "cancelled"
        except Exception as error:
            self._error = str(error) if isinstance(error, Error) else f"{type(error).__name__}: {cause(error)}"
            self._status = "failed"

    def _progress(self, _frames: int, done: float, total: float | None) -> None:
        if self._cancelled:
            raise _Cancelled
        self._share = min(done / total, 1.0) if total else 0.0
        self._first = began, share = self._first or (time.monotonic(), self._share)
        if time.monotonic() - began > 1 and self._share > share:
            self._left = (time.monotonic() - began) * (1 - self._share) / (self._share - share)

    @property
    def running(self) -> bool:
        return self._status == "running"

    def cancel(self, patience: float = 0) -> None:
        self._cancelled = True
        self._thread.join(patience)

    def state(self) -> dict[str, Any]:
        return {
            "status": self._status,
            "output": str(self._output),
            "share": self._share,
            "seconds_left": None if self._left < 0 else self._left,
            "error": self._error,
            "warnings": self._warnings,
        }
