"""The files that the app has been given, and which is open. The list outlasts the app, in the cache folder."""

import contextlib
import dataclasses
import json
import os
import shutil
import tempfile
import time
from pathlib import Path
from typing import Any

from ...claim import tag_of
from ...disk import OWN_FOLDERS, write_private
from ...errors import UsageError
from ...settings.groups import Settings
from .listed_file import ListedFile

MOST_FILES = 1000
_FORMAT = 1
_SAVING_INTERVAL = 1.0  # seconds
_OTHERS_UPLOADS_LEFT = 30 * 86400  # seconds


class FileList:
    """One for each config file, as there is one app for each."""

    def __init__(self, config: Path) -> None:
        cache, name = OWN_FOLDERS.user_cache_path, tag_of(os.path.realpath(config))
        self._path, self._uploads = cache / f"app-{name}-files.json", cache / f"uploads-{name}"
        self.entries: list[ListedFile] = []
        self.opened: ListedFile | None = None
        self.is_new = not os.path.exists(self._path)
        self._saved, self._saving_due = "", 0.0
        with contextlib.suppress(OSError, ValueError, TypeError, KeyError, AttributeError):
            self._load(json.loads(self._path.read_bytes()))
        self._next_id = max((entry.id for entry in self.entries), default=0) + 1
        self._sweep_uploads()

    def _load(self, stored: dict[str, Any]) -> None:
        for fields in stored["entries"] if stored["format"] == _FORMAT else []:
            entry = ListedFile(**fields)
            Settings().updated(entry.table)
            entry.status = "paused" if entry.is_busy else entry.status
            self.entries.append(entry)
        self.opened = next((entry for entry in self.entries if entry.id == stored["opened"]), None)

    def save(self, *, at_once: bool = False) -> None:
        """Call it often. A list that cannot be saved still works."""
        if at_once or time.monotonic() >= self._saving_due:
            self._saving_due = time.monotonic() + _SAVING_INTERVAL
            entries = [vars(entry) for entry in self.entries]
            text = json.dumps({"format": _FORMAT, "opened": self.opened and self.opened.id, "entries": entries})
            if text != self._saved:
                with contextlib.suppress(OSError):
                    write_private(self._path, text)
                    self._saved = text

    def entry_for(self, path: Path, settings: Settings, preset: str | None) -> ListedFile:
        """The one that the list has, or a new one that is yet to be added."""
        for entry in self.entries:
            if entry.source == str(path):
                return entry
        table = dataclasses.replace(settings, start=0.0, duration=None, overwrite=False).as_table()
        self._next_id += 1
        return ListedFile(self._next_id - 1, str(path), table, preset, is_upload=path.is_relative_to(self._uploads))

    def require_room(self, count: int) -> None:
        if len(self.entries) + count > MOST_FILES:
            raise UsageError(f"the list holds at most {MOST_FILES} files; `streamenh batch` takes any number")

    def add(self, entry: ListedFile) -> None:
        if entry not in self.entries:
            self.entries.append(entry)

    def open(self, entry: ListedFile | None) -> None:
        if entry:
            self.add(entry)
        earlier, self.opened = self.opened, entry
        if earlier and earlier is not entry and not earlier.is_listed:
            self.remove(earlier)

    def remove(self, entry: ListedFile) -> None:
        self.entries.remove(entry)
        if entry is self.opened:
            self.opened = None
        if entry.is_upload and Path(entry.source).parent.parent == self._uploads:
            shutil.rmtree(Path(entry.source).parent, ignore_errors=True)

    def close(self) -> None:
        """Copies whose work is done are not kept."""
        for entry in list(self.entries):
            if entry.is_upload and entry.status == "done" and entry is not self.opened:
                self.remove(entry)
        self.save(at_once=True)
        with contextlib.suppress(OSError):
            self._uploads.rmdir()

    def new_upload_folder(self) -> Path:
        """In the cache folder, because the temporary one may lie in memory."""
        self._uploads.mkdir(mode=0o700, parents=True, exist_ok=True)
        return Path(tempfile.mkdtemp(dir=self._uploads))

    def _sweep_uploads(self) -> None:
        """Those that a kill has left, and those of config files that are no longer used."""
        needed = {Path(entry.source).parent for entry in self.entries}
        with contextlib.suppress(OSError):
            left = [each for each in self._uploads.glob("*") if each not in needed]
            others = set(self._uploads.parent.glob("uploads-*")) - {self._uploads}
            left += [each for each in others if time.time() - each.lstat().st_mtime > _OTHERS_UPLOADS_LEFT]
            for folder in left:
                shutil.rmtree(folder, ignore_errors=True)
            os.utime(self._uploads)
