"""Gives each live output a thread and a queue, so that a slow or dead one holds up nothing else."""

import contextlib
import threading
import time
from collections.abc import Callable
from typing import Any

from ...errors import Error, OutputError
from ...media.live.outputs.sinks import Sink
from .backoff import Backoff
from .queues import OutputQueue

_PROVEN = 2.0  # seconds of delivering, after which an earlier error is over
_STUCK = 5.0  # seconds in one write


class Outlet:
    """With `retry`, a sink that fails is made anew."""

    def __init__(self, make_sink: Callable[[Any], Sink[Any]], queue: OutputQueue, *, retry: bool = False) -> None:
        self._make_sink, self._queue, self._retry = make_sink, queue, retry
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

    def offer(self, item: Any) -> None:
        with self._changed:
            if self.alive and time.monotonic() >= self._resting_until:
                self._queue.add(item)
                if not self._queue.gathers_for:
                    self._changed.notify()

    def _take(self, *, first: bool) -> Any:
        """None once it is finished."""
        with self._changed:
            while not (self._deadline and time.monotonic() > self._deadline):
                if (item := self._queue.take(first=first)) or self._deadline:
                    return item
                self._changed.wait(self._queue.gathers_for)
            return None

    def _run(self) -> None:
        backoff = Backoff()
        while first := self._take(first=True):
            self._delivering_since = None
            try:
                self._serve(first)
            except Exception as error:
                self.error = error.bare() if isinstance(error, Error) else error
                self.failures += 1
                if not (self._retry and isinstance(error, OutputError)) or self._deadline:
                    return
                with self._changed:
                    self._resting_until = time.monotonic() + backoff.failed(error, self._delivered_for())
                    self._queue.clear()

    def _serve(self, first: Any) -> None:
        sink = self._make_sink(first)
        item = first
        try:
            while item:
                self._write(sink, item)
                item = self._take(first=False)
        except BaseException:
            with contextlib.suppress(Error):  # the first error is the cause
                sink.close()
            raise
        sink.close()
        if sink.delivering:
            self.error = None

    def _write(self, sink: Sink[Any], item: Any) -> None:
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
