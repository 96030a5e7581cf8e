"""The page that `streamenh compare` writes."""

import base64
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import jinja2

from ..jobs.choices import Tried
from ..jobs.compare import Candidate, Comparison
from ..jobs.tuning import enhance_command
from ..media.naming import default_output
from ..methods import describe
from ..settings.groups import Settings

_PLOT = (860, 220)


class Column(NamedTuple):
    key: str
    title: str
    hint: str
    digits: int
    meaning: str


_AGAINST_REFERENCE = ("psnr", "ssim")  # only these can name a best
_COLUMNS = (
    Column("psnr", "Closeness", "PSNR, higher is better", 1, "How near its pixels come to the reference, in dB."),
    Column("ssim", "Likeness", "SSIM, higher is better", 3, "How alike its structure is to the reference's."),
    Column("ms", "Time", "ms, lower is better", 1, "What one frame takes on this machine."),
    Column("brightness", "Brightness", "of 255", 0, "The mean level. A well-lit scene is near 110."),
    Column("flicker", "Flicker", "percent", 2, "How much the brightness changes between frames. Motion counts too."),
    Column("cpbd", "Sharpness", "CPBD", 2, "The share of edges that look sharp. Noise raises it too."),
    Column("jpqm", "No blocks", "JPQM", 1, "Freedom from blocks and blur. A dark picture hides both."),
    Column("blockiness", "Blocks", "1 is none", 2, "Steps on the codec's 8-pixel grid, over steps elsewhere."),
    Column("entropy", "Tones", "entropy", 2, "How many different levels it uses, in bits. Noise raises it too."),
    Column("entropy_ratio", "Tone gain", "entropy ratio", 2, "The same, over the original's."),
    Column("cef", "Colour gain", "CEF", 2, "Colourfulness over the original's. Any gain raises it, true or not."),
    Column("wbqm_y", "Unchanged", "WBQM Y", 2, "Likeness to the dark original. It is 1 for doing nothing."),
    Column("wbqm_cb", "Same blue", "WBQM Cb", 2, "The same for the blue-yellow axis."),
    Column("wbqm_cr", "Same red", "WBQM Cr", 2, "The same for the red-green axis."),
)


def render(comparison: Comparison, choices: Sequence[Tried]) -> str:
    figures = {entry.name: entry.figures() for entry in comparison.entries}
    columns = [each for each in _COLUMNS if any(found.get(each.key) is not None for found in figures.values())]
    methods = comparison.entries[1:]
    best = {key: max((figures[each.name].get(key) or 0 for each in methods), default=0) for key in _AGAINST_REFERENCE}
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__name__, ""), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["base64"] = lambda data: base64.b64encode(data).decode()
    return environment.get_template("page.html").render(
        comparison=comparison,
        original=comparison.entries[0],
        choices=[(each, _command(comparison, each.settings, each.choice.preset)) for each in choices],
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


def _command(comparison: Comparison, settings: Settings, preset: str | None = None) -> str:
    """For the whole input."""
    source = comparison.source
    line = enhance_command(str(source), default_output(source, None).name, replace(settings, start=0.0, duration=None))
    return f"{line} --preset {preset}" if preset else line


def _plot(entries: list[Candidate]) -> dict[str, Any] | None:
    """The sampled runs side by side, with a gap between them."""
    runs = entries[0].brightness
    if len(runs[0]) < 2:
        return None
    width, height = _PLOT
    span = width / len(runs)
    step = (span - 16) / max(len(run) - 1 for run in runs)

    def path(entry: Candidate) -> str:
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
