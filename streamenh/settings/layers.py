"""Reads presets and config files, and lays them in order: defaults, preset, file, flags."""

import codecs
import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ..errors import UsageError, cause, unknown
from .declaration import declarations
from .groups import Settings

PathLike = str | os.PathLike[str]

_PRESETS = Path(__file__).with_name("presets")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LARGEST = 2**20  # bytes; a video named by mistake is not read whole
SERVER_TABLES = ("cameras", "server")  # read by `serve` alone, so that one file can suit every command


def preset_names() -> list[str]:
    return sorted(path.stem for path in _PRESETS.glob("*.toml"))


def read_toml(path: PathLike) -> dict[str, Any]:
    try:
        with open(os.fspath(path), "rb") as file:
            raw = file.read(_LARGEST + 1)
    except (OSError, TypeError, ValueError) as error:
        raise UsageError(f"{path}: {cause(error)}") from None
    if len(raw) > _LARGEST:
        raise UsageError(f"{path}: too large for a config file")
    try:
        text = raw.decode(_encoding(raw))
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise UsageError(f"{path}: line {line} is not UTF-8 or UTF-16 text; save the file as UTF-8") from None
    try:
        return tomllib.loads(re.sub(r"\r+\n?", "\n", text).lstrip("\ufeff").rstrip("\x1a"))
    except tomllib.TOMLDecodeError as error:
        raise UsageError(f"{path}: not valid TOML: {error}") from None


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    return "utf-16-be" if raw[:1] == b"\0" else "utf-16-le" if raw[1:2] == b"\0" else "utf-8"


def with_preset(settings: Settings, name: Any) -> Settings:
    if name is None:
        return settings
    if name not in preset_names():
        raise unknown("preset", name, preset_names())
    return settings.updated(read_toml(_PRESETS / f"{name}.toml"))


def with_table(
    settings: Settings,
    table: Mapping[str, Any],
    where: object,
    preset: str | None = None,
    other_keys: Iterable[str] = (),
) -> Settings:
    """Lay a file's table over `settings`, after `preset` or else the one that the table names."""
    settings = with_preset(settings, preset)
    try:
        if preset is None:
            settings = with_preset(settings, table.get("preset"))
        own = {key: value for key, value in table.items() if key != "preset"}
        return settings.updated(own, [*declarations(Settings), "preset", *other_keys])
    except UsageError as error:
        raise UsageError(f"{where}: {error}") from None


def layered(
    preset: str | None, config: PathLike | None, flags: Mapping[str, Any], accepted: Iterable[str] = ()
) -> Settings:
    table = {} if config is None else read_toml(config)
    table = {key: value for key, value in table.items() if key not in SERVER_TABLES}
    return with_table(Settings(), table, config, preset).updated(flags, accepted)
