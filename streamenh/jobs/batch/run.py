"""Follows the files of a running batch: whole on a worker, or in pieces that are joined here."""

import gc
import logging
import os
import queue
import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...errors import Error
from ...media.files.survey import Uncuttable
from ...media.locations import PHOTO_ENDINGS, output_location, source_location
from ...settings.groups import Settings
from ..enhance import run_file
from ..workers.pool import Pool, appears, result_of
from .plan import Row
from .record import Record

_log = logging.getLogger("streamenh")


class _Cancelled(Exception):
    pass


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
        self._running: dict[Future[Any], Row] = {}
        self._ended: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        self._cancelled = threading.Event()

    def start(self, row: Row, *, in_pieces_if_long: bool) -> None:
        paths = {"input": os.path.abspath(row.input), "output": os.path.abspath(row.output)}
        table = self._pool.settings_for_worker(_settings_for(row, self._settings))
        self._follow(row, self._pool.submit(paths | {"settings": table, "unless_long": in_pieces_if_long}))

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
            self._collect(self._running.pop(future), result_of(future))

    def _follow(self, row: Row, future: "Future[Any]") -> None:
        self._running[future] = row
        future.add_done_callback(self._ended.put)

    def _collect(self, row: Row, result: dict[str, Any]) -> None:
        if "long" in result:
            self._follow(row, self._joins.submit(self._in_pieces, row))
        elif "uncuttable" in result:
            if self._settings.resume:
                _log.warning(f"{row.input}: runs whole, and cannot be resumed, because {result['uncuttable']}")
            self.start(row, in_pieces_if_long=False)
        else:
            _fill(row, result)
            if row.status == "done":
                self._record.add(row.input, row.output)
            self._progress(row)

    def _in_pieces(self, row: Row) -> dict[str, Any]:
        def follow(_frames: int, done: float, total: float | None) -> None:
            if self._cancelled.is_set():
                raise _Cancelled
            self._advance(row, min(done / total, 1) if total else 0)

        gc.collect()  # the encoders of the videos before
        source, output = source_location(Path(row.input).absolute()), output_location(Path(row.output).absolute())
        try:
            summary = run_file(source, [output], _settings_for(row, self._settings), follow, pool=self._pool)
        except Uncuttable as reason:
            return {"uncuttable": str(reason)}
        except Error as error:
            return {"error": str(error)}
        return {"frames": summary.frames, "seconds": summary.seconds, "warnings": summary.warnings}


def _settings_for(row: Row, settings: Settings) -> Settings:
    empty = os.path.isfile(row.output) and not os.path.getsize(row.output)
    is_photo = os.path.splitext(row.input)[1].lower() in PHOTO_ENDINGS
    return replace(settings, overwrite=settings.overwrite or empty, format=None if is_photo else settings.format)


def _fill(row: Row, result: dict[str, Any]) -> None:
    if "error" not in result and not appears(row.output):
        result = {"error": f"its worker wrote {row.output}, but on storage that this machine does not see"}
    if "error" in result:
        row.status = "failed"
        row.error = f"{row.input}: {result['error'].removeprefix(os.path.abspath(row.input) + ': ')}"
    else:
        row.status, row.frames, row.seconds = "done", result["frames"], result["seconds"]
        row.warnings = tuple(result["warnings"])
