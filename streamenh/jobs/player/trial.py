"""Tries settings on any moment of a recording or on a photo, before the long run."""

import contextlib
import threading
from collections.abc import Generator, Sequence
from dataclasses import replace
from typing import NamedTuple

import av
import numpy as np

from ...engine import Engine
from ...media import frames
from ...media.encoders.clip import Clip
from ...media.files.reader import Reader, no_frames
from ...media.files.samples import glimpse
from ...media.locations import Location
from ...media.photos.reading import read_photo
from ...media.photos.stills import fine_jpeg, view_jpeg
from ...media.shaper import Shaper, side_by_side
from ...settings.groups import Framing, Look, Settings
from ..file.moment import RUN_UP, has_reached
from .cursor import Cursor
from .screen import Screen

_QUICK_PIXELS, _CHOICE_PIXELS, _THUMBNAIL_PIXELS = 1280 * 720, 320 * 180, 192 * 108
_CHOICE_FRAMES = 8
_THUMBNAILS_AT_KEY_FRAMES = 90  # seconds: a longer recording has enough of them


class Facts(NamedTuple):
    width: int
    height: int
    seconds: float  # 0 for a photo
    rate: float


class Shown(NamedTuple):
    jpeg: bytes
    time: float  # the frame's own
    earlier: float | None  # that of the frame before, if it is known


class Trial:
    """Opening raises an InputError if it cannot be read. Several threads may call it, and none waits for another."""

    def __init__(self, source: Location, framing: Framing) -> None:
        self.source, self.framing = source, replace(framing, start=0.0, duration=None)
        self._lock = threading.Lock()
        self._cursor: Cursor | None = None  # so that tuning decodes nothing, and stepping little
        self._photo = None
        if source.is_photo:
            photo = read_photo(source)
            self._photo = (photo.fitted_into(framing.size) if framing.size else photo).frame()
            self.facts = Facts(self._photo.width, self._photo.height, 0.0, 0.0)
        else:
            self.facts = self._video_facts()

    def _video_facts(self) -> Facts:
        reader = Reader(self.source, self.framing)
        with contextlib.closing(reader.container):
            info = Shaper(reader.info, self.framing, upright=True, square=True).info
            return Facts(info.width, info.height, reader.seconds or reader.count_seconds(), float(info.pace.rate))

    def close(self) -> None:
        """Lets go of the file until the next call."""
        self._keep(None)

    def moment(self, time: float, settings: Settings, *, quickly: bool = False) -> Shown:
        """Before and after, side by side. `quickly`, it is smaller, and enhanced without the frames before it."""
        screen = Screen()
        run, earlier = self._run_up(time, 0 if quickly else _lead(time, settings))
        run = [screen.shrunk(run[-1], _QUICK_PIXELS)] if quickly else run
        both = np.hstack([screen.bgr(run[-1]), screen.bgr(_last_of(run, settings.look))])
        return Shown(fine_jpeg(both), frames.seconds(run[-1]), earlier)

    def variants(self, time: float, settings: Settings, looks: Sequence[Look]) -> bytes:
        """A JPEG with a small picture of that frame for each look, side by side."""
        screen = Screen()
        run = self._run_up(time, _lead(time, settings))[0][-_CHOICE_FRAMES:]
        run = [screen.shrunk(frame, _CHOICE_PIXELS) for frame in run]
        return view_jpeg(np.hstack([screen.bgr(_last_of(run, look)) for look in looks]))

    def thumbnail(self, time: float) -> bytes:
        """Of a frame near `time`, enhanced as it comes."""
        return thumbnail_of(self.source, replace(self.framing, start=time), self.facts.seconds, Look(threads=1))

    def clip(self, time: float, seconds: float, settings: Settings, tallest: int, crf: float) -> bytes:
        """An MP4 of the seconds from `time` on, before and after."""
        enhance, clip = Engine(settings.look, settings.fps), Clip((tallest * 32 // 9, tallest), crf)
        with contextlib.closing(self.frames_from(time - _lead(time, settings))) as source:
            for frame in source:
                if has_reached(frame, time + seconds):
                    break
                after = enhance(frame)
                if has_reached(frame, time):
                    clip.add(side_by_side(frame, after))
        return clip.finish()

    def frames_from(self, time: float) -> Generator[av.VideoFrame, None, None]:
        """To the end. It starts at once if the last picture was near."""
        yield from (self._take(time, time) or Cursor(self.source, self.framing, time)).frames_from(time)

    def _run_up(self, time: float, lead: float) -> tuple[list[av.VideoFrame], float | None]:
        """The frames of `lead` seconds up to that at `time`, and the time of the one before that."""
        if self._photo:
            return [self._photo], None
        cursor = self._take(time - lead / 2, time) or Cursor(self.source, self.framing, time - lead)
        back = 4 * RUN_UP
        while not (read := cursor.read_to(time)):  # the video ends sooner than the file says
            if back > 4 * max(time, RUN_UP):
                raise no_frames(self.source, self.framing)
            cursor, back = Cursor(self.source, self.framing, max(time - back, 0)), 4 * back
        self._keep(cursor)
        run = [frame for frame in read if has_reached(frame, time - lead)] or read[-1:]
        return run, frames.seconds(read[-2]) if len(read) > 1 else None

    def _take(self, first: float, time: float) -> Cursor | None:
        """The kept cursor, if it has the frames from `first` on, and is near `time`."""
        with self._lock:
            if not (self._cursor and self._cursor.covers(first, time)):
                return None
            cursor, self._cursor = self._cursor, None
            return cursor

    def _keep(self, cursor: Cursor | None) -> None:
        with self._lock:
            earlier, self._cursor = self._cursor, cursor
        if earlier:
            earlier.close()


def thumbnail_of(source: Location, framing: Framing, seconds: float, look: Look) -> bytes:
    """Of a frame near the `start` of a video that lasts `seconds`."""
    frame, screen = glimpse(source, framing, at_key_frame=seconds > _THUMBNAILS_AT_KEY_FRAMES), Screen()
    return view_jpeg(screen.bgr(_last_of([screen.shrunk(frame, _THUMBNAIL_PIXELS)], look)))


def _last_of(run: Sequence[av.VideoFrame], look: Look) -> av.VideoFrame:
    enhance = Engine(look)
    for frame in run:
        after = enhance(frames.copy_of(frame))  # it may be shared, and converting changes its tags for a moment
    return after


def _lead(time: float, settings: Settings) -> float:
    """An export knows nothing of the frames before its start."""
    return min(RUN_UP, time - settings.start if time >= settings.start else time)
