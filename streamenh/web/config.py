"""What to serve and where, from a config file and the command line."""

import os
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, NamedTuple

import tomlkit

from .. import methods
from ..errors import UsageError, unknown
from ..media.live.recording.pattern import in_subfolder
from ..media.locations import Location
from ..settings import values
from ..settings.declaration import declarations, declare, parsed
from ..settings.groups import Settings
from ..settings.layers import SERVER_TABLES, with_table
from ..settings.toml_file import at_home, output_at_home, read_toml
from ..settings.variables import escaped, expanded

TOKEN_VARIABLE, EDIT_TOKEN_VARIABLE = "STREAMENH_TOKEN", "STREAMENH_EDIT_TOKEN"


def _secret(value: Any) -> str:
    if not isinstance(value, str) or not value:
        raise UsageError("a token must be text in quotes, and not empty")  # without showing what was given
    return value


@dataclass(frozen=True, repr=False)
class ServerSettings:
    host: str = declare("127.0.0.1", values.word, "The address to listen on.", "ADDRESS")
    port: int = declare(8080, values.integer(0, 65535), "The port; 0 takes a free one.", "N")
    token: str | None = declare(
        None, _secret, f"The password that viewers must give. Safer in ${TOKEN_VARIABLE}.", "TEXT"
    )
    open_to_anyone: bool = declare(False, values.switch, "Serve beyond this machine with no token.")
    allowed_hosts: tuple[str, ...] = declare(
        (), values.names, "More names to answer to when there is no token.", "NAME[,NAME...]"
    )
    max_viewers: int = declare(100, values.integer(1, 10_000), "Streams that may be open at once.", "N")
    _: KW_ONLY
    rtsp_port: int | None = declare(
        None, values.integer(0, 65535), "Also offer each camera at rtsp://HOST:N/NAME; 0 takes a free port.", "N"
    )
    edit: bool = declare(False, values.switch, "Let the page add and change cameras, and save them in the config.")
    edit_token: str | None = declare(None, _secret, "The password for changes.", "TEXT")
    recordings: str | None = declare(None, values.file_name, "With --edit: where the page may record.", "FOLDER")


class CameraSetup(NamedTuple):
    name: str
    source: str
    outputs: list[str]
    settings: Settings
    is_named: bool = True  # or else it was only given a number


def read_setup(
    words: Sequence[str],
    config: str | None,
    preset: str | None,
    flags: Mapping[str, Any],
    server_flags: Mapping[str, Any],
) -> tuple[ServerSettings, list[CameraSetup]]:
    """A camera's settings are laid in order: the preset, the file's top, the camera's own table, the flags.

    With `edit` there are no cameras, as the editor reads them. The file is read once, so it may be a pipe.
    """
    raw = {} if config is None else read_toml(config)
    server = _server_in(raw, config, server_flags)
    if server.edit:
        return server, []
    if server_flags.get("recordings"):
        raise UsageError("--recordings is where the page of --edit records; without that, name outputs in --config")
    file = expanded({key: value for key, value in raw.items() if key != "app"}, config)
    shared = shared_settings(file, config, preset)
    cameras = cameras_in(file, config, shared, flags)
    for word in words:
        given, source = name_and_source(word)
        name = usual_name(source, [camera.name for camera in cameras]) if given is None else given
        cameras.append(CameraSetup(name, source, [], shared.updated(flags), is_named=given is not None))
        methods.build(cameras[-1].settings.look)
    if not cameras:
        raise UsageError(
            "name a source, as in `streamenh serve door=rtsp://192.0.2.7`, or give --config with [cameras.NAME] tables"
        )
    names = [camera.name for camera in cameras]
    for index, name in enumerate(names):
        check_name(name)
        if name in names[:index]:
            raise UsageError(f"two cameras are named {name!r}")
    return server, _with_originals_apart(cameras)


