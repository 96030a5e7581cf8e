"""`streamenh serve`."""

from typing import Any

import click

from ..settings.declaration import declarations
from ..settings.groups import NETWORK, PICTURE, RETENTION, SHAPE
from ..web.setup import ServerSettings, read_setup
from .arguments import offer_files
from .flags import flag_for, given_settings, quiet_flag, setting_flags
from .terminal import stop_on_signals


@click.command()
@click.argument("sources", nargs=-1, metavar="[[NAME=]SOURCE]...", shell_complete=offer_files)
@flag_for("host", ServerSettings)
@flag_for("port", ServerSettings)
@flag_for("token", ServerSettings)
@flag_for("open_to_anyone", ServerSettings)
@flag_for("allowed_hosts", ServerSettings)
@flag_for("max_viewers", ServerSettings)
@setting_flags([*PICTURE, *SHAPE, "codec", "crf", "bitrate", "encoder_preset", *RETENTION, *NETWORK])
@quiet_flag
def serve(sources: tuple[str, ...], quiet: bool, **flags: Any) -> None:
    """Serve many cameras: a web page, MJPEG, H.264 and snapshots.

    A SOURCE is a camera, a URL, or a file, which loops. A config file can give each camera its settings and outputs.

    \b
    streamenh serve door=rtsp://192.0.2.7/live desk=camera:0
    """
    stop = stop_on_signals()
    server_flags = {name: flags.pop(name) for name in declarations(ServerSettings)}
    settings, cameras = read_setup(sources, flags["config"], flags["preset"], given_settings(flags), server_flags)
    import asyncio

    from ..web import server

    asyncio.run(server.serve(settings, cameras, stop))
