"""`streamenh app`."""

import os
import sys
import threading
from pathlib import Path
from typing import Any

import click

from ..settings.groups import NETWORK, Settings
from ..settings.layers import usual_config_path
from ..settings.server import ServerSettings
from .arguments import offer_files
from .flags import flag_for, flags_for, quiet_flag
from .terminal import stop_on_signals

_BROWSER_START = 3  # seconds; some browsers do not return until they are closed


@click.command()
@click.argument("source", required=False, metavar="[FILE or CAMERA]", shell_complete=offer_files)
@click.option("--no-browser", is_flag=True, help="Only print the address.")
@click.option("--port", type=click.IntRange(0, 65535), default=0, metavar="N", help="[default: a free one]")
@flag_for("rtsp_port", ServerSettings)
@flags_for(Settings, NETWORK)
@click.option(
    "--config",
    metavar="FILE",
    shell_complete=offer_files,
    help="Where settings and cameras are kept.  [default: in your config folder]",
)
@quiet_flag
def app(
    source: str | None,
    no_browser: bool,
    port: int,
    rtsp_port: str | None,
    config: str | None,
    quiet: bool,
    **flags: Any,
) -> None:
    """Do it all in a browser: a recording, a call, and cameras."""
    stop = stop_on_signals()
    import asyncio
    import webbrowser

    from ..web.app.instance import Entrance
    from ..web.app.run import run_app

    def announce(entrance: Entrance, was_running: bool = False) -> None:
        # Not through `say`, which would hide the key as it does any URL's path.
        state = "already" if was_running else "until Ctrl-C"
        print(f"streamenh: the app is at {entrance.address} {state}", file=sys.stderr, flush=True)
        if entrance.page and not no_browser and _has_a_screen():
            opener = threading.Thread(target=webbrowser.open, args=(entrance.page.as_uri(),), daemon=True)
            opener.start()
            opener.join(_BROWSER_START if was_running else 0)

    token = ServerSettings().with_environment().token  # for RTSP
    ports = ServerSettings(port=port, token=token).updated({"rtsp_port": rtsp_port})
    path = Path(config) if config else usual_config_path()
    asyncio.run(run_app(path, ports, Settings().updated(flags), source, stop, announce))


def _has_a_screen() -> bool:
    """Without one, a text browser would take over the terminal."""
    return sys.platform != "linux" or any(os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"))
