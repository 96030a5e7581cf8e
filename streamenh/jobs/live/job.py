"""The live job: one thread reads and reconnects, one enhances the newest frame, and listeners get the result."""

import atexit
import contextlib
import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace

import av
from av.container import InputContainer

from ...errors import Error, InputError, UsageError
from ...media.frames import seconds
from ...media.inputs import TIMEOUT
from ...media.live.feed import Feed, LiveClock, Sound
from ...media.live.sinks import Shot
from ...media.locations import Kind, Location
from ...media.shaper import Shaper, VideoInfo
from ...settings.groups import Settings
from .meter import Meter
from .outlet import Backoff
from .warm import WarmEnhancer

Listener = Callable[[Shot | Sound], None]

_WAITING_FRAMES = 3  # networks deliver in small bursts
_STALE = 0.1  # seconds: a frame that has waited this long gives way to a newer one
_log = logging.getLogger("streamenh")


def suited_to(source: Location, settings: Settings) -> Settings:
    """A webcam is exposed for faces, unless the settings say otherwise."""
    if source.kind is not Kind.CAMERA or {"faces", "auto.faces"} & settings.options.keys():
        return settings
    return settings.updated({"options": {"auto.faces": True}})


class LiveJob:
    """Listeners are called from the job's threads and must return at once.

    A source that has once worked is reopened for as long as it takes. With `forever`, so is one that never has, and a
    file starts again at its end.
    """

    def __init__(
        self, source: Location, settings: Settings, *, opened: InputContainer | None = None, forever: bool = False
    ) -> None:
        if settings.start and source.kind is not Kind.FILE:
            raise UsageError(f"{source}: start needs a file, and this is live")
        self.source, self._opened, self._forever = source, opened, forever
        self.meter = Meter()
        self.listeners: tuple[Listener, ...] = ()
        self.latest: Shot | None = None
        self.problem: str | None = None  # why the source is not delivering
        self.error: BaseException | None = None  # why the job ended
        self.paused = False  # holds a file where it is
        self.ended, self._stopped = threading.Event(), threading.Event()
        self._enhance, self._clock = WarmEnhancer(suited_to(source, settings)), LiveClock()
        self._shaper: Shaper | None = None
        self._sound_format: tuple[int, int] | None = None
        self._waiting: deque[tuple[av.VideoFrame, float]] = deque()
        self._changed = threading.Condition()
        self._reading = True
        self._threads = [
            threading.Thread(target=self._guard, args=(work,), name="streamenh-live", daemon=True)
            for work in (self._read, self._work)
        ]

    @property
    def settings(self) -> Settings:
        """May be set while running; only how the picture is enhanced changes then."""
        return self._enhance.settings

    @settings.setter
    def settings(self, settings: Settings) -> None:
        self._enhance.settings = settings

    @property
    def info(self) -> VideoInfo | None:
        """Fixed from the first frame on."""
        return self._shaper.info if self._shaper else None

    @property
    def online(self) -> bool:
        patience = TIMEOUT + 2 / float(self.settings.fps or 1)  # a capture device can hang with no time-out
        return (
            self.problem is None and self.latest is not None and self.meter.idle < patience and not self.ended.is_set()
        )

    @contextlib.contextmanager
    def listening(self, listener: Listener) -> Iterator[None]:
        with self._changed:
            self.listeners = (*self.listeners, listener)
        try:
            yield
        finally:
            with self._changed:
                self.listeners = tuple(each for each in self.listeners if each is not listener)

    def __enter__(self) -> "LiveJob":
        atexit.register(self.stop)
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_error: object) -> None:
        self.stop()

    def request_stop(self) -> None:
        self._stopped.set()
        with self._changed:
            self._changed.notify()

    def stop(self, patience: float = 0.4) -> None:
        """A read from a silent source cannot be broken off; its thread ends by itself at the time-out."""
        atexit.unregister(self.stop)
        self.request_stop()
        deadline = time.monotonic() + patience
        for thread in self._threads:
            thread.join(max(0, deadline - time.monotonic()))

    def _guard(self, work: Callable[[], None]) -> None:
        try:
            work()
        except BaseException as error:
            self.error = self.error or error
            self.problem = str(error) if isinstance(error, Error) else type(error).__name__
            self.request_stop()
            self.ended.set()

    def _read(self) -> None:
        backoff = Backoff()
        self._enhance.wait_unless_cold()
        while not self._stopped.is_set():
            began, frames = time.monotonic(), self.meter.frames
            try:
                if not self._read_connection():
                    break
            except InputError as error:
                if not (self._forever or (self._shaper and self.source.kind is not Kind.FILE)):
                    raise
                self.problem = str(error)
                self._stopped.wait(
                    backoff.failed(self.problem, (time.monotonic() - began) * (self.meter.frames > frames))
                )
        with self._changed:
            self._reading = False
            self._changed.notify()

    def _read_connection(self) -> bool:
        """Whether to open the source again."""
        opened, self._opened = self._opened, None
        with contextlib.closing(
            Feed(self.source, replace(self.settings.framing, duration=None), self._clock, self._stopped, opened)
        ) as feed:
            first = True
            for item in feed:
                if isinstance(item, Sound):
                    self._tell(item)
                    continue
                if first:
                    self._connected(feed, item)
                    first = False
                if seconds(item) >= (self.settings.duration or float("inf")):
                    return False
                self.meter.drop(feed.skipped)
                feed.skipped = 0
                assert self._shaper
                for frame in self._shaper.push(item):
                    self._hand_over(frame, feed.arrived)
                while self.paused and not feed.endless and not self._stopped.wait(0.05):
                    pass
        if (feed.endless or first) and not self._stopped.is_set():
            raise InputError(f"{self.source}: {'it sent no video' if first else 'the feed ended'}")
        return self._forever and self.source.kind is not Kind.PIPE

    def _connected(self, feed: Feed, first: av.VideoFrame) -> None:
        info = feed.info(first)
        if self._shaper is None or self.problem:
            self.meter.reconnects += self._shaper is not None
            _log.info(f"{self.source}: {info.width}x{info.height} {feed.codec}, {float(info.pace.rate):.4g} frames/s")
        if self._shaper is None:
            self._shaper = Shaper(info, self.settings.framing, upright=True, square=True)
            self._sound_format = feed.sound_format
        self.latest, self.problem = None if self.problem else self.latest, None

    def _hand_over(self, frame: av.VideoFrame, arrived: float) -> None:
        with self._changed:
            self._waiting.append((frame, arrived))
            if len(self._waiting) > _WAITING_FRAMES:
                self._drop_oldest()
            self._changed.notify()

    def _drop_oldest(self) -> None:
        frame, _ = self._waiting.popleft()
        self.meter.drop(seconds(frame) > 1.5)  # opening a stream buffers its first second, which is old news by then

    def _work(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._stopped.is_set() or not self._reading)
                if self._stopped.is_set() or not self._waiting:
                    break
                while len(self._waiting) > 1 and self._waiting[0][1] < time.monotonic() - _STALE:
                    self._drop_oldest()
                frame, arrived = self._waiting.popleft()
            assert self._shaper
            self.latest = shot = Shot(frame, self._enhance(frame), self._shaper.info, self._sound_format)
            self.meter.frame(arrived)
            self._tell(shot)
        self.ended.set()

    def _tell(self, item: Shot | Sound) -> None:
        for listener in self.listeners:
            listener(item)
