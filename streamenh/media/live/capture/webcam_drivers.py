"""Each platform's way to list its cameras and to ask them for a picture, through FFmpeg's devices."""

import contextlib
import re
import sys
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import av
import av.device
import av.logging

USUAL_RATE = Fraction(30)
_SYSFS = Path("/sys/class/video4linux")
_VIRTUAL = re.compile(r"virtual|loopback|dummy video|unity video capture", re.IGNORECASE)

Options = dict[str, str]


class Webcam(NamedTuple):
    number: int
    name: str
    driver: str  # FFmpeg's name for the device interface
    address: str

    @property
    def is_virtual(self) -> bool:
        """It may be showing our own output."""
        return bool(_VIRTUAL.search(self.name))


class Driver:
    name = ""
    permission = ""  # how to get it
    when_missing = ""  # what else to check if no camera is found
    tells_causes = True  # or gives one error for everything

    def cameras(self) -> list[Webcam]:
        """Real ones first."""
        found = sorted(self._devices(), key=lambda camera: camera.is_virtual)
        return [camera._replace(number=number) for number, camera in enumerate(found)]

    def _devices(self) -> list[Webcam]:
        return []

    def modes(self, size: tuple[int, int], rate: Fraction) -> list[Options]:
        """From the best on. A mode may take only its highest rate, so the size is tried at 30 before it is given up."""
        shape = {"video_size": f"{size[0]}x{size[1]}"}
        rates = [{"framerate": str(each)} for each in dict.fromkeys([rate, USUAL_RATE, Fraction(25)])]
        return [*(shape | each for each in rates), shape, {"framerate": str(USUAL_RATE)}, {}]


class Video4Linux(Driver):
    name = "v4l2"
    permission = "add yourself to the `video` group (sudo usermod -aG video $USER), then log in again"
    when_missing = (
        "see that it shows as /dev/video0 or the like; in a container, a virtual machine or WSL, pass it through"
    )

    def cameras(self) -> list[Webcam]:
        """Numbered as in /dev. A webcam also has a node for its metadata, whose index within the device is 1."""
        nodes = [node for node in _SYSFS.glob("video*") if _read(node / "index") in ("0", "")]
        found = [Webcam(int(node.name[5:]), _read(node / "name"), self.name, f"/dev/{node.name}") for node in nodes]
        return sorted(found, key=lambda camera: (camera.is_virtual, camera.number))

    def modes(self, size: tuple[int, int], rate: Fraction) -> list[Options]:
        """Raw formats crawl at 720p over USB 2."""
        plain = super().modes(size, rate)
        return [plain[0] | {"input_format": "mjpeg"}, *plain]


class AvFoundation(Driver):
    name = "avfoundation"
    permission = "allow your terminal under System Settings, Privacy & Security, Camera"
    when_missing = "see that Photo Booth shows it; a MacBook's own camera is off while its lid is closed"
    tells_causes = False

    def _devices(self) -> list[Webcam]:
        try:
            devices = av.device.enumerate_input_devices(self.name)
        except (av.FFmpegError, ValueError):
            return []
        return [
            Webcam(0, each.description, self.name, f"{each.name}:none")
            for each in devices
            if "video" in each.media_types and not each.description.startswith("Capture screen")
        ]

    def modes(self, size: tuple[int, int], rate: Fraction) -> list[Options]:
        """FFmpeg's default format is not offered, and its stand-in has twice the chroma to convert."""
        return [mode | {"pixel_format": "nv12"} for mode in super().modes(size, rate)]


class DirectShow(Driver):
    """PyAV cannot ask for MJPEG here, but asking for a rate that the raw modes lack selects it."""

    name = "dshow"
    permission = "allow desktop apps under Settings, Privacy & security, Camera"
    when_missing = "see that the Camera app shows it, and that it is enabled under Cameras in Device Manager"
    tells_causes = False

    def _devices(self) -> list[Webcam]:
        """From the log, because FFmpeg's own list fails whole on a machine with no sound input."""
        level = av.logging.get_level()
        av.logging.set_level(av.logging.INFO)
        try:
            with av.logging.Capture() as lines, contextlib.suppress(av.FFmpegError, ValueError):
                av.open("dummy", "r", format=self.name, container_options={"list_devices": "true"})
        finally:
            av.logging.set_level(level)
        found = re.findall(r'"(.*)" \((.*)\)\s+Alternative name "(.*)"', "".join(text for _, _, text in lines))
        # A virtual camera that is switched off has no kind.
        return [Webcam(0, name, self.name, f"video={unique}") for name, kinds, unique in found if kinds != "audio"]


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="replace").strip()
    except OSError:
        return ""


DRIVERS = {driver.name: driver for driver in (Video4Linux(), AvFoundation(), DirectShow())}


def this_platforms() -> Driver:
    return DRIVERS[{"win32": "dshow", "darwin": "avfoundation"}.get(sys.platform, "v4l2")]
