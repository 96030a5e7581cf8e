"""`streamenh enhance`."""

import time
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

from ..settings.groups import FILE, NETWORK, RETENTION, Settings
from .flags import json_flag, quiet_flag, setting_flags, settings_from
from .terminal import progress_bar, report, stop_on_signals

if TYPE_CHECKING:
    from ..jobs.summary import Summary
    from ..media.locations import Location


@click.command()
@click.argument("input")
@click.option(
    "--output", "-o", "outputs", multiple=True, required=True, metavar="OUTPUT", help="May be given several times."
)
@setting_flags([*FILE, "segment", *RETENTION, *NETWORK])
@quiet_flag
@json_flag
def enhance(input: str, outputs: tuple[str, ...], quiet: bool, as_json: bool, **flags: Any) -> int:
    """Enhance a video, a photo, a camera or a stream.

    \b
    INPUT   a file, camera:0, camera:NAME, an rtsp, rtmp, http, tcp or udp URL, or - for a pipe
    OUTPUT  a file, an rtsp, rtmp, tcp or udp URL, virtualcam, or - for a pipe
    """
    from ..media.locations import Kind, output_location, source_location

    source, targets = source_location(input), [output_location(name) for name in outputs]
    surely_live = source.may_be_live and not source.scheme.startswith("http")
    stop = stop_on_signals() if surely_live else None  # before the slow imports, so that an early signal counts too
    from ..jobs.live.restream import choose_job, run_live

    settings = settings_from(flags)
    live, opened = choose_job(source, targets, settings)
    if live:
        with progress_bar(quiet) as update:
            summary = run_live(source, targets, settings, stop or stop_on_signals(), update, opened)
    else:
        summary = run_with_progress(source, targets, settings, quiet, opened)
    report(summary, quiet, as_json, any(target.kind is Kind.PIPE for target in targets))
    return 0


def run_with_progress(
    source: "Location", targets: "Sequence[Location]", settings: Settings, quiet: bool, opened: Any = None
) -> "Summary":
    from ..jobs.file.job import run_file

    first: list[float] = []
    with progress_bar(quiet) as update:

        def show(frames: int, done: float, total: float | None) -> None:
            first[:] = first or [time.monotonic()]
            update(
                done,
                total,
                f"{frames} frames, {(frames - 1) / (time.monotonic() - first[0] + 1e-9):.0f} frames/s, left:",
            )

        return run_file(source, targets, settings, show, opened)
