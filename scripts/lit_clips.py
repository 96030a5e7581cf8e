"""Reads the well-lit clips and photos that `fit` and `evaluate` film again."""

import contextlib
import itertools
from collections.abc import Sequence
from pathlib import Path

import av
import cv2

from streamenh.picture import Array

_SHORTEST, _LONGEST = 12, 80  # frames read from a clip
_TALLEST = 540  # pixels of the shorter side


def read_clips(*folders: Path, only: Sequence[str] = (), leave_out: Sequence[str] = ()) -> dict[str, list[Array]]:
    """The opening BGR pictures of each video, by its name without the ending. A ValueError says what is wrong."""
    paths = sorted(path for each in folders for path in each.glob("*") if path.is_file())
    folder = ", ".join(map(str, folders))
    for name in {*only, *leave_out} - {path.stem for path in paths}:
        raise ValueError(f"{folder}: has no clip named {name}")
    clips = {}
    for path in paths:
        with contextlib.suppress(av.FFmpegError, IndexError):  # notes and the like lie among clips
            wanted = path.stem in only if only else path.stem not in leave_out
            if wanted and len(pictures := _read_clip(path)) >= _SHORTEST:
                clips[path.stem] = pictures
    if not clips:
        raise ValueError(f"{folder}: no clips of {_SHORTEST} frames or more found")
    return clips


def read_photos(folder: Path) -> list[Array]:
    """As BGR pictures. A ValueError says what is wrong."""
    pictures = (cv2.imread(str(path)) for path in sorted(folder.glob("*")) if path.is_file())
    photos = [scaled(each, min(1, _TALLEST / min(each.shape[:2]))) for each in pictures if each is not None]
    if not photos:
        raise ValueError(f"{folder}: no photos found")
    return photos


def _read_clip(path: Path) -> list[Array]:
    with av.open(str(path)) as clip:
        pictures = (frame.to_ndarray(format="bgr24") for frame in itertools.islice(clip.decode(video=0), _LONGEST))
        return [scaled(picture, min(1, _TALLEST / min(picture.shape[:2]))) for picture in pictures]


def scaled(picture: Array, scale: float) -> Array:
    return cv2.resize(picture, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA if scale < 1 else cv2.INTER_CUBIC)
