"""Starts the cameras and the web server, and stops them."""

import asyncio
import contextlib
import errno
import itertools
import logging
import threading
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from aiohttp import web

from ..errors import Error, UsageError, cause
from ..jobs.live.job import LiveJob
from ..jobs.live.outputs import Outputs
from ..media.inputs import require_file
from ..media.locations import Kind, output_location, source_location
from ..simd.strips import core_count
from .access import guard
from .camera import Camera
from .routes import LARGEST_REQUEST, Routes
from .setup import CameraSetup, ServerSettings

_log = logging.getLogger("streamenh")


def _camera(setup: CameraSetup, threads: int) -> Camera:
    source, outputs = source_location(setup.source), [output_location(name) for name in setup.outputs]
    if any(each.kind is Kind.PIPE for each in (source, *outputs)):
        raise UsageError(f"camera {setup.name!r}: serve cannot use a pipe")
    if source.kind is Kind.FILE:
        require_file(source)
    job = LiveJob(
        source, replace(setup.settings, threads=setup.settings.threads or threads, duration=None), forever=True
    )
    return Camera(setup.name, job, Outputs(job, outputs))


def _unless_a_viewer_left(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """Windows' event loop prints a traceback for each connection that is reset."""
    if not isinstance(context.get("exception"), ConnectionError):
        loop.default_exception_handler(context)


async def serve(settings: ServerSettings, setups: Sequence[CameraSetup], stop: threading.Event) -> None:
    app = web.Application(middlewares=[guard(settings)], client_max_size=LARGEST_REQUEST)
    outputs = [name for setup in setups for name in setup.outputs]
    for name in outputs:
        if outputs.count(name) > 1:
            raise UsageError(f"{output_location(name)}: is named twice as an output")
    cameras = {setup.name: _camera(setup, max(1, core_count() // len(setups))) for setup in setups}
    for camera, other in itertools.permutations(cameras.values(), 2):
        camera.outputs.keep_clear_of(other.outputs)
    Routes(cameras, settings.max_viewers).add_to(app)
    logging.getLogger("aiohttp").setLevel(logging.CRITICAL)  # it prints a traceback for each malformed request
    asyncio.get_running_loop().set_exception_handler(_unless_a_viewer_left)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.1, handler_cancellation=True, keepalive_timeout=30)
    await runner.setup()
    host = f"[{settings.host}]" if ":" in settings.host else settings.host
    try:
        await web.TCPSite(runner, settings.host, settings.port).start()
    except OSError as error:
        reason = "Address already in use" if error.errno == errno.EADDRINUSE else cause(error).rpartition(": ")[2]
        raise Error(f"cannot listen on {host} port {settings.port}: {reason}; see --host and --port") from None
    _log.info(f"serving {len(cameras)} camera(s) at http://{host}:{runner.addresses[0][1]}/")
    with contextlib.ExitStack() as jobs:
        for camera in cameras.values():
            jobs.enter_context(camera.job)
            camera.outputs.start()
        while not stop.is_set():
            await asyncio.sleep(0.1)
            for camera in cameras.values():
                camera.outputs.warn_of_dead()
        deadline = time.monotonic() + 1.2
        for camera in cameras.values():
            camera.job.request_stop()
            camera.outputs.finish()
        await runner.cleanup()
        for camera in cameras.values():
            camera.outputs.join(deadline, stopped=True)
