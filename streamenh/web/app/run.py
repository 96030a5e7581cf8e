"""`app`: its policy and its features."""

import os
import secrets
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from aiohttp import web

from ...errors import UsageError
from ...extras import command_line
from ...jobs.live.warm import WarmUp
from ...media.locations import Kind, source_location
from ...settings.groups import Settings
from ...settings.server import ServerSettings
from ...simd.compiler import compilations
from ..cameras.routes import CameraRoutes
from ..config import RECORDING
from ..editing.bounds import Bounds
from ..editing.config_file import ConfigFile
from ..editing.editor import CameraEditor
from ..feature import Addresses, Feature
from ..http.page import Page
from ..http.requests import object_in, text_in
from ..player.library import Library
from ..policy import Policy
from ..server import Server
from .call import Call
from .choosing import Choosing
from .instance import Entrance, Instance
from .queue import Queue
from .recording import Recording

_TABS = {Kind.FILE: "recording", Kind.CAMERA: "call", Kind.URL: "cameras"}
_COMPILING_LASTS = 3  # seconds after the last sign of it


class _Status(Feature):
    def __init__(self, config: ConfigFile) -> None:
        self._config = config
        self._compilations, self._compiled_at = compilations(), -float(_COMPILING_LASTS)

    def routes(self) -> list[web.RouteDef]:
        return [web.get("/api/app", self._show)]

    async def start(self, addresses: Addresses) -> None:
        WarmUp(self._config.settings(*RECORDING))  # so that kernels compile while the user chooses a file

    async def tend(self) -> None:
        if compilations() != self._compilations:
            self._compilations, self._compiled_at = compilations(), time.monotonic()

    async def _show(self, _request: web.Request) -> web.Response:
        path = str(self._config.path.absolute())
        compiling = time.monotonic() - self._compiled_at < _COMPILING_LASTS
        serve = command_line(["streamenh", "serve", "--config", path])
        return web.json_response({"config": path, "serve": serve, "compiling": compiling})


@dataclass
class _Door(Feature):
    """Opens what a start of the app names, whether that is the first start or a later one."""

    instance: Instance
    editor: CameraEditor
    call: Call
    recording: Recording
    first: str | None  # what the first start names
    announce: Callable[[Entrance], None]
    address: str = ""

    def routes(self) -> list[web.RouteDef]:
        return [web.post("/api/open", self._knock)]

    async def start(self, addresses: Addresses) -> None:
        self.address = addresses.page
        if _kind_of(self.first) is not Kind.FILE:
            await self.recording.resume(None)
        if _kind_of(self.first) is not Kind.CAMERA:
            await self.call.resume(None)
        self.announce(await self._open(self.first))

    async def _open(self, name: str | None) -> Entrance:
        kind = _kind_of(name)
        if kind is Kind.FILE:
            await self.recording.resume(name)
        elif kind is Kind.CAMERA:
            await self.call.resume(name)
        elif name:
            await self.editor.add_unless_there(name)
        return self.instance.publish(f"{self.address}{f'#{_TABS[kind]}' if kind else ''}")

    async def _knock(self, request: web.Request) -> web.Response:
        address, page = await self._open(text_in(await object_in(request), "name"))
        return web.json_response({"address": address, "page": page and str(page)})


def _kind_of(name: str | None) -> Kind | None:
    kind = source_location(name).kind if name else None
    if kind is Kind.PIPE:
        raise UsageError("app cannot use a pipe")
    return kind


async def run_app(
    path: Path,
    ports: ServerSettings,
    defaults: Settings,
    name: str | None,
    stop: threading.Event,
    announce: Callable[..., None],
) -> None:
    """`name` is a file, a webcam or a URL to begin with. `announce` is also told if the app `was_running` already."""
    instance = Instance(path)
    if other := instance.begin(os.path.abspath(name) if name and _kind_of(name) is Kind.FILE else name):
        announce(other, was_running=True)
        return
    try:
        policy, config = Policy(ports, key=secrets.token_urlsafe(24)), ConfigFile(path, defaults)
        cameras, call, recording = CameraEditor(config, Bounds()), Call(config), Recording(config)
        routes = Page(policy, cameras), CameraRoutes(cameras, policy), Library(cameras, policy)
        tabs = cameras, call, recording, Choosing(recording, config), Queue(recording)
        door = _Door(instance, cameras, call, recording, name, announce)
        await Server(policy, cameras, [*routes, *tabs, door, _Status(config)]).run(stop)
    finally:
        instance.end()
