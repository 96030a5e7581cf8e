"""`streamenh serve`."""

import os
from pathlib import Path
from typing import Any

import click

from ..settings.declaration import declarations
from ..settings.groups import NETWORK, PICTURE, RECORDING, SHAPE
from ..settings.layers import layered, usual_config_path
from ..web.config import ServerSettings, name_and_source, read_setup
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
@flag_for("rtsp_port", ServerSettings)
@flag_for("edit", ServerSettings)
@flag_for("recordings", ServerSettings)
@setting_flags([*PICTURE, *SHAPE, "codec", "crf", "bitrate", "encoder_preset", *RECORDING, *NETWORK])
@quiet_flag
def serve(sources: tuple[str, ...], quiet: bool, **flags: Any) -> None:
    """Serve many cameras: a web page, RTSP, MJPEG, H.264 and snapshots.

    A SOURCE is a camera, a URL, or a file, which loops. A config file can give each camera its settings and outputs.

    \b
    streamenh serve door=rtsp://192.0.2.7/live desk=camera:0 --rtsp-port 8554
    """
    stop = stop_on_signals()
    server_flags = {name: flags.pop(name, None) for name in declarations(ServerSettings)}
    config, preset, given = flags["config"], flags["preset"], given_settings(flags)
    if server_flags["edit"]:
        config = config or str(usual_config_path())
    is_new = server_flags["edit"] and not os.path.lexists(config)
    settings, cameras = read_setup(sources, None if is_new else config, preset, given, server_flags)
    import asyncio

    from ..web import server

    editing = None
    if settings.edit:
        editing = server.Editing(Path(config), layered(preset, None, given), list(map(name_and_source, sources)))
    asyncio.run(server.serve(settings, cameras, stop, editing))
