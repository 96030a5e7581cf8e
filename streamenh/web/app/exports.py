"""Exports the waiting files of the list, one at a time."""

import os
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...errors import Error, OutputError, UsageError, cause
from ...jobs.export import Export
from ...jobs.file.job import FileJob
from ...jobs.pieces.store import clear_up
from ...jobs.workers.pool import result_of
from ...media.files.atomic import check_outputs
from ...media.locations import output_location
from ...settings.groups import Settings
from ..config import RECORDING
from ..editing.config_file import ConfigFile
from .file_list import FileList
from .listed_file import ListedFile

_CLOSING = 10  # seconds


class Exports:
    """A file takes its settings as they are when its turn comes. One that is resumed keeps those that it began with."""

    def __init__(self, files: FileList, config: ConfigFile) -> None:
        self._files, self._config = files, config
        self._running: tuple[ListedFile, Export] | None = None
        self._is_cancelled = False
        self._seconds_left: float | None = None

    def target_of(self, entry: ListedFile) -> Path:
        """Where an export that is started now would go."""
        if entry.is_busy and entry.output:
            return Path(entry.output)
        return entry.target(self._taken(entry))

    def _taken(self, entry: ListedFile) -> set[str]:
        others = [each for each in self._files.entries if each is not entry]
        return {each.output for each in others if each.output and (each.is_busy or each.status == "paused")}

    def start(self, entry: ListedFile) -> None:
        """What can be refused at once is raised here."""
        if entry.is_busy:
            return
        target = self.target_of(entry)
        if str(target) in self._taken(entry):
            raise OutputError(f"{target}: another file of the list goes there; choose another name")
        if os.path.lexists(target) and os.path.realpath(target) != os.path.realpath(entry.source):
            raise OutputError(f"{target}: exists already; choose another name")
        check_outputs(entry.location, [output_location(target)], overwrite=False)
        if entry.output != str(target):
            self._discard(entry)
        entry.output, entry.exported, entry.share = str(target), None, 0.0
        self._enqueue(entry)

    def retarget(self, entry: ListedFile) -> None:
        """For one that has not begun, after its folder has changed."""
        entry.output = str(entry.target(self._taken(entry)))

    def resume(self, entry: ListedFile) -> None:
        if entry.status != "paused":
            raise UsageError(f"{Path(entry.source).name}: has no export to go on with")
        self._enqueue(entry)

    def start_all(self) -> None:
        for entry in self._files.entries:
            try:
                if entry.status == "paused":
                    self.resume(entry)
                elif entry.status != "done":
                    self.start(entry)
            except (OutputError, UsageError) as error:
                entry.status, entry.error = "failed", str(error)

    def _enqueue(self, entry: ListedFile) -> None:
        entry.status, entry.is_listed, entry.error, entry.warnings = "waiting", True, "", []
        self.tend()

    def cancel(self, entry: ListedFile) -> None:
        if entry.status == "running":
            self._is_cancelled = True
        elif entry.status in ("waiting", "paused", "failed"):
            self._discard(entry)
            entry.status = "cancelled"

    def _discard(self, entry: ListedFile) -> None:
        if entry.output:
            clear_up(output_location(Path(entry.output)), give_up=True)

    def tend(self) -> None:
        if self._running:
            self._follow(*self._running)
        if not self._running and (waiting := next((e for e in self._files.entries if e.status == "waiting"), None)):
            self._begin(waiting)

    def _begin(self, entry: ListedFile) -> None:
        entry.exported = entry.table if entry.exported is None else entry.exported
        output = output_location(Path(entry.output or ""))
        try:
            output.path.parent.mkdir(parents=True, exist_ok=True)
            os.stat(entry.source)
            self._running = entry, Export(FileJob(entry.location, [output], self.settings_for(entry, entry.exported)))
            entry.status, self._is_cancelled, self._seconds_left = "running", False, None
        except OSError as error:
            entry.status, entry.error = "failed", f"{error.filename}: {cause(error)}"
        except OutputError as error:
            entry.status, entry.error = "failed", str(error)

    def settings_for(self, entry: ListedFile, table: dict[str, Any]) -> Settings:
        """With the config file's workers. A video can be resumed."""
        settings, work = Settings().updated(table), self._config.settings(*RECORDING)
        if entry.location.is_photo:
            return replace(settings, format=None)
        return replace(settings, jobs=work.jobs, scheduler=work.scheduler, resume=True)

    def _follow(self, entry: ListedFile, export: Export) -> None:
        share, self._seconds_left = export.progress()
        entry.share = entry.share if share is None else share
        if not export.future.done():
            if self._is_cancelled:
                export.stop()
            return
        self._running = None
        try:
            summary = result_of(export.future)
        except Error as error:
            if self._is_cancelled:
                entry.status = "cancelled"
                self._discard(entry)
            else:
                entry.status, entry.error = "failed", entry.without_hidden_folder(str(error))
        else:
            entry.status, entry.share = "done", 1.0
            entry.warnings = [entry.without_hidden_folder(each) for each in summary.warnings]

    def close(self) -> None:
        """It blocks. The export that runs keeps its finished pieces."""
        deadline = time.monotonic() + _CLOSING
        if self._running:
            entry, export = self._running
            while not export.future.done() and time.monotonic() < deadline:
                export.stop(patience=0.1)
            if self._is_cancelled or (export.future.done() and not export.future.exception()):
                self._follow(entry, export)

    def state_of(self, entry: ListedFile) -> dict[str, Any]:
        names = {"id": entry.id, "name": Path(entry.source).name, "is_photo": entry.location.is_photo}
        own = {name: getattr(entry, name) for name in ("status", "output", "share", "error", "warnings")}
        return names | own | {"seconds_left": self._seconds_left if entry.status == "running" else None}
