"""The batch job: many files, on any concurrent.futures.Executor."""

import contextlib
import logging
import os
import queue
import uuid
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...cores import core_count
from ...enhancer import settings_from_keywords
from ...errors import OutputError, UsageError, cause
from ...media.encoders.video import encoder_named
from ...media.locations import PHOTO_ENDINGS
from ...settings import values
from ...settings.declaration import Declaration, parsed
from ...settings.groups import FILE, Settings
from ...settings.toml_file import PathLike
from ...version import __version__
from .plan import Plan, Row, plan
from .record import Record, outdated_notes
from .worker import run_task, stop_children

_MOST_SUBMITTED = 1024  # tasks handed over at once: enough for a large cluster, and bounded
_log = logging.getLogger("streamenh")
_JOBS = Declaration(None, values.integer(1, 1024), "", "")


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
    `progress` is called with each row as it ends. Other keywords are those of `enhance_file`.
    """
    chosen = settings_from_keywords(preset, config, settings, FILE)
    try:
        inputs = [Path(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
        target = Path(folder)
    except TypeError:
        raise UsageError("paths and folder must be names of files and folders") from None
    planned, notes = plan_batch(inputs, target, chosen)
    for note in notes:
        _log.warning(note)
    if not dry_run:
        run_batch(planned.rows, target, chosen, executor, jobs, progress or (lambda row: None))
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
    jobs: int | None,
    progress: Callable[[Row], None],
) -> None:
    """Fills in the pending rows."""
    if executor and jobs:
        raise UsageError("jobs is for this machine's own workers; it excludes a scheduler or an executor")
    jobs = core_count() if jobs is None else parsed("jobs", _JOBS, jobs)
    if settings.codec:
        encoder_named(settings.codec)
    pending = [row for row in rows if row.status == "pending"]
    for folder in sorted({os.path.dirname(os.path.abspath(row.output)) for row in pending}):
        try:
            os.makedirs(folder, exist_ok=True)
        except OSError as error:
            raise OutputError(f"{folder}: cannot make the folder: {cause(error)}") from None
    settings = replace(settings, threads=settings.threads or max(1, core_count() // jobs))
    batch, record = uuid.uuid4().hex, Record(target, settings)
    with contextlib.ExitStack() as cleanup:
        pool = executor or cleanup.enter_context(ThreadPoolExecutor(jobs, "streamenh-batch"))
        cleanup.callback(stop_children, batch)
        running: dict[Future[Any], Row] = {}
        cleanup.callback(lambda: [future.cancel() for future in running])
        ended: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()

        def collect() -> None:
            try:
                future = ended.get(timeout=0.2)  # on Windows, Ctrl-C cannot end a wait that has no time-out
            except queue.Empty:
                return
            row = _fill(running.pop(future), future)
            if row.status == "done":
                record.add(row)
            progress(row)

        def collect_down_to(count: int) -> None:
            """Not in the `with` itself: on Python 3.13, Ctrl-C at the end of a `while` there skips the cleanup."""
            while len(running) > count or not ended.empty():
                collect()

        for row in pending:
            future = _submit(pool, _task(row, settings, batch))
            running[future] = row
            future.add_done_callback(ended.put)
            collect_down_to(_MOST_SUBMITTED - 1)
        collect_down_to(0)


def _task(row: Row, settings: Settings, batch: str) -> dict[str, Any]:
    empty = os.path.isfile(row.output) and not os.path.getsize(row.output)
    is_photo = os.path.splitext(row.input)[1].lower() in PHOTO_ENDINGS
    table = replace(
        settings, overwrite=settings.overwrite or empty, format=None if is_photo else settings.format
    ).as_table()
    paths = {"input": os.path.abspath(row.input), "output": os.path.abspath(row.output)}
    return paths | {"settings": table, "version": __version__, "batch": batch}


def _submit(pool: Executor, task: dict[str, Any]) -> "Future[Any]":
    try:
        return pool.submit(run_task, task)
    except Exception as error:  # a pool that is broken or closed
        failed: Future[Any] = Future()
        failed.set_exception(error)
        return failed


def _fill(row: Row, future: "Future[Any]") -> Row:
    try:
        result = future.result()
    except Exception as error:
        result = {"error": f"its worker failed ({type(error).__name__}: {cause(error)})"}
    if "error" not in result and not _appears(row.output):
        result = {"error": f"its worker wrote {row.output}, but on storage that this machine does not see"}
    if "error" in result:
        row.status, row.error = (
            "failed",
            f"{row.input}: {result['error'].removeprefix(os.path.abspath(row.input) + ': ')}",
        )
    else:
        row.status, row.frames, row.seconds, row.warnings = (
            "done",
            result["frames"],
            result["seconds"],
            tuple(result["warnings"]),
        )
    return row


def _appears(path: str) -> bool:
    """Listing the folder makes a network file system forget that the file was absent."""
    with contextlib.suppress(OSError):
        return os.path.exists(path) or os.path.basename(path) in os.listdir(os.path.dirname(path) or ".")
    return False
