"""A file job in a process of its own, which can be watched and stopped, and gives way to other work."""

import tempfile
import time
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from pathlib import Path

from ..child import give_way
from ..errors import OutputError, failing_as
from .enhance import FileTask, run_file
from .file.job import FileJob
from .summary import Summary
from .workers.pool import Pool
from .workers.progress_file import ProgressFile


@dataclass(frozen=True)
class _ExportTask(FileTask[Summary]):
    progress: ProgressFile

    def run(self) -> Summary:
        give_way()
        return run_file(self.job, self.progress.write)


class Export:
    """Read its `future` with `result_of`."""

    def __init__(self, job: FileJob) -> None:
        with failing_as(OutputError, f"{job.outputs[0]}: the export cannot start"):
            folder = tempfile.TemporaryDirectory(prefix="streamenh-", ignore_cleanup_errors=True)
        self._progress = ProgressFile(Path(folder.name, "progress"))
        self._first: tuple[float, float] | None = None  # the clock and the share when it was first seen
        self._pool = Pool(ThreadPoolExecutor(1, "streamenh-export"), 1)
        self.future = self._pool.submit(_ExportTask(job, self._progress))
        self.future.add_done_callback(lambda _: folder.cleanup())

    def progress(self) -> tuple[float | None, float | None]:
        """The share that is done, and the seconds left, as far as they are known."""
        _, done, total = self._progress.read() or (0, 0.0, None)
        if not total:
            return None, None
        share, now = min(done / total, 1.0), time.monotonic()
        self._first = began, first_share = self._first or (now, share)
        is_known = now - began > 1 and share > first_share
        return share, (now - began) * (1 - share) / (share - first_share) if is_known else None

    def stop(self, patience: float = 0) -> None:
        """As Ctrl-C would. Call it until it is done, since its process may not have started yet."""
        self._pool.break_off()
        wait([self.future], patience)
