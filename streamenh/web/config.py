"""What a config file tells a server. `serve`, `serve --edit` and `app` all read it here."""

import os
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import tomlkit

from .. import methods
from ..errors import UsageError, within
from ..jobs.live.job import suited_to
from ..media.live.recording.pattern import in_subfolder
from ..media.locations import Location, source_location
from ..settings.declaration import declarations
from ..settings.groups import Settings
from ..settings.layers import SERVER_TABLES, with_table
from ..settings.server import ServerSettings
from ..settings.toml_file import output_at_home
from ..settings.toml_layout import Keys
from ..settings.variables import escaped, expanded

RECORDING, CALL = ("app", "recording"), ("app", "call")
_OF_A_CAMERA, _OF_A_TAB = ("source", "outputs"), ("source", "outputs", "virtual_camera", "mirror")  # not settings


class CameraSetup(NamedTuple):
    name: str
    source: str
    outputs: list[str]
    settings: Settings
    is_named: bool = True  # or else it was only given a number


class Config:
    """A table is named by its keys, as in ("cameras", "door").

    Settings are laid in order: `defaults`, the preset, the file's top, and the table's own.
    """

    def __init__(self, path: Path, data: dict[str, Any], defaults: Settings | None = None) -> None:
        self.path, self._data, self.defaults = path, data, defaults or Settings()

    @property
    def data(self) -> dict[str, Any]:
        return self._data

    def table(self, *keys: str) -> dict[str, Any]:
        """With `${VAR}` as it is written."""
        table = self.data
        for depth, key in enumerate(keys, 1):
            if not isinstance(table := table.get(key, {}), dict):
                raise UsageError(f"{self._place(keys[:depth])} must be a table; see configs/serve.toml")
        return table

    def server(self, flags: Mapping[str, Any]) -> ServerSettings:
        """The file's table, then the environment, then the flags."""
        table = expanded(self.table("server"), self.path)
        with within(self.path):
            settings = ServerSettings().updated(table)
        return settings.with_environment().updated(flags)

    def shared(self, preset: str | None = None) -> Settings:
        top = {key: value for key, value in self.data.items() if key not in SERVER_TABLES}
        return with_table(self.defaults, expanded(top, self.path), self.path, preset)

    def settings(self, *keys: str) -> Settings:
        """Of a camera, or of one of the app's tabs."""
        return self.suited(keys, self._laid_over(self.shared(), keys))

    def suited(self, keys: Keys, settings: Settings) -> Settings:
        """To that table's source."""
        source = "camera:" if keys == CALL else self._filled(keys).get("source")
        return suited_to(source_location(source), settings) if source and keys != RECORDING else settings

    def cameras(self, preset: str | None = None, flags: Mapping[str, Any] | None = None) -> list[CameraSetup]:
        """`flags` lie over all else."""
        shared = self.shared(preset)
        return [self._camera(("cameras", name), shared, flags or {}) for name in self.table("cameras")]

    def require_camera(self, name: str) -> None:
        if name not in self.table("cameras"):
            raise UsageError(f"{self.path}: camera {name!r} is no longer in it; start streamenh again")

    def _camera(self, keys: Keys, shared: Settings, flags: Mapping[str, Any]) -> CameraSetup:
        table, settings = self._filled(keys), self._laid_over(shared, keys).updated(flags)
        source, outputs = table.get("source"), table.get("outputs", [])
        if not isinstance(source, str):
            raise UsageError(f'{self._place(keys)} needs a source, as in source = "rtsp://192.0.2.7"')
        outputs = [outputs] if isinstance(outputs, str) else outputs
        with within(self._place(keys)):
            if not isinstance(outputs, list) or not all(isinstance(output, str) for output in outputs):
                raise UsageError("outputs must be a list of names")
            methods.build(settings.look)
        check_name(keys[1])
        outputs = [output_at_home(output, is_pattern=bool(settings.segment)) for output in outputs]
        return CameraSetup(keys[1], os.path.expanduser(source), outputs, settings)

    def _laid_over(self, shared: Settings, keys: Keys) -> Settings:
        others = _OF_A_CAMERA if keys[0] == "cameras" else _OF_A_TAB
        own = {key: value for key, value in self._filled(keys).items() if key not in others}
        shared = with_own_original(shared, keys[1]) if keys[0] == "cameras" else shared
        return with_table(shared, own, self._place(keys), other_keys=others)

    def _filled(self, keys: Keys) -> dict[str, Any]:
        """A file's name that the app remembers is no place for a variable."""
        return self.table(*keys) if keys[0] == "app" else expanded(self.table(*keys), self.path)

    def _place(self, keys: Keys) -> str:
        return f"{self.path}: {f'camera {keys[1]!r}' if keys[0] == 'cameras' and keys[1:] else '.'.join(keys)}"


def with_own_original(shared: Settings, camera: str) -> Settings:
    """An original that is set for every camera gets a folder for each."""
    return replace(shared, original=in_subfolder(shared.original, folder_name(camera))) if shared.original else shared


def folder_name(camera: str) -> str:
    return "".join(sign if sign.isalnum() or sign in " -_" else "_" for sign in camera)


def check_name(name: str) -> None:
    if not (0 < len(name) <= 64 and name.isprintable()) or re.search(r"[/\\]|^\.+$", name):
        raise UsageError(f"camera name {name!r} must be 1 to 64 printable characters, with no slash")


def usual_name(source: str, taken: Collection[str]) -> str:
    stem = os.path.splitext(os.path.basename(source))[0][:60] if os.path.isfile(source) else ""
    numbered = (f"{stem or 'camera'}{number}" for number in range(1 + bool(stem), len(taken) + 3))
    return next(each for each in (stem, *numbered) if each and each not in taken)


def camera_table(name: str, source: Location, outputs: Sequence[Location], settings: Settings) -> str:
    """All that a config file needs for this camera, but for the secret parts of its URLs."""
    table = tomlkit.table()
    table["source"] = str(source) if source.scheme else escaped(source.text)
    if outputs:
        table["outputs"] = [escaped(str(output)) for output in outputs]
    for key, places in ("source", [source]), ("outputs", outputs):
        if any(each.scheme and str(each) != each.text for each in places):
            table[key].comment("fill in the whole URL")
    table.update({"method": ",".join(settings.method), "strength": settings.strength, "smoothing": settings.smoothing})
    table.update(settings.as_table(name for name in declarations(Settings) if name != "options"))
    if settings.original:
        table["original"] = escaped(settings.original)
    for option, value in settings.options.items():
        table.add(tomlkit.key(["options", option]), value)
    return tomlkit.dumps({"cameras": {name: table}})
