"""Starts the app, and stops it."""

import asyncio
import secrets
import threading
import time
from collections.abc import Callable
from pathlib import Path

from aiohttp import web

from ...errors import UsageError
from ...extras import command_line
from ...media.locations import Kind, source_location
from ...simd.compiler import compilations
from ..access import key_guard
from ..routes import LARGEST_REQUEST, Routes, under
from ..server import TICK, close_cameras, listening
from ..setup import ServerSettings
from .call import Call
from .cameras import CameraEditor
from .config import Config
from .recording import Recording

_TABS = {Kind.FILE: "recording", Kind.CAMERA: "call", Kind.URL: "cameras"}
_COMPILING_LASTS = 3  # seconds after the last sign of it


class _Status:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._compilations, self._compiled_at = compilations(), -float(_COMPILING_LASTS)

    def tend(self) -> None:
        if compilations() != self._compilations:
            self._compilations, self._compiled_at = compilations(), time.monotonic()

    async def show(self, _request: web.Request) -> web.Response:
        path = str(self._config.path.absolute())
        compiling = time.monotonic() - self._compiled_at < _COMPILING_LASTS
        serve = command_line(["streamenh", "serve", "--config", path])
        return web.json_response({"config": path, "serve": serve, "compiling": compiling})


async def run_app(
    path: Path, port: int, name: str | None, stop: threading.Event, announce: Callable[[str], None]
) -> None:
    """`name` is a file, a webcam or a URL to begin with. `announce` is given the address, key and all."""
    kind = source_location(name).kind if name else None
    if kind is Kind.PIPE:
        raise UsageError("app cannot use a pipe")
    key, config = secrets.token_urlsafe(24), Config(path)
    editor, call, recording, status = CameraEditor(config), Call(config), Recording(config), _Status(config)
    app = web.Application(middlewares=[key_guard(key)], client_max_size=LARGEST_REQUEST)
    Routes(editor.cameras, ServerSettings().max_viewers, editor.keep_tuning).add_to(app, f"/{key}")
    own = [*editor.routes(), *call.routes(), *recording.routes(), web.get("/api/app", status.show)]
    app.add_routes(under(f"/{key}", own))
    async with listening(app, "127.0.0.1", port) as address:
        try:
            await recording.resume(name if kind is Kind.FILE else None)
            for camera in editor.cameras.values():
                camera.start()
            await call.resume(name if kind is Kind.CAMERA else None)
            if name and kind is Kind.URL:
                await editor.add_unless_there(name)
            announce(f"{address}/{key}/{f'#{_TABS[kind]}' if kind else ''}")
            while not stop.is_set():
                await asyncio.sleep(TICK)
                status.tend()
                await call.tend()
                for camera in editor.cameras.values():
                    camera.outputs.warn_of_dead()
        finally:
            await asyncio.gather(
                close_cameras(editor.cameras.values()), call.close(), asyncio.to_thread(recording.close)
            )
