"""Starts the cameras and the web server, and stops them."""

import asyncio
import contextlib
import errno
import itertools
import logging
import threading
import time
from collections.abc import AsyncIterator, Iterable, Sequence
from typing import Any

from aiohttp import web

from ..cores import core_count
from ..errors import Error, UsageError, cause
from ..media.locations import output_location
from .access import guard
from .camera import Camera
from .routes import LARGEST_REQUEST, Routes
from .setup import CameraSetup, ServerSettings

TICK = 0.1  # seconds
_CLOSING = 1.2  # seconds for outputs to close
_log = logging.getLogger("streamenh")


async def serve(settings: ServerSettings, setups: Sequence[CameraSetup], stop: threading.Event) -> None:
    app = web.Application(middlewares=[guard(settings)], client_max_size=LARGEST_REQUEST)
    cameras = make_cameras(setups)
    for camera in cameras.values():
        camera.outputs.require_unclaimed()
    Routes(cameras, settings.max_viewers).add_to(app)
    async with listening(app, settings.host, settings.port) as address:
        _log.info(f"serving {len(cameras)} camera(s) at {address}/")
        for camera in cameras.values():
            camera.start()
        while not stop.is_set():
            await asyncio.sleep(TICK)
            for camera in cameras.values():
                camera.outputs.warn_of_dead()
        await close_cameras(cameras.values())


def make_cameras(setups: Sequence[CameraSetup]) -> dict[str, Camera]:
    """Not yet started."""
    check_distinct_outputs(setups)
    cameras = {setup.name: Camera(setup, threads_for_each(len(setups))) for setup in setups}
    for camera, other in itertools.permutations(cameras.values(), 2):
        camera.outputs.keep_clear_of(other.outputs)
    return cameras


def threads_for_each(cameras: int) -> int:
    return max(1, core_count() // cameras)


def check_distinct_outputs(setups: Sequence[CameraSetup]) -> None:
    outputs = [name for setup in setups for name in setup.outputs]
    for name in outputs:
        if outputs.count(name) > 1:
            raise UsageError(f"{output_location(name)}: is named twice as an output")


async def close_cameras(cameras: Iterable[Camera]) -> None:
    closing, deadline = list(cameras), time.monotonic() + _CLOSING
    for camera in closing:
        camera.finish()
    for camera in closing:
        await asyncio.to_thread(camera.join, deadline)


@contextlib.asynccontextmanager
async def listening(app: web.Application, host: str, port: int) -> AsyncIterator[str]:
    """Yields its address."""
    logging.getLogger("aiohttp").setLevel(logging.CRITICAL)  # it prints a traceback for each malformed request
    asyncio.get_running_loop().set_exception_handler(_unless_a_viewer_left)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.1, handler_cancellation=True, keepalive_timeout=30)
    await runner.setup()
    shown = f"[{host}]" if ":" in host else host
    try:
        await web.TCPSite(runner, host, port).start()
    except OSError as error:
        reason = "Address already in use" if error.errno == errno.EADDRINUSE else cause(error).rpartition(": ")[2]
        raise Error(f"cannot listen on {shown} port {port}: {reason}; choose another with --port") from None
    try:
        yield f"http://{shown}:{runner.addresses[0][1]}"
    finally:
        await runner.cleanup()


def _unless_a_viewer_left(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """Windows' event loop prints a traceback for each connection that is reset."""
    if not isinstance(context.get("exception"), ConnectionError):
        loop.default_exception_handler(context)
