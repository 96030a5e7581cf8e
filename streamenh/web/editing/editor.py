"""Adding, testing, editing and removing cameras."""

import asyncio
import base64
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from aiohttp import web

from ...errors import FieldError, InputLoginRefused, LoginMissing, UsageError
from ...jobs.live.probe import Probed, daily_bytes, probe_streams
from ...media.locations import source_location
from ...media.network import discovery
from ...redact import without_login
from ...settings.variables import expanded
from ..cameras.camera import Camera
from ..cameras.group import CAMERA, Cameras, check_distinct_outputs, close_cameras, threads_for_each
from ..config import check_name, usual_name
from ..http.requests import in_background, object_in, text_in
from ..policy import host_in
from .bounds import Bounds
from .camera_form import form_of, source_in, write_form
from .config_file import ConfigFile
from .recording_form import fields_from
from .room import room_in


class CameraEditor(Cameras):
    """The cameras of a config file, in which each change is saved."""

    def __init__(self, config: ConfigFile, bounds: Bounds) -> None:
        super().__init__(config.cameras())
        self._config, self._bounds = config, bounds
        self._changing = asyncio.Lock()

    @property
    def folder(self) -> str | None:
        """Where a new camera records, if it can."""
        return self._bounds.folder

    def routes(self) -> list[web.RouteDef]:
        return [
            web.post("/api/test", self._test),
            web.get("/api/editing/new", self._new_setup),
            web.get("/api/editing/nearby", self._nearby),
            web.get("/api/editing/folders", self._folders),
            web.get("/api/editing/room", self._room),
            web.post("/api/cameras", self._add),
            web.get(f"/api{CAMERA}/setup", self._setup),
            web.put(f"/api{CAMERA}/setup", self._edit),
            web.delete(f"/api{CAMERA}", self._remove),
        ]

    def tune(self, camera: Camera, changes: Mapping[str, Any]) -> None:
        with self._config.editing() as draft:
            draft.require_camera(camera.name)
            settings = draft.tune(("cameras", camera.name), changes)
        camera.tune_like(settings)

    def state_of(self, camera: Camera) -> dict[str, Any]:
        state, error = camera.state(), camera.job.status.error
        if isinstance(error, LoginMissing) and state["problem"]:
            advice = LoginMissing.of(camera.job.source, "give it under Edit")
            state["problem"] = state["problem"].replace(str(error), str(advice))
        return state

    async def add_unless_there(self, source: str) -> None:
        if all(camera.job.source.text != source_location(source).text for camera in self.by_name.values()):
            await self._save(None, {"source": source})

    async def _test(self, request: web.Request) -> web.Response:
        body = await object_in(request)
        keys = ("cameras", text_in(body, "editing"))
        source = source_in(body, self._config.table(*keys).get("source"), self._bounds)
        location = source_location(os.path.expanduser(expanded(source, "the address")))
        try:
            streams = await in_background(probe_streams, location, self._config.settings(*keys))
        except LoginMissing:
            raise FieldError(str(LoginMissing.of(location, "fill in User name and Password")), "user") from None
        except InputLoginRefused as error:
            raise FieldError(str(error), "password") from None
        if (camera := self.by_name.get(keys[1])) and camera.job.source == location:
            camera.job.try_now()
        return web.json_response({"result": streams[0].result, "streams": [*map(_described, streams)]})

    async def _nearby(self, _request: web.Request) -> web.Response:
        hosts = {_host_of(camera.job.source.text) for camera in self.by_name.values()}
        found = await in_background(discovery.network_cameras)
        return web.json_response([each._asdict() | {"is_added": _host_of(each.source) in hosts} for each in found])

    async def _folders(self, request: web.Request) -> web.Response:
        return web.json_response(await in_background(self._bounds.listing, text_in(request.query, "folder")))

    async def _room(self, request: web.Request) -> web.Response:
        """It also tells whether a folder can be chosen."""
        typed, own = text_in(request.query, "folder"), self.by_name.get(text_in(request.query, "editing"))
        folder = self._bounds.folder_for(typed) if typed else self._bounds.folder or ""
        others = [camera for camera in self.by_name.values() if camera is not own]
        return web.json_response({"folder": folder} | await in_background(room_in, Path(folder), own, others))

    async def _new_setup(self, _request: web.Request) -> web.Response:
        return web.json_response(fields_from(self._config.shared()))

    async def _add(self, request: web.Request) -> web.Response:
        return web.json_response((await self._save(None, await object_in(request))).state())

    async def _edit(self, request: web.Request) -> web.Response:
        return web.json_response((await self._save(self.named_in(request).name, await object_in(request))).state())

    async def _setup(self, request: web.Request) -> web.Response:
        camera = self.named_in(request)
        self._config.require_camera(camera.name)
        return web.json_response(form_of(self._config, camera.name) | {"daily": daily_bytes(camera.job)})

    async def _remove(self, request: web.Request) -> web.Response:
        await asyncio.shield(self._forget(request))
        return web.json_response({})

    async def _forget(self, request: web.Request) -> None:
        async with self._changing:
            name = self.named_in(request).name
            with self._config.editing() as draft:
                draft.toml.remove(("cameras", name))
            await close_cameras(self.by_name.pop(name))

    async def _save(self, old: str | None, body: dict[str, Any]) -> Camera:
        """Shielded, so that a page that is closed meanwhile leaves no camera half changed."""
        return await asyncio.shield(self._replace(old, body))

    async def _replace(self, old: str | None, body: dict[str, Any]) -> Camera:
        async with self._changing:
            taken, typed = {*self.by_name, *self._config.table("cameras")}, text_in(body, "name")
            name = (typed != old and typed.strip()) or old or usual_name("", taken)
            check_name(name)
            if name != old and name in self.by_name:
                raise UsageError(f"there is a camera named {name!r} already")
            camera = self._made_and_saved(old, name, body)
            if old:
                await close_cameras(self.by_name[old])
            if old and old != name:
                del self.by_name[old]
            self.by_name[name] = camera
            camera.job.start()
            return camera

    def _made_and_saved(self, old: str | None, name: str, body: dict[str, Any]) -> Camera:
        camera = None
        try:
            with self._config.editing() as draft:
                write_form(draft, old, name, body, self._bounds)
                setups = draft.cameras()
                check_distinct_outputs(setups)
                camera = Camera(next(each for each in setups if each.name == name), threads_for_each(len(setups)))
                camera.require_startable()
        except BaseException:
            if camera:
                camera.outputs.finish()
            raise
        return camera


def _described(stream: Probed) -> dict[str, Any]:
    picture = stream.jpeg and f"data:image/jpeg;base64,{base64.b64encode(stream.jpeg).decode()}"
    return stream._asdict() | {"jpeg": picture}


def _host_of(url: str) -> str:
    return host_in(without_login(url).partition("://")[2])
