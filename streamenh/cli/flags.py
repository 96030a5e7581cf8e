"""Makes flags from the declared settings, and settings from the flags."""

from collections.abc import Callable, Iterable
from typing import Any

import click

from .. import methods
from ..errors import UsageError
from ..settings.declaration import declarations
from ..settings.groups import Settings
from ..settings.layers import layered, preset_names
from .terminal import be_quiet

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def _set_quiet(_context: click.Context, _option: click.Parameter, quiet: bool) -> bool:
    if quiet:
        be_quiet()
    return quiet


quiet_flag = click.option("--quiet", "-q", is_flag=True, callback=_set_quiet, help="Print only warnings and errors.")
json_flag = click.option("--json", "as_json", is_flag=True, help="Print the result as one JSON object.")


def flag_for(name: str, owner: type = Settings) -> Decorator:
    default, _parse, help, metavar = declarations(owner)[name]
    flag = name.replace("_", "-")
    if name == "options":
        return click.option("--set", name, multiple=True, metavar=metavar, help=help)
    if isinstance(default, bool):
        return click.option(f"--{flag}/--no-{flag}", name, default=None, help=help)
    shown = ",".join(default) if isinstance(default, tuple) else default
    return click.option(f"--{flag}", name, metavar=metavar, help=f"{help}  [default: {shown}]" if default else help)


def setting_flags(names: Iterable[str]) -> Decorator:
    flags = [
        click.option("--preset", metavar="NAME", help=f"Ready-made settings: {', '.join(preset_names())}."),
        click.option("--config", metavar="FILE", help="Settings in TOML. Flags win over it, and it over the preset."),
        *map(flag_for, names),
    ]

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        for flag in reversed(flags):
            command = flag(command)
        return command

    return decorate


def given_settings(flags: dict[str, Any]) -> dict[str, Any]:
    """The flags as a table of settings, without the preset and the config file."""
    pairs = [pair.partition("=") for pair in flags.get("options", ())]
    for name, equals, _ in pairs:
        if not equals:
            raise UsageError(f"--set takes NAME=VALUE, not {name!r}")
    given = {name: value for name, value in flags.items() if name not in ("preset", "config")}
    return given | {"options": {name.strip(): value for name, _, value in pairs}}


def settings_from(flags: dict[str, Any]) -> Settings:
    settings = layered(flags["preset"], flags["config"], given_settings(flags))
    methods.build(settings.look)
    return settings
