"""The config file that the app reads and edits. All that it does not change stays as the user wrote it."""

import contextlib
import os
import tempfile
import tomllib
from collections.abc import Iterator, MutableMapping
from pathlib import Path
from typing import Any

import platformdirs
import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import InlineTable

from ... import methods
from ...errors import OutputError, UsageError, cause
from ...jobs.live.job import suited_to
from ...jobs.tuning import tuning_of
from ...media.locations import source_location
from ...settings.groups import Settings
from ...settings.layers import with_table
from ...settings.toml_file import read_text, read_toml
from ..setup import CameraSetup, cameras_in, check_name, expanded, shared_settings

Table = MutableMapping[str, Any]

RECORDING, CALL, UNUSED_OUTPUTS = ("app", "recording"), ("app", "call"), ("app", "unused_outputs")
_NOT_SETTINGS = ("source", "outputs", "virtual_camera")
_HEADING = "# Written by `streamenh app`, which keeps your comments. `streamenh serve --config` runs its cameras.\n"


def usual_path() -> Path:
    return platformdirs.user_config_path("streamenh", appauthor=False, roaming=True) / "streamenh.toml"


class Config:
    """A table is named by its keys, as in ("cameras", "door"). Opening raises a UsageError if the file is wrong."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.written = read_toml(path) if os.path.lexists(path) else {}
        self._check(self.written)

    def table(self, *keys: str) -> dict[str, Any]:
        """With `${VAR}` as it is written."""
        return _plain_table(self.written, keys)

    def cameras(self, file: dict[str, Any] | None = None) -> list[CameraSetup]:
        filled = self._filled(self.written if file is None else file)
        return cameras_in(filled, self.path, shared_settings(filled, self.path), {})

    def settings(self, *keys: str, file: dict[str, Any] | None = None) -> Settings:
        filled = self._filled(self.written if file is None else file)
        table = _plain_table(filled, keys)
        own = {key: value for key, value in table.items() if key not in _NOT_SETTINGS}
        settings = with_table(shared_settings(filled, self.path), own, f"{self.path}: {'.'.join(keys)}")
        source = "camera:" if keys == CALL else table.get("source")
        return suited_to(source_location(source), settings) if source and keys != RECORDING else settings

    def _filled(self, file: dict[str, Any]) -> dict[str, Any]:
        """A remembered file's name is no place for a variable."""
        return expanded({key: value for key, value in file.items() if key not in ("app", "server")}, self.path) | {
            "app": file.get("app", {})
        }

    def _check(self, file: dict[str, Any]) -> None:
        for camera in self.cameras(file):
            check_name(camera.name)
        for keys in RECORDING, CALL:
            methods.build(self.settings(*keys, file=file).look)

    @contextlib.contextmanager
    def editing(self) -> Iterator["Draft"]:
        """From the file as it is now, which the user may have changed. It is saved only if all of it still loads."""
        text = read_text(self.path)[0] if os.path.lexists(self.path) else _HEADING
        try:
            draft = Draft(self, tomlkit.parse(text))
            yield draft
            changed = draft.document.as_string()
            file = tomllib.loads(changed)
        except (TOMLKitError, tomllib.TOMLDecodeError) as error:
            raise UsageError(f"{self.path}: cannot be edited, so the change is not saved: {error}") from None
        self._check(file)
        if changed != text:
            self._write(changed)
        self.written = file

    def _write(self, text: str) -> None:
        """Whole or not at all, and for its owner alone, as it may hold passwords."""
        target = Path(os.path.realpath(self.path))
        try:
            target.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            handle, name = tempfile.mkstemp(dir=target.parent, prefix=".streamenh-", suffix=".part")
            try:
                with open(handle, "w", encoding="utf-8") as file:
                    file.write(text)
                    file.flush()
                    os.fsync(handle)
                os.replace(name, target)
            finally:
                Path(name).unlink(missing_ok=True)
        except (OSError, UnicodeError) as error:
            raise OutputError(f"{self.path}: the change cannot be saved: {cause(error)}") from None


class Draft:
    def __init__(self, config: Config, document: tomlkit.TOMLDocument) -> None:
        self._config, self.document = config, document

    @property
    def file(self) -> dict[str, Any]:
        return tomllib.loads(self.document.as_string())

    def table(self, *keys: str) -> Table:
        """Made if it is missing."""
        table: Any = self.document
        for depth, key in enumerate(keys, 1):
            if key not in table:
                inline = isinstance(table, InlineTable)
                table[key] = tomlkit.inline_table() if inline else tomlkit.table(is_super_table=depth < len(keys))
            table = table[key]
        return table

    def tune(self, keys: tuple[str, ...], settings: Settings) -> None:
        """Writes those of the picture's settings that the table does not give already."""
        wanted, earlier = tuning_of(settings), self._config.settings(*keys, file=self.file)
        if earlier.method != settings.method:
            self._name_owners(keys, earlier)
            self.table(*keys)["method"] = wanted["method"]
        present = tuning_of(self._config.settings(*keys, file=self.file))
        for key, value in wanted.items():
            if present[key] != value:
                self._set(keys, key, value)

    def _set(self, keys: tuple[str, ...], key: str, value: Any) -> None:
        """An option is changed wherever it is spelt already."""
        owner, _, option = key.rpartition(".")
        table = self.table(*keys)
        options = table.get("options", {})
        places = [(options, key), (options, option), (options.get(owner, {}), option)] if owner else []
        if owner in ("", "auto"):
            places.append((table, option))
        spelt = [(place, name) for place, own in places for name in place if name.replace("-", "_") == own]
        new = (table, option) if owner in ("", "auto") else None
        for place, name in spelt or [new or (self.table(*keys, "options"), key)]:
            place[name] = value

    def _name_owners(self, keys: tuple[str, ...], settings: Settings) -> None:
        """An option that names no method would be refused under the next one."""
        options, values = self.table(*keys).get("options", {}), methods.option_values(settings.look)
        for name in [name for name, value in options.items() if "." not in name and not isinstance(value, dict)]:
            for key in values:
                if key.partition(".")[2] == name.replace("-", "_"):
                    options[key] = options.item(name) if hasattr(options, "item") else options[name]
            del options[name]


def _plain_table(file: dict[str, Any], keys: tuple[str, ...]) -> dict[str, Any]:
    for key in keys:
        file = file.get(key, {})
        if not isinstance(file, dict):
            raise UsageError(f"{'.'.join(keys)} must be a table")
    return file
