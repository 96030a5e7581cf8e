"""A file job in a process of its own, which can be watched and stopped, and gives way to other work."""

import os
import tempfile
import threading
import time
import uuid
from pathlib import Path
from typing import Any

from ..errors import cause
from ..settings.groups import FILE, WORK, Settings
from ..version import __version__
from .workers.progress_file import ProgressFile
from .workers.worker import run_task, stop_children


class Export:
    """`result` is None while it runs, and then a worker's, with an "error" or "warnings"."""

    def __init__(self, source: Path, output: Path, settings: Settings) -> None:
        self.result: dict[str, Any] | None = None
        self._name = uuid.uuid4().hex
        self._progress: ProgressFile | None = None
        self._first: tuple[float, float] | None = None  # the clock and the share when it was first seen
        task = {"input": os.fspath(source), "output": os.fspath(output), "settings": settings.as_table((*FILE, *WORK))}
        self._thread = threading.Thread(target=self._run, args=(task,), name="streamenh-export", daemon=True)
        self._thread.start()

    def _run(self, task: dict[str, Any]) -> None:
        try:
            with tempfile.TemporaryDirectory(prefix="streamenh-", ignore_cleanup_errors=True) as folder:
                self._progress = ProgressFile(Path(folder, "progress"))
                own = {"progress": os.fspath(self._progress.path), "gives_way": True}
                result = run_task(task | own | {"version": __version__, "batch": self._name})
        except OSError as error:
            result = {"error": f"{task['output']}: the export cannot start: {cause(error)}"}
        self.result = result

    def progress(self) -> tuple[float | None, float | None]:
        """The share that is done, and the seconds left, as far as they are known."""
        _, done, total = (self._progress and self._progress.read()) or (0, 0.0, None)
        if not total:
            return None, None
        share, now = min(done / total, 1.0), time.monotonic()
        self._first = began, first_share = self._first or (now, share)
        is_known = now - began > 1 and share > first_share
        return share, (now - began) * (1 - share) / (share - first_share) if is_known else None

    def stop(self, patience: float = 0) -> None:
        """As Ctrl-C would. Call it until there is a `result`, since its process may not have started yet."""
        stop_children(self._name)
        self._thread.join(patience)
