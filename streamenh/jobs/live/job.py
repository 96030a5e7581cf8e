"""The live job: one thread reads and reconnects, one enhances the newest frame, and listeners get the result."""

import atexit
import contextlib
import threading
import time
from collections.abc import Callable

import av
from av.container import InputContainer

from ...errors import InputError, UsageError, log
from ...media.frames import seconds
from ...media.live.capture.clock import LiveClock
from ...media.live.capture.feed import Feed, Sound
from ...media.live.capture.hooks import Hooks
from ...media.live.capture.tap import Coded, Tap
from ...media.live.capture.webcams import by_name
from ...media.live.outputs.sinks import FramePair
from ...media.locations import Kind, Location
from ...media.network.tls import check_ca_file
from ...media.shaper import Shaper, VideoInfo
from ...settings.groups import Settings
from ...stats import StatsFile
from .backoff import Backoff
from .inbox import Arrival, Inbox, RunUp
from .listeners import Listeners
from .meter import Meter
from .state import State, StateMachine, Status
from .warm import WarmEnhancer

_WATCH_INTERVAL = 0.25  # seconds between looks at a source that sends nothing


def suited_to(source: Location, settings: Settings) -> Settings:
    """A webcam is exposed for faces, unless the settings say otherwise."""
    if source.kind is not Kind.CAMERA or {"faces", "auto.faces"} & settings.options.keys():
        return settings
    return settings.updated({"options": {"auto.faces": True}})


