"""Makes a set of cameras that keep out of each other's way, and closes it."""

import asyncio
import logging
import time
from collections.abc import Iterable, Mapping, Sequence

from ...cores import core_count
from ...errors import Error, UsageError
from ...media.locations import output_location
from ..config import CameraSetup
from .camera import Camera

TICK = 0.1  # seconds between a server's looks at them
_CLOSING = 1.2  # seconds for outputs to close
_log = logging.getLogger("streamenh")


def make_cameras(setups: Sequence[CameraSetup]) -> dict[str, Camera]:
    """Not yet started."""
    check_distinct_outputs(setups)
    return {setup.name: Camera(setup, threads_for_each(len(setups))) for setup in setups}


def start_problems(cameras: Iterable[Camera]) -> dict[str, Error]:
    """By the camera's name. None of them stops another camera."""
    problems = {}
    for camera in cameras:
        try:
            camera.require_startable()
            camera.outputs.require_unclaimed()
        except Error as error:
            problems[camera.name] = error
    return problems


def warn_of(problems: Mapping[str, Error]) -> None:
    for name, problem in problems.items():
        _log.warning(f"camera {name!r}: {problem}")


def threads_for_each(cameras: int) -> int:
    return max(1, core_count() // cameras)


def check_distinct_outputs(setups: Sequence[CameraSetup]) -> None:
    outputs = [name for setup in setups for name in (*setup.outputs, setup.settings.original) if name]
    for name in outputs:
        if outputs.count(name) > 1:
            raise UsageError(f"{output_location(name)}: is named twice as an output")


async def close_cameras(cameras: Iterable[Camera]) -> None:
    closing, deadline = list(cameras), time.monotonic() + _CLOSING
    for camera in closing:
        camera.finish()
    for camera in closing:
        await asyncio.to_thread(camera.join, deadline)
