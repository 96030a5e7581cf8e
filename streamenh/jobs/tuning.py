"""The settings that a person changes while watching, and the command that repeats them."""

import functools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..errors import unknown
from ..extras import command_line
from ..methods import build, option_values
from ..settings.flag_words import flag_words
from ..settings.groups import FILE, WORK, Settings
from ..settings.layers import preset_names, with_preset

TUNED = ("method", "strength", "smoothing", "options")


def tuned(settings: Settings, changes: Mapping[str, Any]) -> Settings:
    """With `changes` checked and laid over. `preset` or `reset` first puts the picture's settings back."""
    for key in changes.keys() - {*TUNED, "preset", "reset"}:
        raise unknown("setting", key, (*TUNED, "preset", "reset"))
    if changes.get("preset") or changes.get("reset"):
        fresh = with_preset(Settings(), changes.get("preset") or None)
        settings = replace(settings, **{name: getattr(fresh, name) for name in TUNED})
    own = {name: changes[name] for name in TUNED if name in changes}
    settings = settings.with_method(settings.updated(own).method).updated(own)
    build(settings.look)
    return settings


def tuning_of(settings: Settings) -> dict[str, Any]:
    """Flat, with each option of the methods in use as `method.option`."""
    plain = {"method": ",".join(settings.method), "strength": settings.strength, "smoothing": settings.smoothing}
    return plain | option_values(settings.look)


def preset_like(settings: Settings) -> str | None:
    """The preset that gives this picture. Whether it exposes for faces may depend on the source."""
    own = tuning_of(settings) | {"auto.faces": None}
    return next((name for name, tuning in _preset_tunings().items() if tuning | {"auto.faces": None} == own), None)


@functools.cache
def _preset_tunings() -> dict[str, dict[str, Any]]:
    return {name: tuning_of(with_preset(Settings(), name)) for name in preset_names()}


def enhance_command(source: str, output: str, settings: Settings) -> str:
    """To paste into a shell. It names only what differs from the defaults."""
    source, output = (f"./{name}" if name.startswith("-") else name for name in (source, output))
    table = settings.as_table(name for name in (*FILE, *WORK) if name not in ("options", "overwrite"))
    words = ["streamenh", "enhance", source, "-o", output, *flag_words(table)]
    usual = option_values(Settings(method=settings.method).look)
    for key, value in option_values(settings.look).items():
        owner, _, option = key.partition(".")
        if value == usual[key]:
            continue
        if owner == "auto":
            words += flag_words({option: value})
        else:
            alone = sum(each.endswith(f".{option}") for each in usual) == 1
            words += ["--set", f"{option if alone else key}={value:g}"]
    return command_line(words)
