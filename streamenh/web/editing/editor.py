"""Adding, testing, editing and removing cameras."""

import asyncio
import os
from collections.abc import Mapping
from typing import Any

from aiohttp import web

from ...errors import FieldError, InputLoginRefused, LoginMissing, UsageError
from ...jobs.live.probe import probe
from ...media.live.recording.index import RecordingIndex
from ...media.locations import source_location
from ...settings.variables import expanded
from ..cameras.camera import Camera
from ..cameras.group import CAMERA, Cameras, check_distinct_outputs, close_cameras, threads_for_each
from ..config import check_name, usual_name
from ..http.requests import in_background, object_in, text_in
from .bounds import Bounds
from .camera_form import form_of, source_in, write_form
from .config_file import UNUSED, ConfigFile
from .recording_form import fields_from, unused_patterns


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
            web.get("/api/new-camera", self._new_setup),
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

    def recordings_of(self, camera: Camera) -> list[RecordingIndex]:
        """Also what it recorded before that was switched off."""
        unused = [RecordingIndex(each, is_original=kind) for each, kind in unused_patterns(self._config, camera.name)]
        return list({index.id: index for index in (*unused, *camera.outputs.indexes())}.values())

    async def add_unless_there(self, source: str) -> None:
        if all(camera.job.source.text != source_location(source).text for camera in self.by_name.values()):
            await self._save(None, {"source": source})

    async def _test(self, request: web.Request) -> web.Response:
        body = await object_in(request)
        keys = ("cameras", text_in(body, "editing"))
        source = source_in(body, self._config.table(*keys).get("source"), self._bounds)
        location = source_location(os.path.expanduser(expanded(source, "the address")))
        try:
            return web.json_response({"result": await in_background(probe, location, self._config.settings(*keys))})
        except LoginMissing:
            raise FieldError(str(LoginMissing.of(location, "fill in User name and Password")), "user") from None
        except InputLoginRefused as error:
            raise FieldError(str(error), "password") from None

    async def _new_setup(self, _request: web.Request) -> web.Response:
        return web.json_response(fields_from(self._config.shared()))

    async def _add(self, request: web.Request) -> web.Response:
        return web.json_response((await self._save(None, await object_in(request))).state())

    async def _edit(self, request: web.Request) -> web.Response:
        return web.json_response((await self._save(self.named_in(request).name, await object_in(request))).state())

    async def _setup(self, request: web.Request) -> web.Response:
        name = self.named_in(request).name
        self._config.require_camera(name)
        return web.json_response(form_of(self._config, name, self._bounds))

    async def _remove(self, request: web.Request) -> web.Response:
        await asyncio.shield(self._forget(request))
        return web.json_response({})

    async def _forget(self, request: web.Request) -> None:
        async with self._changing:
            name = self.named_in(request).name
            with self._config.editing() as draft:
                for table in ("cameras",), *UNUSED:
                    draft.toml.remove((*table, name))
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
