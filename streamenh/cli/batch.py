"""`streamenh batch`."""

import contextlib
import dataclasses
import time
from collections import Counter
from pathlib import Path
from typing import Any

import click

from ..errors import InputError
from ..settings.groups import FILE
from .arguments import expanded, offer_files
from .flags import json_flag, quiet_flag, setting_flags, settings_from
from .terminal import plain, print_json, progress_bar, say


@click.command()
@click.argument("paths", nargs=-1, required=True, metavar="PATH...", shell_complete=offer_files)
@click.option(
    "--output",
    "-o",
    "folder",
    required=True,
    metavar="FOLDER",
    shell_complete=offer_files,
    help="Where to mirror the tree.",
)
@click.option(
    "--jobs", "-j", type=click.IntRange(1, 1024), metavar="N", help="Files at once.  [default: one for each core]"
)
@click.option("--scheduler", metavar="ADDRESS", help="Run on a Dask cluster whose workers see the same paths.")
@click.option("--dry-run", is_flag=True, help="Only list what would be done.")
@setting_flags(FILE)
@quiet_flag
@json_flag
def batch(
    paths: tuple[str, ...],
    folder: str,
    jobs: int | None,
    scheduler: str | None,
    dry_run: bool,
    quiet: bool,
    as_json: bool,
    **flags: Any,
) -> int:
    """Enhance many files and folders. A rerun skips what is finished."""
    from ..jobs.batch.cluster import cluster_executor
    from ..jobs.batch.job import plan_batch, run_batch
    from ..jobs.batch.plan import Row

    began, settings = time.monotonic(), settings_from(flags)
    planned, notes = plan_batch([Path(path) for path in expanded(paths)], Path(folder), settings)
    rows = planned.rows
    if not rows:
        raise InputError("; ".join([f"{', '.join(paths)}: no videos or photos found", *notes]))
    pending = [row for row in rows if row.status == "pending"]
    if pending and not dry_run:
        with (
            cluster_executor(scheduler) if scheduler else contextlib.nullcontext() as executor,
            progress_bar(quiet) as update,
        ):
            done: Counter[str] = Counter()
            total = sum(row.bytes for row in pending)

            def show(row: Row | None = None) -> None:
                done.update({"files": 1, "bytes": row.bytes} if row else {})
                update(done["bytes"], total, f"{done['files']} of {len(pending)} files, left:")

            show()
            run_batch(rows, Path(folder), settings, executor, jobs, show)

    counts: Counter[str] = Counter(row.status for row in rows)
    for note in notes:
        say(f"warning: {note}")
    for row in rows:
        for warning in row.warnings:
            say(f"warning: {warning}")
        if dry_run and not as_json and row.status != "failed":
            click.echo(plain(f"{row.input} -> {row.output}{' (finished already)' * (row.status == 'skipped')}"))
    for row in rows:
        if row.error:
            say(f"failed: {row.error}")
    if as_json:
        totals = {status: counts[status] for status in ("done", "skipped", "failed", "pending")}
        files = {"passed_over": planned.passed_over, "files": [dataclasses.asdict(row) for row in rows]}
        print_json(totals | {"seconds": time.monotonic() - began} | files)
    elif not quiet:
        work = f"{counts['pending']} to do" if dry_run else f"{counts['done']} done in {time.monotonic() - began:.1f} s"
        say(f"{folder}: {work}, {counts['skipped']} skipped, {counts['failed']} failed")
    return 1 if counts["failed"] else 0
