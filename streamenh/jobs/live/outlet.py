"""Gives each live output a thread and a short queue, so that a slow or dead one holds up nothing else."""

import contextlib
import logging
import threading
import time
from collections import deque
from collections.abc import Callable

from ...errors import Error, OutputError
from ...media.live.feed import Sound
from ...media.live.sinks import Shot, Sink

_MOST_SOUND = 200  # queued frames of it
_log = logging.getLogger("streamenh")


class Backoff:
    """Waits that double from a quarter of a second to five, and a warning for each new reason."""

    def __init__(self) -> None:
        self._wait, self._reason = 0.25, ""

    def failed(self, reason: str, lasted: float) -> float:
        """`lasted` is how long things had gone well. Returns how long to wait."""
        if lasted > 3:
            self._wait, self._reason = 0.25, ""
        if reason != self._reason:
            _log.warning(f"{reason}; trying again")
        wait, self._wait, self._reason = self._wait, min(2 * self._wait, 5), reason
        return wait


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
        self._thread = threading.Thread(target=self._run, name="streamenh-output", daemon=True)
        self._thread.start()

    @property
    def alive(self) -> bool:
        return self._thread.is_alive()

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
            began = time.monotonic()
            try:
                assert isinstance(first, Shot)
                self._serve(first)
            except Exception as error:
                self.error = error
                if not (self._retry and isinstance(error, OutputError)) or self._deadline:
                    return
                with self._changed:
                    self._resting_until = time.monotonic() + backoff.failed(str(error), time.monotonic() - began)
                    self._shots.clear()
                    self._sounds.clear()

    def _serve(self, first: Shot) -> None:
        sink = self._make_sink(first)
        item: Shot | Sound | None = first
        try:
            while item:
                sink.write(item)
                item = self._take(sound_too=True)
        except BaseException:
            with contextlib.suppress(Error):  # the first error is the cause
                sink.close()
            raise
        sink.close()
        self.error = None

    def finish(self, seconds: float) -> None:
        """Write what is queued for at most that long, and then close. Returns at once."""
        with self._changed:
            self._deadline = time.monotonic() + seconds
            self._changed.notify()

    def join(self, seconds: float) -> None:
        self._thread.join(max(seconds, 0))
