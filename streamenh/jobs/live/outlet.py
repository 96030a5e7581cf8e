"""Gives each live output a thread and a short queue, so that a slow or dead one holds up nothing else."""

import contextlib
import threading
import time
from collections import deque
from collections.abc import Callable

from ...errors import Error, OutputError
from ...media.live.feed import Sound
from ...media.live.sinks import Shot, Sink
from .backoff import Backoff

_MOST_SOUND = 200  # queued frames of it
_PROVEN = 2.0  # seconds of delivering, after which an earlier error is over
_STUCK = 5.0  # seconds in one write


class Outlet:
    """Holds at most `depth` frames, and drops the oldest. With `retry`, a sink that fails is made anew."""

    def __init__(
        self,
        make_sink: Callable[[Shot], Sink],
        *,
        depth: int,
        retry: bool = False,
        on_drop: Callable[[], None] = lambda: None,
    ) -> None:
        self._make_sink, self._depth, self._retry, self._on_drop = make_sink, depth, retry, on_drop
        self._shots: deque[Shot] = deque()
        self._sounds: deque[Sound] = deque(maxlen=_MOST_SOUND)
        self._changed = threading.Condition()
        self._deadline: float | None = None
        self._resting_until = 0.0
        self.error: Exception | None = None  # why it gave up, or is not working now
        self.failures = 0
        self._writing_since: float | None = None
        self._delivering_since: float | None = None
        self._thread = threading.Thread(target=self._run, name="streamenh-output", daemon=True)
        self._thread.start()

    @property
    def alive(self) -> bool:
        return self._thread.is_alive()

    @property
    def stuck(self) -> bool:
        since = self._writing_since
        return since is not None and time.monotonic() - since > _STUCK

    def offer(self, item: Shot | Sound) -> None:
        with self._changed:
            if not self.alive or time.monotonic() < self._resting_until:
                return
            if isinstance(item, Sound):
                self._sounds.append(item)
            else:
                self._shots.append(item)
            if len(self._shots) > self._depth:
                self._shots.popleft()
                self._on_drop()
            self._changed.notify()

    def _take(self, sound_too: bool) -> Shot | Sound | None:
        with self._changed:
            self._changed.wait_for(lambda: self._shots or (sound_too and self._sounds) or self._deadline)
            if self._deadline and time.monotonic() > self._deadline:
                return None
            if sound_too and self._sounds and not (self._shots and self._shots[0].time < self._sounds[0].time):
                return self._sounds.popleft()
            return self._shots.popleft() if self._shots else None

    def _run(self) -> None:
        backoff = Backoff()
        while first := self._take(sound_too=False):
            self._delivering_since = None
            try:
                assert isinstance(first, Shot)
                self._serve(first)
            except Exception as error:
                # Without its traceback, which would keep the sink and its encoder's threads alive.
                self.error = _bare(error) if isinstance(error, Error) else error
                self.failures += 1
                if not (self._retry and isinstance(error, OutputError)) or self._deadline:
                    return
                with self._changed:
                    self._resting_until = time.monotonic() + backoff.failed(error, self._delivered_for())
                    self._shots.clear()
                    self._sounds.clear()

    def _serve(self, first: Shot) -> None:
        sink = self._make_sink(first)
        item: Shot | Sound | None = first
        try:
            while item:
                self._write(sink, item)
                item = self._take(sound_too=True)
        except BaseException:
            with contextlib.suppress(Error):  # the first error is the cause
                sink.close()
            raise
        sink.close()
        if sink.delivering:
            self.error = None

    def _write(self, sink: Sink, item: Shot | Sound) -> None:
        self._writing_since = time.monotonic()
        try:
            sink.write(item)
        finally:
            self._writing_since = None
        if sink.delivering and self._delivering_since is None:
            self._delivering_since = time.monotonic()
        if self._delivered_for() > _PROVEN:
            self.error = None

    def _delivered_for(self) -> float:
        return 0.0 if self._delivering_since is None else time.monotonic() - self._delivering_since

    def finish(self, seconds: float) -> None:
        """Write what is queued for at most that long, and then close. Returns at once."""
        with self._changed:
            self._deadline = time.monotonic() + seconds
            self._changed.notify()

    def join(self, seconds: float) -> None:
        self._thread.join(max(seconds, 0))


def _bare(error: Error) -> Error:
    error.__context__ = None
    return error.with_traceback(None)
