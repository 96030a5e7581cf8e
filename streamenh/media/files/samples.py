"""Takes a few short runs of frames from a video, without reading it all."""

import contextlib
import itertools
from collections.abc import Callable, Generator
from dataclasses import replace
from typing import Any

import av
from av.container import InputContainer

from ...settings.groups import Framing
from ..locations import Location
from ..photos.reading import read_photo
from ..shaper import Shaper
from .reader import Reader, no_frames

RUN_FRAMES = 15
_MOST_RUNS = 5
_RUN_SPACING = 0.8  # seconds, at the least


def run_starts(source: Location, framing: Framing) -> list[float]:
    if source.is_photo:
        return [0.0]
    reader = Reader(source, framing)
    with contextlib.closing(reader.container):
        seconds = reader.seconds or 0.0
    count = max(1, min(_MOST_RUNS, int(seconds / _RUN_SPACING)))
    return [framing.start + seconds * index / count for index in range(count)]


def read_run(
    source: Location, start: float, framing: Framing, warn: Callable[[str], None] | None = None
) -> list[av.VideoFrame]:
    """Upright frames with square pixels, timed from `start`. None at all if the video is shorter than it says."""
    if source.is_photo:
        photo = read_photo(source)
        return [(photo.fitted_into(framing.size) if framing.size else photo).frame()]
    with contextlib.closing(shaped_frames(source, replace(framing, start=start), warn=warn)) as shaped:
        return list(itertools.islice(shaped, RUN_FRAMES))


def glimpse(source: Location, framing: Framing, *, at_key_frame: bool) -> av.VideoFrame:
    """One upright frame from `start` on. The next key frame takes far less decoding."""
    reader = Reader(source, framing, hasty=True)
    with contextlib.closing(reader.container):
        shaper = Shaper(reader.info, replace(framing, deinterlace=False), upright=True, square=True)
        for frame in _next_key_frame(reader) if at_key_frame else _next_frame(reader):
            frame.time_base = reader.sample.time_base
            return next(shaper.shaped(shaper.range_tagger(frame)))
    raise no_frames(source, framing)


def _next_frame(reader: Reader) -> list[Any]:
    return list(itertools.islice(reader.items([]), 1))


def _next_key_frame(reader: Reader) -> list[Any]:
    """Nothing in a stream without timestamps, whose places are found only by decoding."""
    keys = (packet for packet in reader.packets([]) if packet.is_keyframe)
    with contextlib.suppress(av.FFmpegError):
        if reader.info.pace.timed and (key := next(keys, None)):
            return key.decode() + reader.video.decode(None)
    return []


def shaped_frames(
    source: Location,
    framing: Framing,
    opened: InputContainer | None = None,
    *,
    hasty: bool = False,
    detect_range: bool = True,
    warn: Callable[[str], None] | None = None,
) -> Generator[av.VideoFrame, None, None]:
    """Upright and with square pixels. Close it when done."""
    reader = Reader(source, framing, opened, hasty=hasty)
    with contextlib.closing(reader.container), contextlib.closing(reader.items([])) as items:
        shaper = Shaper(reader.info, framing, upright=True, square=True, detect_range=detect_range, warn=warn)
        shaper.range_tagger(reader.sample)  # as a whole run does
        for item in items:
            if isinstance(item, av.VideoFrame):
                yield from shaper.push(item)
        yield from shaper.flush()
