"""Reads presets and config files, and lays them in order: defaults, preset, file, flags."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import platformdirs

from ..errors import unknown, within
from .auto_options import AutoOptions
from .declaration import declarations
from .groups import Settings
from .toml_file import PathLike, output_at_home, read_toml

_PRESETS = Path(__file__).with_name("presets")
SERVER_TABLES = ("cameras", "server", "app")  # read by `serve` and `app` alone, so that one file can suit every command


def usual_config_path() -> Path:
    """Where a page saves its changes, unless another file is named."""
    return platformdirs.user_config_path("streamenh", appauthor=False, roaming=True) / "streamenh.toml"


def preset_names() -> list[str]:
    return sorted(path.stem for path in _PRESETS.glob("*.toml"))


def with_preset(settings: Settings, name: Any) -> Settings:
    if name is None:
        return settings
    if str(name).strip().lower() not in preset_names():
        raise unknown("preset", name, preset_names())
    return settings.updated(read_toml(_PRESETS / f"{name.strip().lower()}.toml"))


def with_table(
    settings: Settings,
    table: Mapping[str, Any],
    where: object,
    preset: str | None = None,
    other_keys: Iterable[str] = (),
) -> Settings:
    """Lay a file's table over `settings`, after `preset` or else the one that the table names."""
    settings = with_preset(settings, preset)
    with within(where):
        if preset is None:
            settings = with_preset(settings, table.get("preset"))
        own = {key: value for key, value in table.items() if key != "preset"}
        own |= {
            key: os.path.expanduser(own[key]) for key in ("tls_ca", "tls-ca", "stats") if isinstance(own.get(key), str)
        }
        if isinstance(original := own.get("original"), str):
            own["original"] = output_at_home(original, is_pattern="%" in original)
        of_auto = [key for key in own if key.replace("-", "_") in declarations(AutoOptions)]
        settings = settings.updated({"options": {"auto": {key: own.pop(key) for key in of_auto}}})
        return settings.updated(own, [*declarations(Settings), *declarations(AutoOptions), "preset", *other_keys])


def layered(
    preset: str | None, config: PathLike | None, flags: Mapping[str, Any], accepted: Iterable[str] = ()
) -> Settings:
    table = {} if config is None else read_toml(config)
    table = {key: value for key, value in table.items() if key not in SERVER_TABLES}
    return with_table(Settings(), table, config, preset).updated(flags, accepted)
