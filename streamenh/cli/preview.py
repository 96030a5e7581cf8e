"""`streamenh preview`."""

from typing import Any

import click

from ..settings.groups import NETWORK, PART, PICTURE, SHAPE
from .arguments import offer_files
from .flags import quiet_flag, setting_flags, settings_from
from .terminal import stop_on_signals


@click.command()
@click.argument("source", default="camera:", metavar="[SOURCE]", shell_complete=offer_files)
@setting_flags([*PICTURE, *SHAPE, *PART, *NETWORK])
@quiet_flag
def preview(source: str, quiet: bool, **flags: Any) -> None:
    """Show a camera, a URL or a file in a window.

    With no SOURCE, the first camera. The window lists its keys.
    """
    stop = stop_on_signals()
    from ..jobs.live.preview import run_preview
    from ..media.locations import source_location

    run_preview(source_location(source), settings_from(flags), stop)
