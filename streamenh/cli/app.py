"""`streamenh app`."""

import os
import sys
import threading
from pathlib import Path

import click

from .arguments import offer_files
from .flags import quiet_flag
from .terminal import stop_on_signals


@click.command()
@click.argument("source", required=False, metavar="[FILE or CAMERA]", shell_complete=offer_files)
@click.option("--no-browser", is_flag=True, help="Only print the address.")
@click.option("--port", type=click.IntRange(0, 65535), default=0, metavar="N", help="[default: a free one]")
@click.option(
    "--config",
    metavar="FILE",
    shell_complete=offer_files,
    help="Where settings and cameras are kept.  [default: in your config folder]",
)
@quiet_flag
def app(source: str | None, no_browser: bool, port: int, config: str | None, quiet: bool) -> None:
    """Do it all in a browser: a recording, a call, and cameras."""
    stop = stop_on_signals()
    import asyncio
    import webbrowser

    from ..web.app.config import usual_path
    from ..web.app.server import run_app

    def announce(address: str) -> None:
        # Not through `say`, which would hide the key as it does any URL's path.
        print(f"streamenh: the app is at {address} until Ctrl-C", file=sys.stderr, flush=True)
        if not no_browser and _has_a_screen():
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()

    asyncio.run(run_app(Path(config) if config else usual_path(), port, source, stop, announce))


def _has_a_screen() -> bool:
    """Without one, a text browser would take over the terminal."""
    return sys.platform != "linux" or any(os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"))
