"""`streamenh enhance`."""

import os
import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..errors import UsageError
from ..extras import command_line
from ..settings.flag_words import flag_words
from ..settings.groups import FILE, NETWORK, RECORDING, WORK, Settings
from .arguments import expanded, offer_files
from .batch import batch
from .flags import json_flag, output_flag, quiet_flag, setting_flags, settings_from
from .terminal import progress_bar, report, say, stop_on_signals

if TYPE_CHECKING:
    from ..jobs.summary import Summary
    from ..media.locations import Location


@click.command()
@click.argument("inputs", nargs=-1, required=True, metavar="INPUT", shell_complete=offer_files)
@output_flag(
    "outputs", "OUTPUT", "May be given several times.  [default: NAME-enhanced.EXT beside a file]", multiple=True
)
@setting_flags([*FILE, "stats", *WORK, *RECORDING, *NETWORK])
@quiet_flag
@json_flag
def enhance(inputs: tuple[str, ...], outputs: tuple[str, ...], quiet: bool, as_json: bool, **flags: Any) -> int:
    """Enhance a video, a photo, a camera or a stream.

    \b
    INPUT   a file, pictures like f%04d.png, camera:0, camera:NAME, an rtsp, rtmp, http, tcp or udp URL, or - for a pipe
    OUTPUT  a file, a folder/, an rtsp, rtmp, tcp or udp URL, virtualcam, or - for a pipe
    """
    from ..media.locations import Kind, source_location

    names = expanded(inputs)
    if len(names) > 1 or os.path.isdir(names[0]):
        return _hand_to_batch(names, inputs, outputs, quiet, as_json, flags)
    source = source_location(names[0])
    surely_live = source.may_be_live and not source.scheme.startswith("http")
    stop = stop_on_signals() if surely_live else None  # before the slow imports, so that an early signal counts too
    from ..jobs.live_or_file import choose_job

    settings = settings_from(flags)
    usual = [] if settings.original else [None]
    targets = [_target(name, source, settings) for name in outputs or usual]
    live, opened = choose_job(source, targets, settings)
    if live:
        from ..jobs.live.restream import run_live

        if flags["lookahead"] is not None and settings.lookahead:
            say("--lookahead is ignored: a live run cannot wait for later frames")
        if given := [f"--{name}" for name in WORK if flags[name]]:
            say(f"{' and '.join(given)}: ignored, because a live run cannot be cut into pieces")
        with progress_bar(quiet) as update:
            summary = run_live(source, targets, settings, stop or stop_on_signals(), update, opened)
    else:
        summary = run_with_progress(source, targets, settings, quiet, opened)
    report(summary, quiet, as_json, any(target.kind is Kind.PIPE for target in targets))
    return 0


def _is_folder(name: str) -> bool:
    return (
        "://" not in name and name not in ("-", "virtualcam") and (name.endswith(("/", os.sep)) or os.path.isdir(name))
    )


def _target(name: str | None, source: "Location", settings: Settings) -> "Location":
    from ..media.locations import Kind, output_location
    from ..media.naming import default_output

    if name is not None and not _is_folder(name):
        return output_location(name)
    if source.kind is not Kind.FILE:
        raise UsageError(f"{source}: name the output's file, as in -o {os.path.join(name or '', 'bright.mp4')}")
    return output_location(default_output(source, settings.format, None if name is None else Path(name)))


def _hand_to_batch(
    names: list[str], typed: Sequence[str], outputs: Sequence[str], quiet: bool, as_json: bool, flags: dict[str, Any]
) -> int:
    """Runs it if the output is a folder, and else says what to type."""
    for name in names[1:]:
        if not os.path.exists(name):
            raise UsageError(f"{name}: no such input; an output needs -o before it")
    if flags["stats"]:
        raise UsageError("--stats is for one input at a time")
    flags = {name: value for name, value in flags.items() if name not in ("stats", *RECORDING, *NETWORK)}
    if len(outputs) == 1 and outputs[0] != "-" and (_is_folder(outputs[0]) or not Path(outputs[0]).suffix):
        call = {"paths": names, "folder": outputs[0], "quiet": quiet, "as_json": as_json}
        return click.get_current_context().invoke(batch, **call, **flags)
    line = command_line(["streamenh", "batch", *typed, "-o", "enhanced", *flag_words(flags)])
    what = "several inputs need" if len(names) > 1 else f"{names[0]} is a folder, and needs"
    raise UsageError(f"{what} a folder to write to: {line}")


def run_with_progress(
    source: "Location", targets: "Sequence[Location]", settings: Settings, quiet: bool, opened: Any = None
) -> "Summary":
    from ..jobs.enhance import run_file
    from ..jobs.file.job import FileJob

    first: list[tuple[float, int]] = []  # the clock and the frames at the first call, which counts earlier runs' too
    with progress_bar(quiet) as update:

        def show(frames: int, done: float, total: float | None) -> None:
            earlier = 0 if first else done
            first[:] = first or [(time.monotonic(), frames)]
            began, before = first[0]
            rate = (frames - before) / (time.monotonic() - began + 1e-9)
            update(done, total, f"{frames} frames, {rate:.0f} frames/s, left:", earlier)

        return run_file(FileJob(source, targets, settings, opened), show)
