"""Follows the files of a running batch: whole on a worker, or in pieces that are joined here."""

import gc
import os
import queue
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, Executor, Future
from dataclasses import dataclass, replace
from pathlib import Path

from ...errors import Error, log
from ...media.files.survey import Uncuttable
from ...media.locations import output_location, source_location
from ...settings.groups import Settings
from ..enhance import FileTask, run_file
from ..file.job import FileJob
from ..pieces.plan import is_long
from ..summary import Summary
from ..workers.pool import Pool, appears, result_of
from ..workers.task import WorkerError
from .plan import Row
from .record import Record

_Outcome = Future[Summary | None]


@dataclass(frozen=True)
class _BatchTask(FileTask[Summary | None]):
    """`unless_long`, it gives None for a video that is worth cutting into pieces."""

    unless_long: bool

    def run(self) -> Summary | None:
        return None if self.unless_long and is_long(self.job.source, self.job.settings.framing) else run_file(self.job)


class Run:
    """A worker opens each file first, so one that crashes the decoder there never reaches this process."""

    def __init__(
        self,
        settings: Settings,
        pool: Pool,
        joins: Executor,
        record: Record,
        progress: Callable[[Row], None],
        advance: Callable[[Row, float], None],
    ) -> None:
        self._settings, self._pool, self._joins, self._record = settings, pool, joins, record
        self._progress, self._advance = progress, advance
        self._running: dict[_Outcome, Row] = {}
        self._ended: queue.SimpleQueue[_Outcome] = queue.SimpleQueue()
        self._cancelled = threading.Event()

    def start(self, row: Row, *, in_pieces_if_long: bool) -> None:
        self._follow(row, self._pool.submit(_BatchTask(self._job_of(row).for_worker(self._pool), in_pieces_if_long)))

    def cancel(self) -> None:
        self._cancelled.set()
        for future in self._running:
            future.cancel()

    def collect_down_to(self, count: int) -> None:
        while len(self._running) > count or not self._ended.empty():
            try:
                future = self._ended.get(timeout=0.2)  # on Windows, Ctrl-C cannot end a wait that has no time-out
            except queue.Empty:
                continue
            self._collect(self._running.pop(future), future)

    def _follow(self, row: Row, future: _Outcome) -> None:
        self._running[future] = row
        future.add_done_callback(self._ended.put)

    def _collect(self, row: Row, future: _Outcome) -> None:
        try:
            if (summary := result_of(future)) is None:
                self._follow(row, self._joins.submit(self._in_pieces, row))
                return
            if not appears(row.output):
                raise WorkerError(f"its worker wrote {row.output}, but on storage that this machine does not see")
        except Uncuttable as reason:
            if self._settings.resume:
                log.warning(f"{row.input}: runs whole, and cannot be resumed, because {reason}")
            self.start(row, in_pieces_if_long=False)
            return
        except Error as error:
            row.status = "failed"
            row.error = f"{row.input}: {str(error).removeprefix(os.path.abspath(row.input) + ': ')}"
        else:
            row.status = "done"
            row.frames = summary.frames
            row.seconds = summary.seconds
            row.warnings = summary.warnings
            self._record.add(row.input, row.output)
        self._progress(row)

    def _in_pieces(self, row: Row) -> Summary | None:
        def follow(_frames: int, done: float, total: float | None) -> None:
            if self._cancelled.is_set():
                raise CancelledError
            self._advance(row, min(done / total, 1) if total else 0)

        gc.collect()  # the encoders of the videos before
        return run_file(self._job_of(row), follow, self._pool)

    def _job_of(self, row: Row) -> FileJob:
        source, output = source_location(Path(row.input)).absolute(), output_location(Path(row.output)).absolute()
        overwrite = self._settings.overwrite or (os.path.isfile(row.output) and not os.path.getsize(row.output))
        format = None if source.is_photo else self._settings.format
        return FileJob(source, [output], replace(self._settings, overwrite=overwrite, format=format))
