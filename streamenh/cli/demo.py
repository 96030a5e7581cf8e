"""`streamenh demo`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from ..disk import free_name
from ..settings.groups import PICTURE
from .arguments import offer_files
from .enhance import run_with_progress
from .flags import output_flag, quiet_flag, setting_flags, settings_from
from .terminal import plain, report, say


@click.command()
@click.argument("file", required=False, shell_complete=offer_files)
@output_flag("folder", "FOLDER", "Where to write.", default="streamenh-demo", show_default=True)
@setting_flags([*PICTURE, "overwrite"])
@quiet_flag
def demo(file: str | None, folder: str, quiet: bool, **flags: Any) -> None:
    """Make a dark clip, or take FILE, and write a before-and-after."""
    from ..media.inputs import require_file
    from ..media.locations import output_location, source_location
    from ..scenes.street import write_night_clip

    settings = replace(settings_from(flags), side_by_side=True)

    def unused(stem: str, ending: str) -> Path:
        path = Path(folder, stem + ending)
        return path if settings.overwrite else free_name(path)

    source = source_location(Path(file) if file else unused("night", ".mp4"))
    if file:
        require_file(source)
    Path(folder).mkdir(parents=True, exist_ok=True)
    if not file:
        if not quiet:
            say(f"making a dark, noisy clip: {source}")
        write_night_clip(source.path)
    result = unused(f"{source.path.stem}-before-after", ".png" if source.is_photo else ".mp4")
    report(run_with_progress(source, [output_location(result)], settings, quiet), quiet, False)
    click.echo(f"Before and after, side by side: {plain(str(result.resolve()))}")
