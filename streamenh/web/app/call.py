"""The webcam of a call, and its virtual camera."""

import asyncio
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from aiohttp import web

from ...disk import OWN_FOLDERS
from ...errors import OutputError, UsageError
from ...jobs.live.outputs import Outputs
from ...media.live.capture.webcams import list_webcams, things_to_check
from ...media.live.outputs.virtual_camera import virtual_camera_library
from ...media.locations import Kind, output_location, source_location
from ...scenes.street import RATE, write_night_clip
from ..cameras.camera import Camera
from ..cameras.group import close_cameras
from ..cameras.routes import snapshot_of
from ..config import CALL, CameraSetup
from ..editing.config_file import ConfigFile
from ..feature import Feature
from ..http.requests import in_background, object_in, text_in

DEMO = "demo"  # in place of a webcam
_RELEASED_AFTER = 5  # seconds of rest


class Call(Feature):
    """The webcam is on only while the page shows it or the virtual camera is on."""

    def __init__(self, config: ConfigFile) -> None:
        self._config = config
        self._camera: Camera | None = None
        self._problem: str | None = None  # why the virtual camera went off
        self._last_used, self._is_demo = 0.0, False
        self._changing = asyncio.Lock()

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/webcams", self._webcams),
            web.get("/api/call", self._show),
            web.put("/api/call", self._choose),
            web.patch("/api/call", self._tune),
            web.get("/call/snapshot.jpg", self._snapshot),
        ]

    async def resume(self, source: str | None) -> None:
        """With the webcam that is named, or as it was left."""
        virtual = self._config.table(*CALL).get("virtual_camera") is True
        if source or virtual:
            await self._run(source, virtual)

    async def tend(self) -> None:
        camera = self._camera
        if camera is None or self._changing.locked():
            return
        if camera.outputs.locations and not camera.outputs.any_alive():
            self._problem = next(iter(camera.outputs.states().values())).problem
            self._send(camera, virtual=False)
        if not camera.job.resting:
            self._last_used = time.monotonic()
        elif time.monotonic() - self._last_used > _RELEASED_AFTER:
            self._is_demo = False
            await self.close()

    async def close(self) -> None:
        camera, self._camera = self._camera, None
        if camera:
            await close_cameras(camera)

    async def _run(self, source: str | None, virtual: bool | None, choices: dict[str, Any] | None = None) -> None:
        async with self._changing:
            source = source or self._source or "camera:"
            if source != DEMO and source_location(source).kind is not Kind.CAMERA:
                raise UsageError("a call needs a webcam; add a network camera under Cameras")
            self._remember(source, virtual, choices or {})
            self._is_demo, settings = source == DEMO, self._config.settings(*CALL)
            source = str(await in_background(_demo_clip)) if self._is_demo else source
            if virtual is None:
                virtual = bool(self._camera and self._camera.outputs.locations)
            job = self._camera and self._camera.job
            if not job or (job.source.text, job.settings.framing) != (source, settings.framing):
                await self.close()
                camera = Camera(CameraSetup("call", source, [], replace(settings, original=None)), threads=0)
                camera.require_startable()
                self._camera = camera
                camera.job.start()
            assert self._camera
            self._last_used = time.monotonic()
            self._camera.job.wake()
            if virtual != bool(self._camera.outputs.locations):
                self._problem = None
                self._send(self._camera, virtual)

    @property
    def _source(self) -> str | None:
        return DEMO if self._is_demo else self._config.table(*CALL).get("source")

    def _remember(self, source: str, virtual: bool | None, choices: dict[str, Any]) -> None:
        """`choices` that are empty go back to the webcam's own. Nothing starts with the demo scene."""
        with self._config.editing() as draft:
            if source != DEMO:
                draft.toml.set((*CALL, "source"), source)
                if virtual is not None:
                    draft.toml.set((*CALL, "virtual_camera"), virtual)
            for name, value in choices.items():
                if value:
                    draft.set_setting(CALL, name, value)
                elif name in draft.table(*CALL):
                    draft.toml.remove((*CALL, name))

    def _send(self, camera: Camera, virtual: bool) -> None:
        camera.outputs.finish()
        try:
            camera.send_to(Outputs(camera.job, [output_location("virtualcam")] if virtual else []))
        except OutputError as error:
            self._problem = str(error)
            camera.send_to(Outputs(camera.job, []))

    def _state(self) -> dict[str, Any]:
        camera, problem = self._camera, self._problem
        try:
            virtual_camera_library()
        except OutputError as error:
            problem = str(error)
        table = self._config.settings(*CALL).as_table(("size", "fps"))
        return {
            "source": self._source,
            "size": table.get("size"),
            "fps": table.get("fps"),
            "mirror": self._config.table(*CALL).get("mirror") is True,
            "checks": things_to_check(),
            "camera": camera and camera.state() | {"urls": {"snapshot": "/call/snapshot.jpg"}},
            "virtual": bool(camera and camera.outputs.locations),
            "virtual_problem": problem,
        }

    def _running(self) -> Camera:
        if self._camera is None:
            raise UsageError("the webcam is off")
        return self._camera

    async def _webcams(self, _request: web.Request) -> web.Response:
        """By name where that tells them apart, because numbers change from day to day."""
        found = [camera for camera in await in_background(list_webcams) if not camera.is_virtual]
        names = [camera.name for camera in found]
        sources = [each.name if names.count(each.name) == 1 and each.name else each.number for each in found]
        return web.json_response(
            [{"source": f"camera:{source}", "name": name} for source, name in zip(sources, names, strict=True)]
        )

    async def _show(self, _request: web.Request) -> web.Response:
        async with self._changing:  # a webcam that restarts is not gone
            return web.json_response(self._state())

    async def _choose(self, request: web.Request) -> web.Response:
        body = await object_in(request)
        choices: dict[str, Any] = {name: text_in(body, name) for name in ("size", "fps") if name in body}
        choices |= {"mirror": bool(body["mirror"])} if "mirror" in body else {}
        virtual = bool(body["virtual"]) if "virtual" in body else None
        await asyncio.shield(self._run(text_in(body, "source"), virtual, choices))
        return web.json_response(self._state())

    async def _tune(self, request: web.Request) -> web.Response:
        changes = await object_in(request)
        async with self._changing:
            camera = self._running()
            with self._config.editing() as draft:
                settings = draft.tune(CALL, changes)
            camera.tune_like(settings)
            return web.json_response(self._state()["camera"])

    async def _snapshot(self, request: web.Request) -> web.Response:
        return await snapshot_of(self._running(), request)


def _demo_clip() -> Path:
    path = OWN_FOLDERS.user_cache_path / "demo-scene.mp4"
    if not path.exists():
        write_night_clip(path, (640, 360), 5 * RATE)
    return path
