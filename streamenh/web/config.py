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
from ..jobs.live.outputs import Place
from ..media.live.recording.pattern import in_subfolder
from ..media.locations import Kind, Location, output_location, source_location
from ..settings.declaration import declarations
from ..settings.groups import Settings
from ..settings.layers import SERVER_TABLES, with_table
from ..settings.server import ServerSettings
from ..settings.toml_edit import TomlText
from ..settings.toml_file import output_at_home, read_toml
from ..settings.toml_layout import Keys
from ..settings.variables import escaped, expanded
from .camera_folder import EARLIER_KEYS, USUAL_SEGMENT, folder_name, places_in
from .config_migration import migrate

RECORDING, CALL = ("app", "recording"), ("app", "call")
# The keys that are not settings.
_OF_A_CAMERA = ("source", "outputs", "files", "record", *EARLIER_KEYS.values())
_OF_A_TAB = ("source", "outputs", "virtual_camera", "mirror")


class CameraSetup(NamedTuple):
    name: str
    source: str
    outputs: list[str]
    settings: Settings
    is_named: bool = True  # or else it was only given a number
    earlier: Sequence[Place] = ()  # where it records no more

    @property
    def places(self) -> list[Place]:
        """Where it records now."""
        files = [Place(each, False) for each in self.outputs if output_location(each).kind is Kind.FILE]
        return files + ([Place(self.settings.original, True)] if self.settings.original else [])


class Config:
    """A table is named by its keys, as in ("cameras", "door").

    Settings are laid in order: `defaults`, the preset, the file's top, and the table's own.
    """

    def __init__(self, path: Path, data: dict[str, Any], defaults: Settings | None = None) -> None:
        self.path, self._data, self.defaults = path, data, defaults or Settings()

    @staticmethod
    def read(path: Path, defaults: Settings | None = None) -> "Config":
        """Of any version."""
        migrate(toml := TomlText(tomlkit.dumps(read_toml(path))))
        return Config(path, toml.data, defaults)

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

    def camera(self, name: str) -> CameraSetup:
        return self._camera(("cameras", name), self.shared(), {})

    def require_camera(self, name: str) -> None:
        if name not in self.table("cameras"):
            raise UsageError(f"{self.path}: camera {name!r} is no longer in it; start streamenh again")

    def _camera(self, keys: Keys, shared: Settings, flags: Mapping[str, Any]) -> CameraSetup:
        table, settings = self._filled(keys), self._laid_over(shared, keys).updated(flags)
        if not isinstance(source := table.get("source"), str):
            raise UsageError(f'{self._place(keys)} needs a source, as in source = "rtsp://192.0.2.7"')
        with within(self._place(keys)):
            outputs, own = _outputs_in(table, "outputs", is_pattern=bool(settings.segment)), _own_places(table)
            earlier = [Place(each, kind) for kind, key in EARLIER_KEYS.items() for each in _outputs_in(table, key)]
            methods.build(settings.look)
        check_name(keys[1])
        outputs = [own[0].pattern, *outputs] if table.get("record") else outputs
        setup = CameraSetup(keys[1], os.path.expanduser(source), outputs, settings)
        return setup._replace(earlier=[each for each in dict.fromkeys([*own, *earlier]) if each not in setup.places])

    def _laid_over(self, shared: Settings, keys: Keys) -> Settings:
        table, others = self._filled(keys), _OF_A_CAMERA if keys[0] == "cameras" else _OF_A_TAB
        own = {key: value for key, value in table.items() if key.replace("-", "_") not in others}
        if keys[0] == "cameras":
            shared = with_own_original(shared, keys[1])
            with within(self._place(keys)):
                places = _own_places(table)
            if isinstance(own.get("original"), bool):
                own["original"] = places[1].pattern if own["original"] else "off"
            if table.get("record") or table.get("original") is True:
                shared = replace(shared, segment=shared.segment or USUAL_SEGMENT)
        return with_table(shared, own, self._place(keys), other_keys=others)

    def _filled(self, keys: Keys) -> dict[str, Any]:
        """A file's name that the app remembers is no place for a variable."""
        return self.table(*keys) if keys[0] == "app" else expanded(self.table(*keys), self.path)

    def _place(self, keys: Keys) -> str:
        return f"{self.path}: {f'camera {keys[1]!r}' if keys[0] == 'cameras' and keys[1:] else '.'.join(keys)}"


def _outputs_in(table: dict[str, Any], key: str, *, is_pattern: bool = True) -> list[str]:
    names = table.get(key, table.get(key.replace("_", "-"), []))
    names = [names] if isinstance(names, str) else names
    if not isinstance(names, list) or not all(isinstance(name, str) and name for name in names):
        raise UsageError(f"{key} must be a list of names")
    return [output_at_home(name, is_pattern=is_pattern) for name in names]


def _own_places(table: dict[str, Any]) -> Sequence[Place]:
    if not isinstance(table.get("record", False), bool):
        raise UsageError("record must be true or false")
    if "files" not in table and not (table.get("record") or table.get("original") is True):
        return ()
    if not (isinstance(folder := table.get("files"), str) and folder):
        raise UsageError('files must name the folder to record into, as in files = "~/Videos/door"')
    return places_in(folder)


def with_own_original(shared: Settings, camera: str) -> Settings:
    """An original that is set for every camera gets a folder for each."""
    return replace(shared, original=in_subfolder(shared.original, folder_name(camera))) if shared.original else shared


def check_name(name: str) -> None:
    if not (0 < len(name) <= 64 and name.isprintable()) or re.search(r"[/\\]|^\.+$", name):
        raise UsageError(f"camera name {name!r} must be 1 to 64 printable characters, with no slash")


def usual_name(source: str, taken: Collection[str]) -> str:
    stem = os.path.splitext(os.path.basename(source))[0][:60] if os.path.isfile(source) else ""
    numbered = (f"{stem or 'camera'}{number}" for number in range(1 + bool(stem), len(taken) + 3))
    return next(each for each in (stem, *numbered) if each and each not in taken)


def camera_table(
    name: str, source: Location, outputs: Sequence[Location], settings: Settings, earlier: Sequence[Place] = ()
) -> str:
    """All that a config file needs for this camera, but for the secret parts of its URLs.

    It has every option, so that a preset at the file's top changes none.
    """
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
    for kind, key in EARLIER_KEYS.items():
        if patterns := [escaped(each.pattern) for each in earlier if each.is_original is kind]:
            table[key] = patterns
    for option, value in methods.option_values(settings.look).items():
        table.add(tomlkit.key(["options", option]), value)
    return tomlkit.dumps({"cameras": {name: table}})
