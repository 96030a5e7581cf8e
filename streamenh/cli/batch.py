"""`streamenh batch`."""

import dataclasses
import time
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..errors import InputError
from ..settings.groups import FILE, WORK
from .arguments import expanded, offer_files
from .flags import json_flag, output_flag, quiet_flag, setting_flags, settings_from
from .terminal import Update, plain, print_json, progress_bar, say

if TYPE_CHECKING:
    from ..jobs.batch.plan import Row


class _Shown:
    """The progress of a batch, in bytes of its inputs."""

    def __init__(self, rows: "list[Row]", update: Update) -> None:
        self._count, self._total, self._update = len(rows), sum(row.bytes for row in rows), update
        self._files = self._bytes = 0
        self._partly: dict[str, float] = {}
        self._show()

    def ended(self, row: "Row") -> None:
        self._files, self._bytes = self._files + 1, self._bytes + row.bytes
        self._partly.pop(row.output, None)
        self._show()

    def advance(self, row: "Row", share: float) -> None:
        earlier = 0 if row.output in self._partly else share * row.bytes
        self._partly[row.output] = share * row.bytes
        self._show(earlier)

    def _show(self, earlier: float = 0) -> None:
        done = self._bytes + sum(self._partly.copy().values())
        self._update(done, self._total, f"{self._files} of {self._count} files, left:", earlier)


@click.command()
@click.argument("paths", nargs=-1, required=True, metavar="PATH...", shell_complete=offer_files)
@output_flag("folder", "FOLDER", "Where to mirror the tree.", required=True)
@click.option("--dry-run", is_flag=True, help="Only list what would be done.")
@setting_flags([*WORK, *FILE])
@quiet_flag
@json_flag
def batch(paths: tuple[str, ...], folder: str, dry_run: bool, quiet: bool, as_json: bool, **flags: Any) -> int:
    """Enhance many files and folders. A rerun skips what is finished."""
    from ..jobs.batch.job import plan_batch, run_batch

    began, settings = time.monotonic(), settings_from(flags)
    planned, notes = plan_batch([Path(path) for path in expanded(paths)], Path(folder), settings)
    rows = planned.rows
    if not rows:
        raise InputError("; ".join([f"{', '.join(paths)}: no videos or photos found", *notes]))
    pending = [row for row in rows if row.status == "pending"]
    if not dry_run:
        with progress_bar(quiet or not pending) as update:
            shown = _Shown(pending, update)
            run_batch(rows, Path(folder), settings, None, shown.ended, shown.advance)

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
