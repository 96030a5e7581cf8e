"""A place in a recording, with the frames just before it, from which reading goes on without a seek."""

import contextlib
from collections import deque
from collections.abc import Generator
from dataclasses import replace

import av

from ...media import frames
from ...media.files.samples import shaped_frames
from ...media.locations import Location
from ...settings.groups import Framing
from ..file.moment import RUN_UP, has_reached

_MOST_KEPT = 400 * 2**20  # bytes of decoded frames
_KEPT_SECONDS = 2 * RUN_UP
_NEAR = 1.0  # seconds ahead, within which reading on is quicker than a seek


class Cursor:
    """Its frames are upright, and have the recording's own times. Close it when done."""

    def __init__(self, source: Location, framing: Framing, start: float) -> None:
        self._first = start  # all frames from this time on are in `kept`, up to the latest
        self._frames = _from(source, framing, start)
        self.kept: deque[av.VideoFrame] = deque()

    def close(self) -> None:
        self._frames.close()

    def covers(self, first: float, time: float) -> bool:
        return bool(self.kept) and self._first <= first + 0.001 and time <= frames.seconds(self.kept[-1]) + _NEAR

    def read_to(self, time: float) -> list[av.VideoFrame]:
        """The kept frames up to the first from `time` on, or up to the last if it ends sooner."""
        while not (self.kept and has_reached(self.kept[-1], time)) and (frame := next(self._frames, None)):
            self.kept.append(frame)
            most = _MOST_KEPT // (3 * frame.width * frame.height)
            while len(self.kept) > 2 and (len(self.kept) > most or frames.seconds(self.kept[1]) < time - _KEPT_SECONDS):
                self.kept.popleft()
                self._first = max(self._first, min(frames.seconds(self.kept[0]), time - RUN_UP))
        count = sum(not has_reached(frame, time) for frame in self.kept)
        return list(self.kept)[: count + 1]

    def frames_from(self, time: float) -> Generator[av.VideoFrame, None, None]:
        """To the end. The cursor is of no more use then."""
        with contextlib.closing(self):
            waiting = deque(frame for frame in self.kept if has_reached(frame, time))
            self.kept.clear()
            while waiting:
                yield waiting.popleft()
            yield from (frame for frame in self._frames if has_reached(frame, time))


def _from(source: Location, framing: Framing, start: float) -> Generator[av.VideoFrame, None, None]:
    """By seeking, or where that misses, by reading up to it."""
    for hasty in True, False:
        with contextlib.closing(shaped_frames(source, replace(framing, start=start), hasty=hasty)) as shaped:
            first = next(shaped, None)
            if first and not (hasty and has_reached(first, RUN_UP)):
                yield _moved(first, start)
                yield from (_moved(frame, start) for frame in shaped)
                return


def _moved(frame: av.VideoFrame, seconds: float) -> av.VideoFrame:
    frame.pts = (frame.pts or 0) + round(seconds / (frames.fraction(frame.time_base) or 1))
    return frame
