"""Takes a few short runs of frames from a video, without reading it all."""

import contextlib
import itertools
from dataclasses import replace

import av

from ..settings import Settings
from .locations import Location
from .photos import read_photo
from .reader import Reader
from .shaper import Shaper

RUN_FRAMES = 15
_MOST_RUNS = 5
_RUN_SPACING = 0.8  # seconds, at the least


def run_starts(source: Location, settings: Settings) -> list[float]:
    if source.is_photo:
        return [0.0]
    reader = Reader(source, settings)
    with contextlib.closing(reader.container):
        seconds = reader.seconds or 0.0
    count = max(1, min(_MOST_RUNS, int(seconds / _RUN_SPACING)))
    return [settings.start + seconds * index / count for index in range(count)]


def read_run(source: Location, start: float, settings: Settings) -> list[av.VideoFrame]:
    """Upright frames with square pixels, timed from `start`. None at all if the video is shorter than it says."""
    if source.is_photo:
        photo = read_photo(source)
        return [(photo.fitted_into(settings.size) if settings.size else photo).frame()]
    reader = Reader(source, replace(settings, start=start))
    with contextlib.closing(reader.container), contextlib.closing(reader.items([])) as items:
        shaper = Shaper(reader.info, settings, upright=True, square=True)
        shaped = (frame for item in items if isinstance(item, av.VideoFrame) for frame in shaper.push(item))
        return list(itertools.islice(itertools.chain(shaped, shaper.flush()), RUN_FRAMES))
