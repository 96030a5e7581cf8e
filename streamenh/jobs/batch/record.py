"""Remembers what each output of a batch was made from, so that a rerun can tell which are out of date."""

import contextlib
import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import platformdirs

from ...claim import tag_of
from ...settings.groups import Settings
from .plan import Row

_CLOCK_SLACK = 2  # seconds; FAT keeps only even ones


class Record:
    """It lies in the user's cache folder, so that the output folder holds outputs alone. Losing it loses no work."""

    def __init__(self, folder: Path, settings: Settings) -> None:
        self._folder = folder
        name = tag_of(os.path.realpath(folder))
        self._path = platformdirs.user_cache_path("streamenh", appauthor=False) / "batches" / f"{name}.jsonl"
        self._settings = settings.effect()

    def add(self, row: Row) -> None:
        with contextlib.suppress(OSError):
            facts = {"input": _state(row.input), "output": _state(row.output), "settings": self._settings}
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with open(self._path, "a", encoding="ascii") as file:
                print(json.dumps([self._name(row), facts]), file=file)

    def mark_outdated(self, rows: Iterable[Row]) -> None:
        """Gives each skipped row that a run would now make otherwise its reason."""
        known = self._read()
        for row in rows:
            if row.status == "skipped":
                with contextlib.suppress(OSError):
                    row.outdated = self._reason(row, known.get(self._name(row)))

    def _reason(self, row: Row, facts: Any) -> str | None:
        source, output = _state(row.input), _state(row.output)
        if facts is None or facts["output"] != output:  # made elsewhere, so only the dates can tell
            return "the input has changed" if source[1] > output[1] + _CLOCK_SLACK else None
        if facts["input"] != source:
            return "the input has changed"
        then, now = facts["settings"], self._settings
        changed = sorted(key for key in then.keys() | now.keys() if then.get(key) != now.get(key))
        return f"the settings have changed ({', '.join(changed)})" if changed else None

    def _name(self, row: Row) -> str:
        return os.path.relpath(row.output, self._folder)

    def _read(self) -> dict[str, Any]:
        known = {}
        with contextlib.suppress(OSError), open(self._path, "rb") as file:
            for line in file:
                with contextlib.suppress(ValueError, TypeError):  # cut off by a kill
                    name, facts = json.loads(line)
                    known[name] = facts
        return known


def _state(path: str) -> list[float]:
    status = os.stat(path)
    return [status.st_size, status.st_mtime]


def outdated_notes(rows: Iterable[Row]) -> list[str]:
    """One for each reason, naming a few files."""
    by_reason: dict[str, list[str]] = {}
    for row in rows:
        if row.outdated:
            by_reason.setdefault(row.outdated, []).append(row.output)
    return [
        f"{', '.join(names[:3])}{f' and {len(names) - 3} more' if len(names) > 3 else ''}: skipped, but {reason};"
        " delete an output to redo it, or give --overwrite to redo all"
        for reason, names in by_reason.items()
    ]
