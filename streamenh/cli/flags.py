"""Makes flags from the declared settings, and settings from the flags."""

from collections.abc import Callable, Iterable
from typing import Any

import click

from .. import methods
from ..errors import UsageError
from ..settings.auto_options import AutoOptions
from ..settings.declaration import declarations
from ..settings.flag_words import flag_of
from ..settings.groups import Settings
from ..settings.layers import layered, preset_names
from .arguments import offer, offer_files
from .terminal import be_quiet

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

# The app's sliders have plainer names than their flags.
SLIDER_FLAGS = {
    **dict.fromkeys(["--brighten", "--brightness"], "--strength"),
    **dict.fromkeys(["--sharpen", "--sharpness"], "--detail"),
    **dict.fromkeys(["--steady", "--steady-the-light"], "--smoothing"),
    "--remove-noise": "--denoise",
    "--colour": "--color",
    "--gain-limit": "--max-gain",
    "--protect-lights": "--highlights",
    "--expose-for-faces": "--faces",
}


def _set_quiet(_context: click.Context, _option: click.Parameter, quiet: bool) -> bool:
    if quiet:
        be_quiet()
    return quiet


quiet_flag = click.option("--quiet", "-q", is_flag=True, callback=_set_quiet, help="Print only warnings and errors.")
json_flag = click.option("--json", "as_json", is_flag=True, help="Print the result as one JSON object.")


def output_flag(name: str, metavar: str, help: str, **more: Any) -> Decorator:
    return click.option("--output", "-o", name, metavar=metavar, help=help, shell_complete=offer_files, **more)


def flag_for(name: str, owner: type = Settings) -> Decorator:
    default, _parse, help, metavar = declarations(owner)[name]
    flag = flag_of(name)
    if name == "options":
        return click.option("--set", name, multiple=True, metavar=metavar, help=help)
    if isinstance(default, bool):
        return click.option(f"--{flag}/--no-{flag}", name, default=None, help=help)
    if default:
        help += f"  [default: {','.join(default) if isinstance(default, tuple) else default}]"
    completions = {"method": offer(methods.METHODS), **dict.fromkeys(["tls_ca", "original", "stats"], offer_files)}
    return click.option(
        f"--{flag}", *["-j"] * (name == "jobs"), name, metavar=metavar, help=help, shell_complete=completions.get(name)
    )


def setting_flags(names: Iterable[str]) -> Decorator:
    presets = f"Ready-made settings: {', '.join(preset_names())}."
    config = "Settings in TOML. Flags win over it, and it over the preset."
    flags: list[Decorator] = [
        click.option("--preset", metavar="NAME", help=presets, shell_complete=offer(preset_names())),
        click.option("--config", metavar="FILE", help=config, shell_complete=offer_files),
    ]
    for name in names:
        if name == "options":
            flags += [flag_for(option, AutoOptions) for option in declarations(AutoOptions)]
        flags.append(flag_for(name))
    return _all_of(flags)


def flags_for(owner: type, names: Iterable[str]) -> Decorator:
    return _all_of([flag_for(name, owner) for name in names])


def _all_of(flags: list[Decorator]) -> Decorator:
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
    of_auto = declarations(AutoOptions)
    options = {name: flags[name] for name in of_auto if flags.get(name) is not None}
    given = {name: value for name, value in flags.items() if name not in ("preset", "config", *of_auto)}
    return given | {"options": options | {name.strip(): value for name, _, value in pairs}}


def settings_from(flags: dict[str, Any]) -> Settings:
    settings = layered(flags["preset"], flags["config"], given_settings(flags))
    methods.build(settings.look)
    return settings
