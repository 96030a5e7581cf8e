"""Brings a config file of version 3 up to date. Its page wrote patterns, and had tables for those that were off."""

import os
from typing import Any

from ..settings.toml_edit import TomlText
from .camera_folder import EARLIER_KEYS, ENHANCED, ORIGINAL

_UNUSED = {False: "unused_outputs", True: "unused_originals"}  # tables under [app], by `is_original`


def migrate(toml: TomlText) -> None:
    """Every camera records just as it did. What is malformed is left for the reader to refuse."""
    data = toml.data
    for name, table in _table(data, "cameras").items():
        if isinstance(table, dict) and "files" not in table:
            unused = {kind: _texts(_table(_table(data, "app"), key).get(name)) for kind, key in _UNUSED.items()}
            _migrate_camera(toml, ("cameras", name), table, unused, "segment" in table or "segment" in data)
    for key in _UNUSED.values():
        toml.remove(("app", key))


def _migrate_camera(
    toml: TomlText, keys: tuple[str, str], table: dict[str, Any], unused: dict[bool, list[str]], in_segments: bool
) -> None:
    outputs, originals = _texts(table.get("outputs")), _texts(table.get("original"))
    made = [(each, ENHANCED) for each in outputs + unused[False]] + [(each, ORIGINAL) for each in originals]
    roots = [each.removesuffix(os.sep + ending) for each, ending in made if each.endswith(os.sep + ending)]
    root = next((each for each in roots if os.path.isabs(each) and "%" not in each.replace("%%", "")), None)
    own = []
    if root and in_segments:
        own = enhanced, original = [os.path.join(root, ending) for ending in (ENHANCED, ORIGINAL)]
        if outputs == [enhanced]:
            toml.rename((*keys, "outputs"), "files")  # a comment stays on its line
        elif enhanced in outputs:
            toml.set((*keys, "outputs"), [each for each in outputs if each != enhanced])
        toml.set((*keys, "files"), root.replace("%%", "%"))
        if enhanced in outputs:
            toml.set((*keys, "record"), True)
        if originals == [original]:
            toml.set((*keys, "original"), True)
    for kind, patterns in unused.items():
        if earlier := [each for each in patterns if each not in own]:
            toml.set((*keys, EARLIER_KEYS[kind]), earlier)


def _table(parent: dict[str, Any], key: str) -> dict[str, Any]:
    return parent[key] if isinstance(parent.get(key), dict) else {}


def _texts(value: Any) -> list[str]:
    return [str(each) for each in value] if isinstance(value, list) else [value] if isinstance(value, str) else []
