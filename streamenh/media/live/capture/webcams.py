"""Finds and opens webcams."""

import errno
import os
import threading
from dataclasses import replace
from fractions import Fraction

import av
from av.container import InputContainer

from ....errors import InputError, cause, log
from ...locations import Location
from .webcam_drivers import DRIVERS, USUAL_RATE, Driver, Webcam, this_platforms

_USUAL_SIZE = (1280, 720)
_SLOW_TO_OPEN = 8  # seconds


def list_webcams() -> list[Webcam]:
    return this_platforms().cameras()


def find_webcam(source: Location) -> Webcam:
    """`camera:` alone is the first camera."""
    if source.text.startswith("/dev/"):
        return Webcam(0, source.text, "v4l2", source.text)
    wanted, cameras = source.text.removeprefix("camera:").strip().casefold(), list_webcams()
    for camera in sorted(cameras, key=lambda camera: camera.name.casefold() != wanted):
        if str(camera.number) == wanted if wanted.isdigit() else wanted in camera.name.casefold():
            return camera
    found = ", ".join(f"camera:{camera.number} ({camera.name})" for camera in cameras)
    raise InputError(f"{source}: " + (f"no such camera; there are {found}" if found else "none is plugged in"))


def by_name(source: Location) -> Location:
    """The same camera under a name that still means it when others come and go, as its number may not."""
    camera = find_webcam(source)
    names = [each.name for each in list_webcams()]
    if source.text.startswith("/dev/") or names.count(camera.name) != 1 or not camera.name.strip("0123456789 "):
        return source
    return replace(source, text=f"camera:{camera.name}")


def things_to_check() -> list[str]:
    """On this system, when no camera is found."""
    driver = this_platforms()
    plugged = "plug it in without a hub, and look for a shutter, a switch or a key that turns it off"
    return [plugged, driver.when_missing, driver.permission]


def open_webcam(source: Location, size: tuple[int, int] | None, rate: Fraction | None) -> InputContainer:
    """Asks for less and less."""
    camera = find_webcam(source)
    driver = DRIVERS.get(camera.driver, Driver())
    # Without permission, macOS may send no frame rather than refuse, and FFmpeg then waits for ever.
    reminder = threading.Timer(_SLOW_TO_OPEN, log.warning, [f"{source}: sends nothing yet; {driver.permission}"])
    reminder.daemon = True
    reminder.start()
    try:
        for options in driver.modes(size or _USUAL_SIZE, rate or USUAL_RATE):
            try:
                return av.open(camera.address, "r", format=camera.driver, container_options=options)
            except (av.FFmpegError, ValueError) as error:
                problem = advice(camera, error)
    finally:
        reminder.cancel()
    raise InputError(f"{source}: {problem}")


def advice(camera: Webcam, error: BaseException) -> str:
    code, driver = getattr(error, "errno", None), DRIVERS.get(camera.driver, Driver())
    if not driver.tells_causes:
        return f"cannot open the camera ({cause(error)}); close programs that use it, and {driver.permission}"
    if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO) and not os.path.exists(camera.address):
        return "no such camera; plug it in, or see `streamenh cameras`"
    if code == errno.EBUSY:
        return "the camera is busy; close the program that is using it, such as a video call or a browser tab"
    if code in (errno.EACCES, errno.EPERM):
        return f"no permission to use the camera; {driver.permission}"
    return f"cannot capture video from it ({cause(error)}); see `streamenh cameras`"
