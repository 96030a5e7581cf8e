"""The batch job: many files, on any concurrent.futures.Executor."""

import contextlib
import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from ...cores import core_count
from ...enhancer import settings_from_keywords
from ...errors import OutputError, UsageError, failing_as, log
from ...media.encoders.video import encoder_named
from ...media.locations import output_location
from ...settings.groups import FILE, JOBS_ARE_LOCAL, WORK, Settings
from ...settings.toml_file import PathLike
from ..pieces.store import clear_up
from ..workers.pool import MOST_SUBMITTED, open_pool
from .plan import Plan, Row, plan
from .record import Record
from .run import Run
from .stragglers import stragglers

_MOST_JOINS = 16  # videos that are in pieces at once; each holds a decoder and an encoder here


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
        log.warning(note)
    if not dry_run:
        run_batch(planned.rows, target, chosen, executor, progress or (lambda row: None))
    return planned.rows


def plan_batch(paths: Sequence[Path], folder: Path, settings: Settings) -> tuple[Plan, list[str]]:
    """With warnings of what is passed over or out of date."""
    planned = plan(paths, folder, settings.format, settings.overwrite, Record(folder, settings))
    return planned, [*filter(None, [planned.passed_over_note()]), *planned.outdated_notes()]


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
    for row in rows:
        if row.status == "skipped":
            clear_up(output_location(Path(row.output)))
    pending = [row for row in rows if row.status == "pending"]
    if not pending:
        return
    with contextlib.ExitStack() as cleanup:
        pool = cleanup.enter_context(open_pool(settings.jobs or core_count(), settings.scheduler, executor))
        for folder in sorted({os.path.dirname(os.path.abspath(row.output)) for row in pending}):
            with failing_as(OutputError, f"{folder}: cannot make the folder"):
                os.makedirs(folder, exist_ok=True)
        joins = cleanup.enter_context(ThreadPoolExecutor(min(pool.size + 1, _MOST_JOINS), "streamenh-join"))
        run = Run(settings, pool, joins, Record(target, settings), progress, advance)
        cleanup.callback(run.cancel)
        late = stragglers([row.bytes for row in pending], pool.size)
        for index, row in enumerate(pending):
            run.start(row, in_pieces_if_long=settings.resume or index in late)
            run.collect_down_to(MOST_SUBMITTED - 1)
        run.collect_down_to(0)
