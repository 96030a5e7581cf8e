"""The table of methods, and the checking of their names and options."""

import dataclasses
import importlib
from typing import TYPE_CHECKING, Any

from ..errors import unknown
from ..settings.declaration import Declaration, declarations, parsed
from ..settings.groups import Look
from ..settings.values import Range

if TYPE_CHECKING:
    from .base import Method

# Name: module and class. The module is imported on first use.
METHODS = {
    "auto": "auto.Auto",
    "band-contrast": "published.band_contrast.BandContrast",
    "adaptive-contrast": "published.adaptive_contrast.AdaptiveContrast",
    "dc-scaling": "published.dc_scaling.DcScaling",
    "color-scaling": "published.color_scaling.ColorScaling",
    "perceptual": "published.perceptual.Perceptual",
    "weber-blocks": "published.weber.WeberBlocks",
    "weber-morph": "published.weber.WeberMorph",
    "weber-reconstruction": "published.weber_reconstruction.WeberReconstruction",
    "alpha-root": "baselines.alpha_root.AlphaRoot",
    "histeq": "baselines.histeq.Histeq",
    "clahe": "baselines.clahe.Clahe",
    "unsharp": "baselines.unsharp.Unsharp",
    "retinex": "baselines.retinex.Retinex",
}


def method_class(name: str) -> "type[Method]":
    if name not in METHODS:
        raise unknown("method", name, METHODS)
    module, _, class_name = METHODS[name].rpartition(".")
    return getattr(importlib.import_module(f".{module}", __name__), class_name)


def describe(name: str) -> dict[str, Any]:
    """For people choosing a method."""
    options = {option: _described(facts) for option, facts in options_of(name).items()}
    return {"summary": (method_class(name).__doc__ or "").partition("\n")[0], "options": options}


def _described(option: Declaration) -> dict[str, Any]:
    ends = dataclasses.asdict(option.parse) if isinstance(option.parse, Range) else {}
    return {"default": option.default, "help": option.help} | ends


def option_values(look: Look) -> dict[str, Any]:
    """Every option of the methods in use, as `method.option`, with the value that it has."""
    built = zip(look.method, build(look), strict=True)
    return {f"{name}.{option}": value for name, method in built for option, value in vars(method.options).items()}


def options_of(name: str) -> dict[str, Declaration]:
    return declarations(method_class(name).Options)


def build(look: Look) -> "list[Method]":
    """Fresh methods for one stream. A plain option goes to each that has it; `method.option` to that method alone."""
    chosen: dict[str, dict[str, Any]] = {name: {} for name in look.method}
    for key, value in look.options.items():
        owner, _, option = key.rpartition(".")
        option = option.replace("-", "_")
        offers = {name: options_of(name) for name in ([owner] if owner else chosen)}
        takers = [name for name, offered in offers.items() if option in offered]
        if not takers:
            raise unknown(f"option of {','.join(offers)}", key, [n for offered in offers.values() for n in offered])
        for name in takers:
            chosen.get(name, {})[option] = parsed(key, offers[name][option], value)
    classes = [(method_class(name), chosen[name]) for name in look.method]
    return [kind(kind.Options(**options)) for kind, options in classes]
