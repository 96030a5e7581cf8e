"""Makes trials from folders of footage. Each function yields a list of trials for each file."""

import contextlib
import itertools
from collections.abc import Iterator
from pathlib import Path

import av
import cv2
import numpy as np
from lit_clips import scaled

from streamenh.picture import Array
from streamenh.scenes.cameras import USUAL_CAMERAS, film_clip, planes_of
from streamenh.scenes.filming import film

from .trials import Backlit, Dawn, Halo, Night, Pair, Trial, WellLit

_PHOTO_SIDE = 640
_MOMENTS = (10, 40)  # frames of a night clip that are measured, each after a few to denoise it with
_WELL_LIT = (95, 170)  # mean levels
_LOW_KEY = 1.2  # a gamma that makes a picture darker, and still well lit
_DAWN = (0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 1.0)  # shares of the light
_SHADE = 0.15  # the light in the part of a picture that is put in shadow


def _images(path: Path, count: int = 1) -> list[av.VideoFrame | Array]:
    """A photo, a clip's first frames, or nothing for any other file."""
    if cv2.haveImageReader(str(path)):
        return [_even(cv2.imread(str(path)))]
    with contextlib.suppress(av.FFmpegError, IndexError), av.open(str(path)) as clip:
        return list(itertools.islice(clip.decode(video=0), count))
    return []


def _even(bgr: Array) -> Array:
    bgr = scaled(bgr, min(1, _PHOTO_SIDE / max(bgr.shape)))
    return bgr[: bgr.shape[0] // 2 * 2, : bgr.shape[1] // 2 * 2]


def _bgr(image: av.VideoFrame | Array) -> Array:
    return _even(image.to_ndarray(format="bgr24")) if isinstance(image, av.VideoFrame) else image


def night(paths: list[Path]) -> Iterator[list[Trial]]:
    for path in paths:
        if images := _images(path, max(_MOMENTS)):
            yield [Night(images[:end][-8:]) for end in sorted({min(end, len(images)) for end in _MOMENTS})]


def pairs(folder: Path) -> Iterator[list[Trial]]:
    """The folder holds low/ and high/, with equal file names."""
    for path in sorted((folder / "low").glob("*")):
        dark, lit = _images(path), _images(folder / "high" / path.name)
        if dark and not lit:
            raise ValueError(f"{folder / 'high' / path.name}: missing, so {path} has no lit twin")
        if dark:
            yield [Pair(f"pairs in {folder.name}", dark, _bgr(lit[0]))]


def lit(paths: list[Path]) -> Iterator[list[Trial]]:
    """Each is left as it is, half put in shadow, and made a dark room, with the next as the view from its window."""
    pictures = [_bgr(images[0]) for images in map(_images, paths) if images]
    pictures = [bgr for bgr in pictures if _WELL_LIT[0] < planes_of(bgr)[0].mean() < _WELL_LIT[1]]
    walls = itertools.cycle((60, 110, 200))
    for bgr, view in zip(pictures, pictures[1:] + pictures[:1], strict=True):
        height, width = bgr.shape[:2]
        left, window = np.zeros((2, height, width), bool)
        left[:, : width // 2] = window[height // 6 : height // 2, width // 2 : width * 7 // 8] = True
        outside = cv2.resize(view, (width, height)) * 0.5 + 120
        yield [
            WellLit("well lit", bgr),
            *([WellLit("low key", film(255 * (bgr / 255) ** _LOW_KEY))] if bgr.mean() < 120 else []),
            Backlit("half in shadow", film(np.where(left[..., None], bgr * _SHADE, bgr)), left, ~left),
            Backlit("room", film(np.where(window[..., None], outside, bgr * _SHADE)), ~window, window),
            Dawn([film(_even(scaled(bgr, 0.5)) * share) for share in _DAWN]),
            Halo(film(bgr * _SHADE), next(walls)),
        ]


def filmed(paths: list[Path]) -> Iterator[list[Trial]]:
    """Well-lit footage, filmed again by each of the usual dark cameras."""
    random = np.random.default_rng(0)
    for path in paths:
        if clip := [_bgr(image) for image in _images(path, 8)]:
            yield [
                Pair("filmed in the dark", film_clip(clip, each, random), clip[-1]) for each in USUAL_CAMERAS.values()
            ]


def backlit(paths: list[Path]) -> Iterator[list[Trial]]:
    for images in map(_images, paths):
        for bgr in map(_bgr, images):
            yield [Backlit("back light", bgr, cv2.blur(planes_of(bgr)[0], (9, 9)) < 60)]
