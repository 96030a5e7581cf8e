"""A server's cameras, which keep out of each other's way."""

import asyncio
import time
from collections.abc import Mapping, Sequence
from typing import Any

from aiohttp import web

from ...cores import core_count
from ...errors import Error, UsageError, log
from ...jobs.live.job import suited_to
from ...jobs.tuning import tuned
from ...media.locations import output_location
from ..config import CameraSetup
from ..feature import Addresses, Feature
from .camera import Camera

CAMERA = "/cameras/{name:[^/]+}"  # without the expression, a name could hold no braces
_CLOSING = 1.2  # seconds for outputs to close


class Cameras(Feature):
    """`problems` are why some cannot start. None of them stops another camera."""

    def __init__(self, setups: Sequence[CameraSetup]) -> None:
        check_distinct_outputs(setups)
        self.by_name = {setup.name: Camera(setup, threads_for_each(len(setups))) for setup in setups}
        self.problems: dict[str, Error] = {}
        for name, camera in self.by_name.items():
            try:
                camera.require_startable()
                camera.outputs.require_unclaimed()
            except Error as error:
                self.problems[name] = error

    def named_in(self, request: web.Request) -> Camera:
        if request.match_info["name"] not in self.by_name:
            raise web.HTTPNotFound(text="no such camera\n")
        return self.by_name[request.match_info["name"]]

    def tune(self, camera: Camera, changes: Mapping[str, Any]) -> None:
        camera.tune_like(suited_to(camera.job.source, tuned(camera.job.settings, changes)))

    def state_of(self, camera: Camera) -> dict[str, Any]:
        return camera.state()

    async def start(self, addresses: Addresses) -> None:
        for name, problem in self.problems.items():
            log.warning(f"camera {name!r}: {problem}")
        for camera in self.by_name.values():
            camera.job.start()

    async def tend(self) -> None:
        for camera in self.by_name.values():
            camera.outputs.tend()
            camera.broadcast.warn_of_failure()

    async def close(self) -> None:
        await close_cameras(*self.by_name.values())


def threads_for_each(cameras: int) -> int:
    return max(1, core_count() // cameras)


def check_distinct_outputs(setups: Sequence[CameraSetup]) -> None:
    outputs = [name for setup in setups for name in (*setup.outputs, setup.settings.original) if name]
    for name in outputs:
        if outputs.count(name) > 1:
            raise UsageError(f"{output_location(name)}: is named twice as an output")


async def close_cameras(*cameras: Camera) -> None:
    deadline = time.monotonic() + _CLOSING
    for camera in cameras:
        camera.job.request_stop()
        camera.outputs.finish()
    for camera in cameras:
        await asyncio.to_thread(camera.outputs.join, deadline, stopped=True)
        await asyncio.to_thread(camera.job.stop, min(0.4, max(0, deadline - time.monotonic())))
