"""`streamenh serve`."""

from typing import Any

import click

from ..settings.declaration import declarations
from ..settings.groups import NETWORK, PICTURE, RECORDING, SHAPE
from ..settings.server import ServerSettings
from .arguments import offer_files
from .flags import flags_for, given_settings, quiet_flag, setting_flags
from .terminal import stop_on_signals


@click.command()
@click.argument("sources", nargs=-1, metavar="[[NAME=]SOURCE]...", shell_complete=offer_files)
@flags_for(ServerSettings, [name for name in declarations(ServerSettings) if name != "edit_token"])
@setting_flags([*PICTURE, *SHAPE, "codec", "crf", "bitrate", "encoder_preset", *RECORDING, *NETWORK])
@quiet_flag
def serve(sources: tuple[str, ...], quiet: bool, **flags: Any) -> None:
    """Serve many cameras: a web page, RTSP, MJPEG, H.264 and snapshots.

    A SOURCE is a camera, a URL, or a file, which loops. A config file can give each camera its settings and outputs.

    \b
    streamenh serve door=rtsp://192.0.2.7/live desk=camera:0 --rtsp-port 8554
    """
    stop = stop_on_signals()
    import asyncio

    from ..web.serve import serve

    server_flags = {name: flags.pop(name, None) for name in declarations(ServerSettings)}
    asyncio.run(serve(sources, flags["config"], flags["preset"], given_settings(flags), server_flags, stop))
