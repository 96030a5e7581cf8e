"""Shows live frames to other programs as a webcam."""

import sys
from typing import Any

from ....errors import OutputError
from ....extras import install_line
from ..capture.feed import Sound
from .recolouring import Recolouring
from .sinks import FramePair, Sink

_DRIVERS = {
    "linux": "the v4l2loopback module (install v4l2loopback-dkms, then: sudo modprobe v4l2loopback exclusive_caps=1)",
    "darwin": "OBS Studio 30 or later, whose virtual camera has been started and stopped once",
}


def virtual_camera_library() -> Any:
    try:
        import pyvirtualcam
    except ImportError:
        note = "; if it has no release for this Python, use Python 3.14" if sys.version_info >= (3, 15) else ""
        raise OutputError(f"virtualcam: needs pyvirtualcam: {install_line('pyvirtualcam')}{note}") from None
    return pyvirtualcam


class VirtualCamera(Sink[FramePair | Sound]):
    def __init__(self, first: FramePair) -> None:
        library, self._plain = virtual_camera_library(), Recolouring(full_range=False)
        self._size = first.info.width // 2 * 2, first.info.height // 2 * 2
        try:
            self._camera = library.Camera(*self._size, float(first.info.pace.rate), fmt=library.PixelFormat.I420)
        except RuntimeError as error:
            driver = _DRIVERS.get(sys.platform, "OBS Studio, which brings a virtual camera")
            raise OutputError(f"virtualcam: cannot start; it needs {driver}: {' '.join(str(error).split())}") from None

    def write(self, item: FramePair | Sound) -> None:
        if isinstance(item, FramePair):
            frame = self._plain(item.enhanced, self._size)
            try:
                self._camera.send(frame.to_ndarray().reshape(-1))
            except RuntimeError as error:
                raise OutputError(f"virtualcam: {error}") from None

    def close(self) -> None:
        self._camera.close()
