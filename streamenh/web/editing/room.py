"""What the camera form needs to say how many days a disk will hold."""

import contextlib
import os
import shutil
from pathlib import Path

from ...errors import OutputError
from ...jobs.live.probe import daily_bytes
from ..cameras.camera import Camera


def room_in(folder: Path, own: Camera | None, others: list[Camera]) -> dict[str, float]:
    """The `space` on its disk that is free or holds recordings, and what `others` add to it each day, in bytes."""
    disk = _disk_of(folder)
    space, daily = shutil.disk_usage(_nearest(folder)).free, 0.0
    for camera in filter(None, [own, *others]):
        for index in camera.outputs.indexes:
            if _disk_of(index.root) != disk:
                continue
            with index.lock, contextlib.suppress(OutputError):
                index.refresh()
                space += index.removable_bytes
            if camera is not own and index.writing and (rates := daily_bytes(camera.job)):
                daily += rates["original" if index.is_original else "record"]
    return {"space": space, "others": daily}


def _nearest(folder: Path) -> Path:
    return next(filter(os.path.exists, [folder.absolute(), *folder.absolute().parents]), Path())


def _disk_of(folder: Path) -> int:
    return _nearest(folder).stat().st_dev
