"""The config file that a page edits. All that it does not change stays as the user wrote it."""

import contextlib
import os
import secrets
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ... import methods
from ...claim import Claim
from ...disk import make_writable_folder, replacing, stamp_of, write_synced
from ...errors import OutputError, UsageError, failing_as
from ...jobs.tuning import tuned, tuning_of
from ...media.inputs import require_file
from ...media.locations import Kind, source_location
from ...settings.groups import Settings
from ...settings.toml_edit import TomlText
from ...settings.toml_file import read_text
from ...settings.toml_layout import Keys
from ...settings.variables import escaped
from ..config import CALL, RECORDING, Config, usual_name
from ..config_migration import migrate

_HEADING = "# Written by streamenh's page, which keeps your comments. `streamenh serve --config` runs its cameras.\n"
_PATIENCE = 5  # seconds to wait for another process's change


class ConfigFile(Config):
    """It follows the file, for as long as that is right. Opening raises a UsageError if it is wrong."""

    def __init__(self, path: Path, defaults: Settings | None = None) -> None:
        self.path, self.defaults, self._stamp = path, defaults or Settings(), stamp_of(path)
        self._data = self._read()

    def _read(self) -> dict[str, Any]:
        return _checked(Config.read(self.path, self.defaults)) if os.path.lexists(self.path) else {}

    @property
    def data(self) -> dict[str, Any]:
        if (stamp := stamp_of(self.path)) != self._stamp:
            self._stamp = stamp
            with contextlib.suppress(UsageError):  # the next change will say so
                self._data = self._read()
        return self._data

    @contextlib.contextmanager
    def editing(self) -> Iterator["Draft"]:
        """From the file as it is now, which the user may have changed. It is saved only if all of it still loads."""
        claim = Claim.beside(self.path)
        if not claim.take(_PATIENCE):
            raise OutputError(f"{self.path}: another process is changing it, so the change is not saved")
        try:
            stamp = stamp_of(self.path)
            text = read_text(self.path) if os.path.lexists(self.path) else _HEADING
            draft = Draft(self.path, text, self.defaults)
            yield draft
            data = _checked(draft)
            if draft.toml.text != text:
                self._write(draft.toml.text, stamp)
            self._data, self._stamp = data, stamp_of(self.path)
        except tomllib.TOMLDecodeError as error:
            raise UsageError(f"{self.path}: cannot be edited, so the change is not saved: {error}") from None
        finally:
            claim.release()

    def require_writable(self) -> None:
        """A change replaces the file, which takes its folder too."""
        with failing_as(OutputError, f"{self.path}: changes cannot be saved in its folder"):
            make_writable_folder(os.path.dirname(os.path.realpath(self.path)))

    def add_camera(self, name: str | None, source: str) -> None:
        """From the command line. Nothing changes if it is there already."""
        source = os.path.abspath(source) if os.path.isfile(source) else source
        if any(each.source == source and name in (None, each.name) for each in self.cameras()):
            return
        name = usual_name(source, self.table("cameras")) if name is None else name
        if name in self.table("cameras"):
            raise UsageError(f"{self.path}: has another camera named {name!r}")
        if (location := source_location(source)).kind in (Kind.FILE, Kind.PIPE):
            require_file(location)
        with self.editing() as draft:
            draft.toml.set(("cameras", name, "source"), escaped(source))
            draft.identify(name)

    def _write(self, text: str, stamp: object) -> None:
        """Whole or not at all, and for its owner alone, as it may hold passwords."""
        target = Path(os.path.realpath(self.path))
        with failing_as(OutputError, f"{self.path}: the change cannot be saved", (OSError, UnicodeError)):
            if target.exists() and not os.access(target, os.W_OK):
                raise PermissionError("it is read-only")
            line_end = ("\r\n" if b"\r" in target.read_bytes() else "\n") if target.exists() else None
            with replacing(target, private=True, line_end=line_end) as file:
                write_synced(file, text)
                if stamp_of(self.path) != stamp:  # an editor takes no lock
                    raise OSError("it was edited at the same moment; try again")


class Draft(Config):
    def __init__(self, path: Path, text: str, defaults: Settings) -> None:
        self.path, self.toml, self.defaults = path, TomlText(text), defaults
        migrate(self.toml)

    @property
    def data(self) -> dict[str, Any]:
        return self.toml.data

    def set_setting(self, keys: Keys, name: str, value: Any) -> None:
        """However its name is spelt."""
        self.toml.set(next(iter(self._spellings(keys, name)), (*keys, name)), value)

    def identify(self, camera: str, old_name: str | None = None) -> None:
        """Its segments then follow it to a new name, and it gets none of an earlier camera that had its name."""
        if not self.settings("cameras", camera).camera_id:
            self.toml.set(("cameras", camera, "camera_id"), escaped(old_name or secrets.token_hex(4)))

    def tune(self, keys: Keys, changes: Mapping[str, Any]) -> Settings:
        """Writes the picture's settings in which `changes` depart from the file, and returns them all."""
        earlier = self.settings(*keys)
        settings = self.suited(keys, tuned(earlier, changes))
        wanted = tuning_of(settings)
        if changes.get("preset"):  # for its settings of the encoder too
            self.toml.set((*keys, "preset"), changes["preset"].strip().lower())
        elif changes.get("reset") and "preset" in self.table(*keys):
            self.toml.remove((*keys, "preset"))
        if earlier.method != settings.method:
            self._name_owners(keys, earlier)
            self.toml.set((*keys, "method"), wanted["method"])
        present = tuning_of(self.settings(*keys))
        for key, value in wanted.items():
            if present[key] != value:
                self._set_tuned(keys, key, value)
        return self.settings(*keys)

    def _spellings(self, keys: Keys, name: str) -> list[Keys]:
        return [(*keys, key) for key in self.table(*keys) if key.replace("-", "_") == name]

    def _set_tuned(self, keys: Keys, key: str, value: Any) -> None:
        """An option is changed wherever it is spelt already."""
        owner, _, option = key.rpartition(".")
        options, is_plain = (*keys, "options"), owner in ("", "auto")
        places = [(options, key.replace("-", "_")), (options, option), ((*options, owner), option)] if owner else []
        spelt = [each for place in places + [(keys, option)] * is_plain for each in self._spellings(*place)]
        for each in spelt or [(*keys, option) if is_plain else (*options, key)]:
            self.toml.set(each, value)

    def _name_owners(self, keys: Keys, settings: Settings) -> None:
        """An option that names no method would be refused under the next one."""
        options, values = (*keys, "options"), methods.option_values(settings.look)
        for name, value in self.table(*options).items():
            owned = [key for key in values if key.partition(".")[2] == name.replace("-", "_")]
            if not owned or isinstance(value, dict):
                continue
            if owned[0] in self.table(*options):
                self.toml.remove((*options, name))
            else:
                self.toml.rename((*options, name), owned[0])
            for key in owned:
                self.toml.set((*options, key), values[key])


def _checked(config: Config) -> dict[str, Any]:
    config.cameras()
    for keys in RECORDING, CALL:
        methods.build(config.settings(*keys).look)
    return config.data
