"""The page that `streamenh compare` writes."""

import base64
import os
from typing import Any, NamedTuple

import jinja2

from ..extras import command_line
from ..jobs.compare import Comparison, Entry
from ..media.locations import Kind
from ..methods import describe, options_of
from ..settings.groups import Settings

_PLOT = (860, 220)


class Column(NamedTuple):
    key: str
    title: str
    better: int  # 1 if higher is, -1 if lower is, 0 if neither
    digits: int
    meaning: str


_COLUMNS = (
    Column("ms", "ms a frame", -1, 1, "Time to enhance one frame on this machine."),
    Column("psnr", "PSNR", 1, 1, "Closeness to the reference, in dB."),
    Column("ssim", "SSIM", 1, 3, "Likeness of structure to the reference."),
    Column("brightness", "Brightness", 0, 0, "Mean level, of 255. A well-lit scene is near 110."),
    Column("flicker", "Flicker", -1, 2, "Change of block means between frames, in percent. Motion counts too."),
    Column("cpbd", "CPBD", 1, 2, "Sharpness. Noise raises it too."),
    Column("jpqm", "JPQM", 1, 1, "Freedom from blocks and blur."),
    Column("blockiness", "Blockiness", -1, 2, "Steps on the 8-pixel grid over steps elsewhere; 1 is none."),
    Column("entropy", "Entropy", 1, 2, "Bits in the histogram."),
    Column("entropy_ratio", "Entropy ratio", 1, 2, "Entropy over the original's."),
    Column("cef", "CEF", 1, 2, "Colourfulness over the original's. Any gain raises it, true or not."),
    Column("wbqm_y", "WBQM Y", 1, 2, "Likeness to the original's luma, so a method that does little wins."),
    Column("wbqm_cb", "WBQM Cb", 1, 2, "The same for blue."),
    Column("wbqm_cr", "WBQM Cr", 1, 2, "The same for red."),
)


def render(comparison: Comparison) -> str:
    figures = {entry.name: entry.figures() for entry in comparison.entries}
    columns = [each for each in _COLUMNS if any(found.get(each.key) is not None for found in figures.values())]
    methods = comparison.entries[1:]
    best = {
        each.key: max(
            (value * each.better for entry in methods if (value := figures[entry.name][each.key]) is not None),
            default=0,
        )
        for each in columns
    }
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__name__, ""), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["base64"] = lambda data: base64.b64encode(data).decode()
    return environment.get_template("page.html").render(
        comparison=comparison,
        original=comparison.entries[0],
        methods=methods,
        figures=figures,
        columns=columns,
        best=best,
        summaries={
            entry.name: " ".join(describe(name)["summary"] for name in entry.name.split(",")) for entry in methods
        },
        commands={entry.name: _command(comparison, entry.settings) for entry in methods if entry.settings},
        plot=_plot(comparison.entries),
    )


def _command(comparison: Comparison, settings: Settings) -> str:
    source, usual = comparison.source, Settings()
    name = os.path.join(".", str(source)) if str(source).startswith("-") else str(source)
    stem = f"{source.path.stem}-" if source.kind is Kind.FILE else ""
    words = [
        "streamenh",
        "enhance",
        name,
        "-o",
        f"{stem.lstrip('-')}enhanced{source.path.suffix if source.is_photo else '.mp4'}",
    ]
    words += ["--method", ",".join(settings.method)] * (settings.method != usual.method)
    for flag in ("strength", "smoothing"):
        words += [f"--{flag}", f"{getattr(settings, flag):g}"] * (getattr(settings, flag) != getattr(usual, flag))
    for key, value in settings.options.items():
        owner, _, option = key.rpartition(".")
        if any(option in options_of(method) and owner in ("", method) for method in settings.method):
            words += ["--set", f"{key}={value}"]
    return command_line(words)


def _plot(entries: list[Entry]) -> dict[str, Any] | None:
    """The sampled runs side by side, with a gap between them."""
    runs = entries[0].brightness
    if len(runs[0]) < 2:
        return None
    width, height = _PLOT
    span = width / len(runs)
    step = (span - 16) / max(len(run) - 1 for run in runs)

    def path(entry: Entry) -> str:
        points = (
            (index, place, level) for index, run in enumerate(entry.brightness) for place, (_, level) in enumerate(run)
        )
        return " ".join(
            f"{'L' if place else 'M'}{index * span + place * step:.1f},{height * (1 - level / 255):.1f}"
            for index, place, level in points
        )

    return {
        "width": width,
        "height": height,
        "lines": {entry.name: path(entry) for entry in entries},
        "times": [(index * span, f"{run[0][0]:.1f} s") for index, run in enumerate(runs)],
        "levels": [(height * (1 - level / 255), level) for level in (0, 64, 128, 192, 255)],
    }
