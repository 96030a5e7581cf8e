"""Tries settings on any moment of a recording or on a photo, before the long run."""

import contextlib
import threading
from collections import deque
from collections.abc import Generator
from dataclasses import replace
from typing import NamedTuple

import av
import numpy as np
from av.video.reformatter import VideoReformatter

from ...engine import Engine
from ...media import frames
from ...media.encoders.clip import Clip
from ...media.files.reader import Reader, no_frames
from ...media.files.samples import shaped_frames
from ...media.locations import Location
from ...media.photos.reading import read_photo
from ...media.photos.stills import fine_jpeg
from ...media.shaper import Shaper, side_by_side
from ...settings.groups import Framing, Settings
from .moment import RUN_UP, has_reached

_MOST_KEPT = 400 * 2**20  # bytes of decoded frames


class Facts(NamedTuple):
    width: int
    height: int
    seconds: float  # 0 for a photo
    rate: float


class Trial:
    """Opening raises an InputError if it cannot be read. Calls from several threads take turns."""

    def __init__(self, source: Location, framing: Framing) -> None:
        self.source, self._framing = source, replace(framing, start=0.0, duration=None)
        self._turn = threading.Lock()
        self._kept: tuple[tuple[float, float], list[av.VideoFrame]] | None = None  # so that tuning decodes nothing
        self._photo = None
        if source.is_photo:
            photo = read_photo(source)
            self._photo = (photo.fitted_into(framing.size) if framing.size else photo).frame()
            self.facts = Facts(self._photo.width, self._photo.height, 0.0, 0.0)
        else:
            self.facts = self._video_facts()

    def _video_facts(self) -> Facts:
        reader = Reader(self.source, self._framing)
        with contextlib.closing(reader.container):
            info = Shaper(reader.info, self._framing, upright=True, square=True).info
            return Facts(info.width, info.height, reader.seconds or reader.count_seconds(), float(info.pace.rate))

    def picture(self, time: float, settings: Settings) -> bytes:
        """A JPEG of the frame at `time`, before and after, side by side."""
        with self._turn:
            run = [self._photo] if self._photo else self._run_up(time, settings)
            enhance = Engine(settings.look, settings.fps)
            for frame in run:
                after = enhance(frame)
            return fine_jpeg(np.hstack([frames.to_bgr(VideoReformatter(), each) for each in (run[-1], after)]))

    def clip(self, time: float, seconds: float, settings: Settings, tallest: int, crf: float) -> bytes:
        """An MP4 of the seconds from `time` on, likewise."""
        lead, enhance = _lead(time, settings), Engine(settings.look, settings.fps)
        clip = Clip((tallest * 32 // 9, tallest), crf)
        with self._turn, contextlib.closing(self._frames(time - lead)) as source:
            for frame in source:
                if has_reached(frame, lead + seconds):
                    break
                after = enhance(frame)
                if has_reached(frame, lead):
                    clip.add(side_by_side(frame, after))
        return clip.finish()

    def _run_up(self, time: float, settings: Settings) -> list[av.VideoFrame]:
        """The frames up to that at `time`, or up to the last if it ends sooner."""
        lead = _lead(time, settings)
        if self._kept is None or self._kept[0] != (time, lead):
            self._kept = None
            run: deque[av.VideoFrame] = deque(maxlen=max(2, _MOST_KEPT // (3 * self.facts.width * self.facts.height)))
            with contextlib.closing(self._frames(time - lead)) as source:
                for frame in source:
                    run.append(frame)
                    if has_reached(frame, lead):
                        break
            if not run:
                raise no_frames(self.source, replace(self._framing, start=time))
            self._kept = (time, lead), list(run)
        return self._kept[1]

    def _frames(self, start: float) -> Generator[av.VideoFrame, None, None]:
        """By seeking, or where that misses, by reading up to it."""
        for hasty in True, False:
            framing = replace(self._framing, start=start)
            with contextlib.closing(shaped_frames(self.source, framing, hasty=hasty)) as shaped:
                first = next(shaped, None)
                if first and not (hasty and has_reached(first, RUN_UP)):
                    yield first
                    yield from shaped
                    return


def _lead(time: float, settings: Settings) -> float:
    """An export knows nothing of the frames before its start."""
    return min(RUN_UP, time - settings.start if time >= settings.start else time)
