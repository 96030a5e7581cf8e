"""Lists and opens webcams through FFmpeg's devices: V4L2, AVFoundation or DirectShow."""

import errno
import os
import sys
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import av
import av.device
from av.container import InputContainer

from ...errors import InputError, cause
from ..locations import Location

_USUAL_SIZE, _USUAL_RATE = (1280, 720), Fraction(30)
_SYSFS = Path("/sys/class/video4linux")
_MJPEG = {"v4l2": {"input_format": "mjpeg"}, "dshow": {"vcodec": "mjpeg"}}
_PERMISSION = {
    "v4l2": "add yourself to the `video` group (sudo usermod -aG video $USER), then log in again",
    "avfoundation": "allow this terminal under System Settings, Privacy & Security, Camera",
    "dshow": "allow desktop apps under Settings, Privacy & security, Camera",
}


class Camera(NamedTuple):
    number: int
    name: str
    driver: str  # FFmpeg's name for the device interface
    address: str


def list_cameras() -> list[Camera]:
    if sys.platform == "linux":
        # A webcam also has a node for its metadata, whose index within the device is 1.
        nodes = [node for node in _SYSFS.glob("video*") if _read(node / "index") in ("0", "")]
        return sorted(Camera(int(node.name[5:]), _read(node / "name"), "v4l2", f"/dev/{node.name}") for node in nodes)
    driver, form = ("dshow", "video={}") if sys.platform == "win32" else ("avfoundation", "{}:none")
    try:
        devices = [device for device in av.device.enumerate_input_devices(driver) if "video" in device.media_types]
    except (av.FFmpegError, ValueError):
        return []
    return [Camera(number, each.description, driver, form.format(each.name)) for number, each in enumerate(devices)]


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="replace").strip()
    except OSError:
        return ""


def find_camera(source: Location) -> Camera:
    """`camera:` alone is the first camera."""
    if source.text.startswith("/dev/"):
        return Camera(0, source.text, "v4l2", source.text)
    wanted, cameras = source.text.removeprefix("camera:").strip().casefold(), list_cameras()
    for camera in sorted(cameras, key=lambda camera: camera.name.casefold() != wanted):
        if str(camera.number) == wanted if wanted.isdigit() else wanted in camera.name.casefold():
            return camera
    found = ", ".join(f"camera:{camera.number} ({camera.name})" for camera in cameras)
    raise InputError(f"{source}: " + (f"no such camera; there are {found}" if found else "none is plugged in"))


def open_camera(source: Location, size: tuple[int, int] | None, rate: Fraction | None) -> InputContainer:
    """Asks for MJPEG, because raw formats crawl at 720p over USB 2, and then for less and less."""
    camera = find_camera(source)
    shape = {"video_size": "{}x{}".format(*(size or _USUAL_SIZE))}
    wishes = [shape | {"framerate": str(rate or _USUAL_RATE)}, shape, {"framerate": str(_USUAL_RATE)}, {}]
    if camera.driver in _MJPEG:
        wishes.insert(0, wishes[0] | _MJPEG[camera.driver])
    for options in wishes:
        try:
            return av.open(camera.address, "r", format=camera.driver, container_options=options)
        except (av.FFmpegError, ValueError) as error:
            problem = advice(camera, error)
    raise InputError(f"{source}: {problem}")


def advice(camera: Camera, error: BaseException) -> str:
    code = getattr(error, "errno", None)
    if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO) and not os.path.exists(camera.address):
        return "no such camera; plug it in, or see `streamenh cameras`"
    if code == errno.EBUSY:
        return "the camera is busy; close the program that is using it, such as a video call or a browser tab"
    if code in (errno.EACCES, errno.EPERM):
        return f"no permission to use the camera; {_PERMISSION[camera.driver]}"
    if camera.driver in ("avfoundation", "dshow"):  # these give one code for everything
        return f"cannot open the camera ({cause(error)}); close programs that use it, and {_PERMISSION[camera.driver]}"
    return f"cannot capture video from it ({cause(error)}); see `streamenh cameras`"
