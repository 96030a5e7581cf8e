"""The table of methods, and the checking of their names and options."""

import importlib
from typing import TYPE_CHECKING, Any

from ..errors import unknown
from ..settings import Declaration, Settings, declarations, parsed

if TYPE_CHECKING:
    from .base import Method

# Name: class. The module is the name with underscores, imported on first use.
METHODS = {
    "auto": "Auto",
    "band-contrast": "BandContrast",
    "adaptive-contrast": "AdaptiveContrast",
    "dc-scaling": "DcScaling",
    "color-scaling": "ColorScaling",
    "perceptual": "Perceptual",
    "weber-blocks": "WeberBlocks",
    "weber-morph": "WeberMorph",
    "weber-reconstruction": "WeberReconstruction",
    "alpha-root": "AlphaRoot",
    "histeq": "Histeq",
    "clahe": "Clahe",
    "unsharp": "Unsharp",
    "retinex": "Retinex",
}


def method_class(name: str) -> "type[Method]":
    if name not in METHODS:
        raise unknown("method", name, METHODS)
    return getattr(importlib.import_module(f".{name.replace('-', '_')}", __name__), METHODS[name])


def describe(name: str) -> dict[str, Any]:
    """For people choosing a method."""
    options = {option: {"default": facts.default, "help": facts.help} for option, facts in options_of(name).items()}
    return {"summary": (method_class(name).__doc__ or "").partition("\n")[0], "options": options}


def options_of(name: str) -> dict[str, Declaration]:
    return declarations(method_class(name).Options)


def build(settings: Settings) -> "list[Method]":
    """Fresh methods for one stream. A plain option goes to each that has it; `method.option` to that method alone."""
    chosen: dict[str, dict[str, Any]] = {name: {} for name in settings.method}
    for key, value in settings.options.items():
        owner, _, option = key.rpartition(".")
        option = option.replace("-", "_")
        offers = {name: options_of(name) for name in ([owner] if owner else chosen)}
        takers = [name for name, offered in offers.items() if option in offered]
        if not takers:
            raise unknown(f"option of {','.join(offers)}", key, [n for offered in offers.values() for n in offered])
        for name in takers:
            chosen.get(name, {})[option] = parsed(key, offers[name][option], value)
    classes = [(method_class(name), chosen[name]) for name in settings.method]
    return [kind(kind.Options(**options)) for kind, options in classes]
