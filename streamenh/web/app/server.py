"""Starts the app, and stops it."""

import asyncio
import os
import secrets
import threading
import time
from collections.abc import Callable
from pathlib import Path

from aiohttp import web

from ...errors import UsageError
from ...extras import command_line
from ...jobs.live.warm import WarmUp
from ...media.locations import Kind, source_location
from ...simd.compiler import compilations
from ..cameras.group import TICK, close_cameras, start_problems, warn_of
from ..cameras.routes import Routes, under
from ..config import ServerSettings
from ..editing.bounds import Bounds
from ..editing.config import RECORDING, Config
from ..editing.editor import CameraEditor
from ..http.guard import key_guard
from ..http.listening import listening
from ..http.requests import object_in, text_in
from ..limits import LARGEST_REQUEST
from ..player.library import Library
from ..player.player import Watching, watching_routes
from .call import Call
from .choosing import Choosing
from .instance import Entrance, Instance
from .queue import Queue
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


class _Door:
    """Opens what a start of the app names, whether that is the first start or a later one."""

    def __init__(self, instance: Instance, editor: CameraEditor, call: Call, recording: Recording) -> None:
        self._instance, self._editor, self._call, self._recording = instance, editor, call, recording
        self.address = ""

    async def open(self, name: str | None) -> Entrance:
        kind = _kind_of(name)
        if kind is Kind.FILE:
            await self._recording.resume(name)
        elif kind is Kind.CAMERA:
            await self._call.resume(name)
        elif name:
            await self._editor.add_unless_there(name)
        return self._instance.publish(f"{self.address}{f'#{_TABS[kind]}' if kind else ''}")

    async def knock(self, request: web.Request) -> web.Response:
        address, page = await self.open(text_in(await object_in(request), "name"))
        return web.json_response({"address": address, "page": page and str(page)})


def _kind_of(name: str | None) -> Kind | None:
    kind = source_location(name).kind if name else None
    if kind is Kind.PIPE:
        raise UsageError("app cannot use a pipe")
    return kind


async def run_app(
    path: Path, port: int, name: str | None, stop: threading.Event, announce: Callable[[Entrance, bool], None]
) -> None:
    """`name` is a file, a webcam or a URL to begin with. `announce` is also told if the app was running already."""
    instance = Instance(path)
    if other := instance.begin(os.path.abspath(name) if name and _kind_of(name) is Kind.FILE else name):
        announce(other, True)
        return
    try:
        await _run(Config(path), instance, port, name, stop, lambda entrance: announce(entrance, False))
    finally:
        instance.end()


async def _run(
    config: Config,
    instance: Instance,
    port: int,
    name: str | None,
    stop: threading.Event,
    announce: Callable[[Entrance], None],
) -> None:
    key, kind = secrets.token_urlsafe(24), _kind_of(name)
    editor, call, recording, status = CameraEditor(config, Bounds()), Call(config), Recording(config), _Status(config)
    door = _Door(instance, editor, call, recording)
    app = web.Application(middlewares=[key_guard(key)], client_max_size=LARGEST_REQUEST)
    Routes(editor.cameras, ServerSettings().max_viewers, editor, is_app=True).add_to(app, f"/{key}")
    own = [web.get("/api/app", status.show), web.post("/api/open", door.knock)]
    watching, library = Watching(recording), Library(editor.cameras, editor, tells_paths=True)
    own += watching_routes("", lambda _request: watching)
    for part in recording, library, Choosing(recording, config), Queue(recording):
        own += part.routes()
    app.add_routes(under(f"/{key}", [*editor.routes(), *call.routes(), *own]))
    async with listening(app, "127.0.0.1", port) as address:
        door.address = f"{address}/{key}/"
        try:
            if kind is not Kind.FILE:
                await recording.resume(None)
            warn_of(start_problems(editor.cameras.values()))
            for camera in editor.cameras.values():
                camera.start()
            if kind is not Kind.CAMERA:
                await call.resume(None)
            announce(await door.open(name))
            WarmUp(config.settings(*RECORDING))  # so that kernels compile while the user chooses a file
            while not stop.is_set():
                await asyncio.sleep(TICK)
                status.tend()
                recording.tend()
                await call.tend()
                for camera in editor.cameras.values():
                    camera.warn_of_failures()
        finally:
            watching.close()
            library.close()
            await asyncio.gather(
                close_cameras(editor.cameras.values()), call.close(), asyncio.to_thread(recording.close)
            )
