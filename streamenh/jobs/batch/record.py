"""Remembers what each output of a batch was made from, so that a rerun can tell its own from another input's."""

import contextlib
import functools
import json
import os
from pathlib import Path
from typing import Any

from ...claim import tag_of
from ...disk import OWN_FOLDERS, json_lines
from ...settings.groups import Settings
from ..input_state import DATE_SLACK, digest_of


class Record:
    """It lies among the user's own files, so that the output folder holds outputs alone.

    Each line is an output's name and its facts. Version 1 lay in the cache folder, and had no digest of the input.
    """

    def __init__(self, folder: Path, settings: Settings) -> None:
        self._folder, self._settings = folder, settings.effect()
        self._place = Path("batches", f"{tag_of(os.path.realpath(folder))}.jsonl")
        self._path = OWN_FOLDERS.user_state_path / self._place

    @functools.cached_property
    def _known(self) -> dict[str, Any]:
        return _read(OWN_FOLDERS.user_cache_path / self._place) | _read(self._path)

    def add(self, source: str, output: str) -> None:
        with contextlib.suppress(OSError):
            facts = {"input": _state(source), "digest": digest_of(source), "output": _state(output)}
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with open(self._path, "a", encoding="ascii") as file:
                print(json.dumps([self._name(output), facts | {"settings": self._settings}]), file=file)

    def is_made_from(self, output: Path, source: Path) -> bool | None:
        """None if that is not known. A copy of an input counts as that input."""
        with contextlib.suppress(OSError):
            if facts := self._known.get(self._name(output)):
                state = _state(source)
                if state == facts["input"]:
                    return True
                return state[0] == facts["input"][0] and digest_of(source) == facts.get("digest")
        return None

    def why_outdated(self, source: str, output: str) -> str | None:
        """Of an output that is skipped."""
        facts = self._known.get(self._name(output))
        if facts is None or facts["output"] != _state(output):
            is_newer = _state(source)[1] > _state(output)[1] + DATE_SLACK
            return "the input has changed" if is_newer else "there is no record of what it was made from"
        if facts["input"] != _state(source):
            return "the input's date has changed"
        then, now = facts["settings"], self._settings
        changed = sorted(key for key in then.keys() | now.keys() if then.get(key) != now.get(key))
        return f"the settings have changed ({', '.join(changed)})" if changed else None

    def _name(self, output: Path | str) -> str:
        return os.path.relpath(output, self._folder)


def _read(path: Path) -> dict[str, Any]:
    known: dict[str, Any] = {}
    with contextlib.suppress(OSError):
        for line in json_lines(path):
            with contextlib.suppress(ValueError, TypeError):
                known.update([line])
    return known


def _state(path: Path | str) -> list[float]:
    status = os.stat(path)
    return [status.st_size, status.st_mtime]
