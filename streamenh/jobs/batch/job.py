"""The batch job: many files, on any concurrent.futures.Executor."""

import contextlib
import gc
import logging
import os
import queue
import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...cores import core_count
from ...enhancer import settings_from_keywords
from ...errors import Error, OutputError, UsageError, cause
from ...media.encoders.video import encoder_named
from ...media.files.survey import Uncuttable
from ...media.locations import PHOTO_ENDINGS, output_location, source_location
from ...settings.groups import FILE, JOBS_ARE_LOCAL, WORK, Settings
from ...settings.toml_file import PathLike
from ..file.job import run_file
from .plan import Plan, Row, plan
from .pool import MOST_SUBMITTED, Pool, appears, open_pool, result_of
from .record import Record, outdated_notes
from .stragglers import stragglers

_MOST_JOINS = 16  # videos that are in pieces at once; each holds a decoder and an encoder here
_log = logging.getLogger("streamenh")


def enhance_batch(
    paths: PathLike | Iterable[PathLike],
    folder: PathLike,
    *,
    executor: Executor | None = None,
    jobs: int | None = None,
    dry_run: bool = False,
    preset: str | None = None,
    config: PathLike | None = None,
    progress: Callable[[Row], None] | None = None,
    **settings: Any,
) -> list[Row]:
    """Enhance files and folders into `folder`, mirroring the tree, and return a row for each file.

    A file that fails is marked in its row and stops no other. Finished outputs are skipped unless `overwrite` is set.
    Tasks go to `executor`, whose workers must see the same paths, or else to `jobs` processes on this machine.
    A long video that would keep the others waiting is shared out in pieces.
    `progress` is called with each row as it ends. Other keywords are those of `enhance_file`.
    """
    chosen = settings_from_keywords(preset, config, settings | {"jobs": jobs}, (*FILE, *WORK))
    if executor and (jobs or settings.get("scheduler")):
        raise UsageError(JOBS_ARE_LOCAL if jobs else "scheduler and executor exclude each other: give one")
    try:
        inputs = [Path(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
        target = Path(folder)
    except TypeError:
        raise UsageError("paths and folder must be names of files and folders") from None
    planned, notes = plan_batch(inputs, target, chosen)
    for note in notes:
        _log.warning(note)
    if not dry_run:
        run_batch(planned.rows, target, chosen, executor, progress or (lambda row: None))
    return planned.rows


def plan_batch(paths: Sequence[Path], folder: Path, settings: Settings) -> tuple[Plan, list[str]]:
    """With warnings of what is passed over or out of date."""
    planned = plan(paths, folder, settings.format, settings.overwrite)
    Record(folder, settings).mark_outdated(planned.rows)
    return planned, [*filter(None, [planned.passed_over_note()]), *outdated_notes(planned.rows)]


def run_batch(
    rows: Sequence[Row],
    target: Path,
    settings: Settings,
    executor: Executor | None,
    progress: Callable[[Row], None],
    advance: Callable[[Row, float], None] = lambda row, share: None,
) -> None:
    """Fills in the pending rows. `advance` is told how far a video in pieces is, from another thread."""
    if settings.codec:
        encoder_named(settings.codec)
    pending = [row for row in rows if row.status == "pending"]
    if not pending:
        return
    with contextlib.ExitStack() as cleanup:
        pool = cleanup.enter_context(open_pool(settings, core_count(), executor))
        for folder in sorted({os.path.dirname(os.path.abspath(row.output)) for row in pending}):
            try:
                os.makedirs(folder, exist_ok=True)
            except OSError as error:
                raise OutputError(f"{folder}: cannot make the folder: {cause(error)}") from None
        joins = cleanup.enter_context(ThreadPoolExecutor(min(pool.size + 1, _MOST_JOINS), "streamenh-join"))
        run = _Run(settings, pool, joins, Record(target, settings), progress, advance)
        cleanup.callback(run.cancel)
        late = stragglers([row.bytes for row in pending], pool.size)
        for index, row in enumerate(pending):
            run.start(row, in_pieces_if_long=settings.resume or index in late)
            run.collect_down_to(MOST_SUBMITTED - 1)
        run.collect_down_to(0)


class _Cancelled(Exception):
    pass


class _Run:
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
                self._record.add(row)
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
