"""Adding, testing, editing and removing cameras."""

import asyncio
import itertools
from collections.abc import Mapping
from typing import Any

from aiohttp import web

from ...errors import FieldError, InputLoginRefused, UsageError
from ...jobs.live.probe import probe
from ...media.live.recording.index import RecordingIndex
from ...media.locations import source_location
from ...media.network.causes import LOGIN_IN_URL
from ...settings.groups import Settings
from ...settings.toml_file import at_home
from ...settings.variables import expanded
from ..cameras.camera import Camera
from ..cameras.group import check_distinct_outputs, close_cameras, make_cameras, threads_for_each
from ..config import check_name
from ..http.requests import CAMERA, camera_in, in_background, object_in, text_in
from .bounds import Bounds
from .camera_form import form_of, source_in, write_form
from .config import UNUSED, Config
from .recording_form import fields_from, unused_patterns


class CameraEditor:
    def __init__(self, config: Config, bounds: Bounds) -> None:
        self._config, self._bounds = config, bounds
        self.cameras = make_cameras(config.cameras())
        self._changing = asyncio.Lock()

    @property
    def folder(self) -> str | None:
        """Where a new camera records, if it can."""
        return self._bounds.folder

    def routes(self) -> list[web.RouteDef]:
        return [
            web.post("/api/test", self._test),
            web.get("/api/new-camera", self._new_setup),
            web.post("/api/cameras", self._add),
            web.get(f"/api{CAMERA}/setup", self._setup),
            web.put(f"/api{CAMERA}/setup", self._edit),
            web.delete(f"/api{CAMERA}", self._remove),
        ]

    def tune(self, camera: Camera, changes: Mapping[str, Any]) -> Settings:
        with self._config.editing() as draft:
            draft.require_camera(camera.name)
            return camera.tuned_like(draft.tune(("cameras", camera.name), changes))

    async def add_unless_there(self, source: str) -> None:
        if all(camera.job.source.text != source_location(source).text for camera in self.cameras.values()):
            await self._save(None, {"source": source})

    def unused_indexes(self, name: str) -> list[RecordingIndex]:
        """Of what a camera recorded before that was switched off."""
        return [RecordingIndex(pattern, is_original=kind) for pattern, kind in unused_patterns(self._config, name)]

    def _name(self, request: web.Request) -> str:
        return camera_in(request, self.cameras).name

    async def _test(self, request: web.Request) -> web.Response:
        body = await object_in(request)
        keys = ("cameras", text_in(body, "editing"))
        source = source_in(body, self._config.table(*keys).get("source"), self._bounds)
        location = source_location(at_home(expanded(source, "the address")))
        try:
            return web.json_response({"result": await in_background(probe, location, self._config.settings(*keys))})
        except InputLoginRefused as error:
            if LOGIN_IN_URL in str(error):
                raise FieldError(str(error).replace(LOGIN_IN_URL, "fill in User name and Password"), "user") from None
            raise FieldError(str(error), "password") from None

    async def _new_setup(self, _request: web.Request) -> web.Response:
        return web.json_response(fields_from(self._config.shared()))

    async def _add(self, request: web.Request) -> web.Response:
        return web.json_response((await self._save(None, await object_in(request))).state())

    async def _edit(self, request: web.Request) -> web.Response:
        return web.json_response((await self._save(self._name(request), await object_in(request))).state())

    async def _setup(self, request: web.Request) -> web.Response:
        name = self._name(request)
        self._config.require_camera(name)
        return web.json_response(form_of(self._config, name, self._bounds))

    async def _remove(self, request: web.Request) -> web.Response:
        await asyncio.shield(self._forget(request))
        return web.json_response({})

    async def _forget(self, request: web.Request) -> None:
        async with self._changing:
            name = self._name(request)
            with self._config.editing() as draft:
                for table in ("cameras",), *UNUSED:
                    draft.toml.remove((*table, name))
            await close_cameras([self.cameras.pop(name)])

    async def _save(self, old: str | None, body: dict[str, Any]) -> Camera:
        """Shielded, so that a page that is closed meanwhile leaves no camera half changed."""
        return await asyncio.shield(self._replace(old, body))

    async def _replace(self, old: str | None, body: dict[str, Any]) -> Camera:
        async with self._changing:
            names = (f"camera{number}" for number in itertools.count(1))
            taken, typed = {*self.cameras, *self._config.table("cameras")}, text_in(body, "name")
            name = (typed != old and typed.strip()) or old or next(each for each in names if each not in taken)
            check_name(name)
            if name != old and name in self.cameras:
                raise UsageError(f"there is a camera named {name!r} already")
            camera = self._made_and_saved(old, name, body)
            if old:
                await close_cameras([self.cameras[old]])
            if old and old != name:
                del self.cameras[old]
            self.cameras[name] = camera
            camera.start()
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
                camera.finish()
            raise
        return camera