def _server_in(file: Mapping[str, Any], config: str | None, flags: Mapping[str, Any]) -> ServerSettings:
    """The file's table, then the environment, then the flags."""
    table = expanded(_table(file.get("server", {}), f"{config}: server"), config)
    server = _server(ServerSettings(), table, f"{config}: ")
    variables = {"token": TOKEN_VARIABLE, "edit_token": EDIT_TOKEN_VARIABLE}
    server = _server(server, {key: os.environ.get(name) or None for key, name in variables.items()}, "")
    return _server(server, flags, "")


def shared_settings(
    file: Mapping[str, Any], config: object, preset: str | None = None, defaults: Settings | None = None
) -> Settings:
    table = {key: value for key, value in file.items() if key not in SERVER_TABLES}
    return with_table(defaults or Settings(), table, config, preset)


def with_own_original(shared: Settings, camera: str) -> Settings:
    """An original that is set for every camera gets a folder for each."""
    return replace(shared, original=in_subfolder(shared.original, folder_name(camera))) if shared.original else shared


def _with_originals_apart(cameras: Sequence[CameraSetup]) -> list[CameraSetup]:
    """The flag's name stays as it is for one camera alone."""
    originals = [camera.settings.original for camera in cameras]
    return [
        camera._replace(settings=with_own_original(camera.settings, camera.name))
        if originals.count(camera.settings.original) > 1
        else camera
        for camera in cameras
    ]


def folder_name(camera: str) -> str:
    return "".join(sign if sign.isalnum() or sign in " -_" else "_" for sign in camera)


def cameras_in(
    file: Mapping[str, Any], config: object, shared: Settings, flags: Mapping[str, Any]
) -> list[CameraSetup]:
    tables = _table(file.get("cameras", {}), f"{config}: cameras")
    return [_from_table(name, table, f"{config}: camera {name!r}", shared, flags) for name, table in tables.items()]


def check_name(name: str) -> None:
    if not (0 < len(name) <= 64 and name.isprintable()) or re.search(r"[/\\]|^\.+$", name):
        raise UsageError(f"camera name {name!r} must be 1 to 64 printable characters, with no slash")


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


def _table(value: Any, where: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise UsageError(f"{where} must be a table; see configs/serve.toml")
    return value


def _server(settings: ServerSettings, changes: Mapping[str, Any], where: str) -> ServerSettings:
    declared = declarations(ServerSettings)
    try:
        for key, value in changes.items():
            if (name := key.replace("-", "_")) not in declared:
                raise unknown("server setting", key, declared)
            if value is not None:
                settings = replace(settings, **{name: parsed(key, declared[name], value)})
    except UsageError as error:
        raise UsageError(f"{where}{error}") from None
    return settings


def _from_table(name: str, table: Any, where: str, shared: Settings, flags: Mapping[str, Any]) -> CameraSetup:
    own = dict(_table(table, where))
    source, outputs = own.pop("source", None), own.pop("outputs", [])
    settings = with_table(with_own_original(shared, name), own, where, other_keys=("source", "outputs")).updated(flags)
    if not isinstance(source, str):
        raise UsageError(f'{where} needs a source, as in source = "rtsp://192.0.2.7"')
    outputs = [outputs] if isinstance(outputs, str) else outputs
    if not isinstance(outputs, list) or not all(isinstance(output, str) for output in outputs):
        raise UsageError(f"{where}: outputs must be a list of names")
    try:
        methods.build(settings.look)
    except UsageError as error:
        raise UsageError(f"{where}: {error}") from None
    outputs = [output_at_home(output, is_pattern=bool(settings.segment)) for output in outputs]
    return CameraSetup(name, at_home(source), outputs, settings)


def name_and_source(word: str) -> tuple[str | None, str]:
    name, equals, source = word.partition("=")
    return (name, source) if equals and "://" not in name and not os.path.exists(word) else (None, word)


def usual_name(source: str, taken: Collection[str]) -> str:
    stem = os.path.splitext(os.path.basename(source))[0][:60] if os.path.isfile(source) else ""
    numbered = (f"{stem or 'camera'}{number}" for number in range(1 + bool(stem), len(taken) + 3))
    return next(each for each in (stem, *numbered) if each and each not in taken)
