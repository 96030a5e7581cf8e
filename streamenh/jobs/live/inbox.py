"""The frames on their way from a live job's reading thread to its enhancing thread. The newest wins."""

import threading
import time
from collections import deque
from typing import NamedTuple

import av

from ...media.frames import seconds
from .meter import Meter

_WAITING_FRAMES = 3  # networks deliver in small bursts
_STALE = 0.1  # seconds: a frame that has waited this long gives way to a newer one
_AWAKE = 3.0  # seconds that one call of `wake` lasts
_RUN_UP = 5  # frames kept while resting, so that the first picture after it is denoised like any other
_OPENING = 1.5  # seconds: opening a stream buffers its first second, which is old news by then


class Arrival(NamedTuple):
    frame: av.VideoFrame
    time: float


class RunUp(NamedTuple):
    """The last frames of a rest."""

    frames: list[av.VideoFrame]


class Inbox:
    """One that `may_rest` hands nothing on, except for a while after each `wake`."""

    def __init__(self, meter: Meter) -> None:
        self.may_rest = False
        self._meter = meter
        self._waiting: deque[Arrival] = deque()
        self._passed: deque[av.VideoFrame] = deque(maxlen=_RUN_UP)
        self._awake_until = 0.0
        self._closed = False
        self._changed = threading.Condition()

    @property
    def resting(self) -> bool:
        return self.may_rest and time.monotonic() > self._awake_until

    def wake(self) -> None:
        with self._changed:
            self._awake_until = time.monotonic() + _AWAKE
            self._changed.notify()

    def put(self, arrival: Arrival) -> bool:
        """False while it rests."""
        with self._changed:
            if self.resting:
                self._passed.append(arrival.frame)
                return False
            self._waiting.append(arrival)
            if len(self._waiting) > _WAITING_FRAMES:
                self._drop_oldest()
            self._changed.notify()
            return True

    def forget_run_up(self) -> None:
        with self._changed:
            self._passed.clear()

    def close(self) -> None:
        """What waits can still be taken."""
        with self._changed:
            self._closed = True
            self._changed.notify()

    def take(self, patience: float) -> Arrival | RunUp | None:
        """None if nothing came in that many seconds. Raises EOFError once it is closed and empty."""
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or self._has_run_up() or self._closed, patience)
            if self._has_run_up():
                return RunUp([self._passed.popleft() for _ in range(len(self._passed))])
            while len(self._waiting) > 1 and self._waiting[0].time < time.monotonic() - _STALE:
                self._drop_oldest()
            if self._waiting:
                return self._waiting.popleft()
            if self._closed:
                raise EOFError
            return None

    def _has_run_up(self) -> bool:
        return bool(self._passed) and not self.resting

    def _drop_oldest(self) -> None:
        self._meter.drop(seconds(self._waiting.popleft().frame) > _OPENING)