class LiveJob:
    """`listeners` get the enhanced frames and the sound. `packet_listeners`, added before the start, get what it sent.

    A source that has once worked is reopened for as long as it takes. With `forever`, so is one that never has, and a
    file starts again at its end.
    """

    def __init__(
        self,
        source: Location,
        settings: Settings,
        *,
        opened: InputContainer | None = None,
        forever: bool = False,
        stats: StatsFile | None = None,
    ) -> None:
        if settings.start and source.kind is not Kind.FILE:
            raise UsageError(f"{source}: start needs a file, and this is live")
        if not forever:
            check_ca_file(settings.network)
        self.source, self._opened, self._forever = source, opened, forever
        self.meter = Meter()
        self.listeners: Listeners[FramePair | Sound] = Listeners()
        self.packet_listeners: Listeners[Coded] = Listeners()
        self.latest: FramePair | None = None
        self.reached = 0.0  # the time of the newest frame
        self.paused = False  # holds a file where it is
        self._state, self._inbox, self._stopped = StateMachine(), Inbox(self.meter), threading.Event()
        self._hurried = threading.Event()  # ends the wait before the next try
        self._threads = [
            threading.Thread(target=self._guard, args=(work,), name="streamenh-live", daemon=True)
            for work in (self._read, self._work)
        ]
        # The reading thread's. The last two are set once, before the first frame is handed over.
        self._device, self._clock, self._tap = source, LiveClock(), Tap(self.packet_listeners.tell)
        self._shaper: Shaper | None = None
        self.sound_format: tuple[int, str] | None = None
        # The enhancing thread's.
        self._enhance = WarmEnhancer(suited_to(source, settings), stats)
        self._source_size: tuple[int, int] | None = None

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
    def status(self) -> Status:
        return self._state.status

    @property
    def online(self) -> bool:
        return self.status.state is State.ONLINE

    @property
    def ended(self) -> threading.Event:
        return self._state.ended

    @property
    def error(self) -> BaseException | None:
        """That which has ended it."""
        status = self.status
        return status.error if status.state is State.ENDED else None

    @property
    def resting(self) -> bool:
        return self._inbox.resting

    def allow_rest(self, allowed: bool) -> None:
        """It then only decodes, except for a while after each `wake`."""
        self._inbox.may_rest = allowed

    def wake(self) -> None:
        """After a rest, `latest` is None until a picture is ready."""
        self._inbox.wake()

    def try_now(self) -> None:
        """If it is waiting to open its source again."""
        if self.status.state is State.OFFLINE:
            self._hurried.set()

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
        self._hurried.set()
        self._inbox.close()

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
            self._state.fail(error)
            self.request_stop()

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
                self._state.become(State.OFFLINE, backoff.reason, error.bare())
                self._hurried.wait(wait)
                self._hurried.clear()
        self._inbox.close()

    def _read_connection(self) -> bool:
        """Whether to open the source again."""
        opened, self._opened = self._opened, None
        is_return = self.status.state is State.OFFLINE
        if self.source.kind is Kind.CAMERA and self._device is self.source:
            self._device = by_name(self.source)
        tap = self._tap if self.packet_listeners else None
        hooks = Hooks(self._stopped, self._on_wait, self.meter.source_rate.add, lambda: not self.resting, tap)
        with contextlib.closing(Feed(self._device, self.settings, self._clock, hooks, opened)) as feed:
            first = True
            for item in feed:
                if isinstance(item, Sound):
                    self.listeners.tell(item)
                    continue
                if first and (is_return or self._shaper is None):
                    self._connected(feed, item)
                first = False
                if seconds(item) >= (self.settings.duration or float("inf")):
                    return False
                self.meter.drop(feed.take_skipped())
                self._hand_over(item, feed.arrived)
                while self.paused and not feed.endless and not self._stopped.wait(0.05):
                    pass
        if (feed.endless or first) and not self._stopped.is_set():
            raise InputError(f"{self.source}: {'it sent no video' if first else 'the feed ended'}")
        return self._forever and self.source.kind is not Kind.PIPE

    def _warn(self, note: str) -> None:
        log.warning(f"{self.source}: {note}")

    def _on_wait(self, notice: str) -> None:
        self._state.become(State.CONNECTING, notice)
        log.info(notice)

    def _connected(self, feed: Feed, first: av.VideoFrame) -> None:
        info = feed.info(first)
        log.info(f"{self.source}: {info.width}x{info.height} {feed.codec}, {float(info.pace.rate):.4g} frames/s")
        if self._shaper is None:
            self.sound_format = feed.sound_format
            self._shaper = Shaper(info, self.settings.framing, upright=True, square=True, live=True, warn=self._warn)
        else:
            self.meter.reconnects += 1
        self._inbox.forget_run_up()
        self.latest = None
        self._state.become(State.CONNECTING)

    def _hand_over(self, decoded: av.VideoFrame, arrived: float) -> None:
        assert self._shaper
        self._shaper.range_tagger.detects = self.settings.strength > 0
        for frame in self._shaper.kept(decoded):
            if not self._inbox.put(Arrival(frame, arrived)):
                self.latest = None
                self._count(frame, arrived)

    def _count(self, frame: av.VideoFrame, arrived: float) -> None:
        self.reached = seconds(frame)
        self.meter.frame(arrived)
        self._state.become(State.ONLINE)

    def _work(self) -> None:
        while not self._stopped.is_set():
            try:
                work = self._inbox.take(_WATCH_INTERVAL)
            except EOFError:
                break
            if isinstance(work, RunUp):
                self._enhance.reset()
                self._deliver([pair for frame in work.frames for pair in self._pairs(frame)][-1:])
            elif work:
                self._deliver(self._pairs(work.frame), arrived=work.time)
            elif self._has_run_out():
                self.request_stop()
            elif self.meter.idle > self.settings.silence_timeout + 2 / float(self.settings.fps or 1):
                self._state.become(State.SILENT, f"{self.source}: it sends no picture")
        self._state.become(State.ENDED)

    def _has_run_out(self) -> bool:
        """The duration passes while the source is away, too."""
        is_away = self.source.may_be_live and self.meter.frames > 0 and self.status.state is State.OFFLINE
        return is_away and self.reached + self.meter.idle >= (self.settings.duration or float("inf"))

    def _pairs(self, frame: av.VideoFrame) -> list[FramePair]:
        assert self._shaper
        if self._source_size not in (None, (frame.width, frame.height)):
            self._enhance.reset()  # another stream, too like the last to be found as a cut
        self._source_size = frame.width, frame.height
        shaped, info = self._shaper.shaped(frame), self._shaper.info
        rate = None if self.source.kind is Kind.CAMERA else self.meter.source_rate.recent  # a webcam's says nothing
        return [
            FramePair(each, self._enhance(each), info, self.sound_format, self._enhance.used, rate) for each in shaped
        ]

    def _deliver(self, pairs: list[FramePair], arrived: float | None = None) -> None:
        """Frames of a run-up have no `arrived`: they were counted while resting."""
        for pair in pairs:
            self.latest = pair
            self.meter.enhanced += 1
            if arrived is not None:
                self._count(pair.enhanced, arrived)
            self.listeners.tell(pair)
