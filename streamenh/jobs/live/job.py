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
from ...media.live.cameras import by_name
from ...media.live.clock import LiveClock
from ...media.live.feed import Feed, Sound
from ...media.live.sinks import Shot
from ...media.locations import Kind, Location
from ...media.network.tls import check_ca_file
from ...media.shaper import Shaper, VideoInfo
from ...settings.groups import Settings
from .backoff import Backoff
from .meter import Meter
from .warm import WarmEnhancer

Listener = Callable[[Shot | Sound], None]

_WAITING_FRAMES = 3  # networks deliver in small bursts
_STALE = 0.1  # seconds: a frame that has waited this long gives way to a newer one
_AWAKE = 3.0  # seconds that one call of `wake` lasts
_RUN_UP = 5  # frames kept while resting, so that the first picture after it is denoised like any other
_log = logging.getLogger("streamenh")


def suited_to(source: Location, settings: Settings) -> Settings:
    """A webcam is exposed for faces, unless the settings say otherwise."""
    if source.kind is not Kind.CAMERA or {"faces", "auto.faces"} & settings.options.keys():
        return settings
    return settings.updated({"options": {"auto.faces": True}})


class LiveJob:
    """Listeners are called from the job's threads and must return at once.

    A source that has once worked is reopened for as long as it takes. With `forever`, so is one that never has, and a
    file starts again at its end. One that `may_rest` only decodes, except for a while after each `wake`.
    """

    def __init__(
        self, source: Location, settings: Settings, *, opened: InputContainer | None = None, forever: bool = False
    ) -> None:
        if settings.start and source.kind is not Kind.FILE:
            raise UsageError(f"{source}: start needs a file, and this is live")
        check_ca_file(settings.network)
        self.source, self._opened, self._forever = source, opened, forever
        self._device = source  # what is opened
        self.meter = Meter()
        self.listeners: tuple[Listener, ...] = ()
        self.latest: Shot | None = None
        self.problem: str | None = None  # why the source is not delivering
        self.notice: str | None = None  # what a source that is not failing is waiting for
        self.may_rest = False
        self.error: BaseException | None = None  # why the job ended
        self.paused = False  # holds a file where it is
        self.ended, self._stopped = threading.Event(), threading.Event()
        self._enhance, self._clock = WarmEnhancer(suited_to(source, settings)), LiveClock()
        self._shaper: Shaper | None = None
        self._source_size: tuple[int, int] | None = None
        self._sound_format: tuple[int, str] | None = None
        self._waiting: deque[tuple[av.VideoFrame, float]] = deque()
        self._passed: deque[av.VideoFrame] = deque(maxlen=_RUN_UP)  # while resting
        self._awake_until = 0.0
        self._connected_at = 0  # the count of frames then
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
    def running(self) -> tuple[str, ...]:
        """The method in effect, which is not that of the settings while it is being prepared."""
        return self._enhance.running

    @property
    def method_problem(self) -> str | None:
        return self._enhance.problem

    @property
    def info(self) -> VideoInfo | None:
        """Fixed from the first frame on."""
        return self._shaper.info if self._shaper else None

    @property
    def online(self) -> bool:
        # A capture device can hang with no time-out.
        patience = self.settings.silence_timeout + 2 / float(self.settings.fps or 1)
        delivering = self.meter.frames > self._connected_at and self.meter.idle < patience
        return self.problem is None and delivering and not self.ended.is_set()

    @property
    def resting(self) -> bool:
        return self.may_rest and time.monotonic() > self._awake_until

    def wake(self) -> None:
        """After a rest, `latest` is None until a picture is ready."""
        with self._changed:
            self._awake_until = time.monotonic() + _AWAKE
            self._changed.notify()

    @contextlib.contextmanager
    def listening(self, listener: Listener) -> Iterator[None]:
        with self._changed:
            self.listeners = (*self.listeners, listener)
        try:
            yield
        finally:
            with self._changed:
                self.listeners = tuple(each for each in self.listeners if each is not listener)

    def start(self) -> None:
        atexit.register(self.stop)
        for thread in self._threads:
            thread.start()

    def __enter__(self) -> "LiveJob":
        self.start()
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
        for thread in filter(threading.Thread.is_alive, self._threads):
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
                wait = backoff.failed(error, time.monotonic() - began if self.meter.frames > frames else 0)
                self.problem, self.notice = backoff.reason, None
                self._stopped.wait(wait)
        with self._changed:
            self._reading = False
            self._changed.notify()

    def _read_connection(self) -> bool:
        """Whether to open the source again."""
        opened, self._opened = self._opened, None
        framing, network = replace(self.settings.framing, duration=None), self.settings.network
        if self.source.kind is Kind.CAMERA and self._device is self.source:
            self._device = by_name(self.source)
        feed = Feed(self._device, framing, network, self._clock, self._stopped, opened, self._on_wait)
        with contextlib.closing(feed):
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
                self.meter.drop(feed.take_skipped())
                self.notice = None
                assert self._shaper
                self._shaper.range_tagger.detects = self.settings.strength > 0
                for frame in self._shaper.kept(item):
                    self._hand_over(frame, feed.arrived)
                while self.paused and not feed.endless and not self._stopped.wait(0.05):
                    pass
        if (feed.endless or first) and not self._stopped.is_set():
            raise InputError(f"{self.source}: {'it sent no video' if first else 'the feed ended'}")
        return self._forever and self.source.kind is not Kind.PIPE

    def _warn(self, note: str) -> None:
        _log.warning(f"{self.source}: {note}")

    def _on_wait(self, notice: str) -> None:
        self.notice = notice
        _log.info(notice)

    def _connected(self, feed: Feed, first: av.VideoFrame) -> None:
        info = feed.info(first)
        if self._shaper is None or self.problem:
            self.meter.reconnects += self._shaper is not None
            _log.info(f"{self.source}: {info.width}x{info.height} {feed.codec}, {float(info.pace.rate):.4g} frames/s")
        if self._shaper is None:
            self._shaper = Shaper(info, self.settings.framing, upright=True, square=True, live=True, warn=self._warn)
            self._sound_format = feed.sound_format
        if self.problem:
            with self._changed:
                self._passed.clear()
                self.latest, self._connected_at, self.problem = None, self.meter.frames, None

    def _hand_over(self, frame: av.VideoFrame, arrived: float) -> None:
        with self._changed:
            if self.resting:
                self._passed.append(frame)
                self.latest = None
                self.meter.frame(arrived)
                return
            self._waiting.append((frame, arrived))
            if len(self._waiting) > _WAITING_FRAMES:
                self._drop_oldest()
            self._changed.notify()

    def _drop_oldest(self) -> None:
        frame, _ = self._waiting.popleft()
        self.meter.drop(seconds(frame) > 1.5)  # opening a stream buffers its first second, which is old news by then

    def _has_work(self) -> bool:
        return bool(self._waiting or (self._passed and not self.resting))

    def _work(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._has_work() or self._stopped.is_set() or not self._reading)
                if self._stopped.is_set() or not self._has_work():
                    break
                run_up = [] if self.resting else [self._passed.popleft() for _ in range(len(self._passed))]
                while len(self._waiting) > 1 and self._waiting[0][1] < time.monotonic() - _STALE:
                    self._drop_oldest()
                waiting = None if run_up or not self._waiting else self._waiting.popleft()
            if run_up:
                self._enhance.reset()
                self._deliver([shot for frame in run_up for shot in self._shots(frame)][-1:])
            elif waiting:
                self._deliver(self._shots(waiting[0]), arrived=waiting[1])
        self.ended.set()

    def _shots(self, frame: av.VideoFrame) -> list[Shot]:
        assert self._shaper
        if self._source_size not in (None, (frame.width, frame.height)):
            self._enhance.reset()  # another stream, too like the last to be found as a cut
        self._source_size = frame.width, frame.height
        shaped, info = self._shaper.shaped(frame), self._shaper.info
        return [Shot(each, self._enhance(each), info, self._sound_format, self._enhance.used) for each in shaped]

    def _deliver(self, shots: list[Shot], arrived: float | None = None) -> None:
        """Frames of a run-up have no `arrived`: they were counted while resting."""
        for shot in shots:
            self.latest = shot
            self.meter.enhanced += 1
            if arrived is not None:
                self.meter.frame(arrived)
            self._tell(shot)

    def _tell(self, item: Shot | Sound) -> None:
        for listener in self.listeners:
            listener(item)
