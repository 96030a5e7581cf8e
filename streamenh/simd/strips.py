"""Runs a kernel over strips of rows on one shared pool of threads.

numba's own `parallel=True` aborts when two threads call in, or kills a forked child, depending on its layer.
"""

import functools
import os
import queue
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from ..cores import core_count
from .atomics import Semaphore
from .compiler import Kernel
from .pixels import aligned_zeros
from .work_sharing import (
    CREW_SIZE,
    HELPERS_GONE,
    SEMAPHORE,
    THREADS,
    UNIT,
    Crew,
    help_with_strips,
    in_strips,
    strip_units,
)

_EAGER_SPINS, _BRIEF_SPINS = 30_000, 3_000  # that a helper waits for work, before it goes back to sleep
_EAGER_ROWS, _ROWS_TO_WAKE = 32, 128  # for each thread: with fewer, it costs more than it saves
_LATEST = np.zeros(1, np.int64)  # the semaphore of the `Strips` that last asked for help
_forks = 0  # that lie between this process and the first


@functools.cache
def _pool() -> "queue.SimpleQueue[Callable[[], None]]":
    requests: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()

    def serve() -> None:
        while True:
            requests.get()()

    for _ in range(max(core_count() - 1, 1)):
        threading.Thread(target=serve, name="streamenh-strips", daemon=True).start()
    return requests


@functools.cache
def _compiled(kernel: Kernel[..., None]) -> Callable[..., None]:
    return in_strips(kernel).load()


class _Calls:
    """Calls of a Python function, which the caller and any idle threads of the pool take in turn."""

    def __init__(self, work: Callable[..., None], calls: Iterable[tuple[Any, ...]]) -> None:
        self._work, self._left = work, deque(calls)
        self._helpers: list[threading.Lock] = []
        self._error: BaseException | None = None

    def _take_calls(self) -> None:
        while True:
            try:
                arguments = self._left.popleft()
            except IndexError:
                return
            self._work(*arguments)

    def _help(self) -> None:
        with (working := threading.Lock()):
            self._helpers.append(working)
            try:
                self._take_calls()
            except BaseException as error:
                self._error = error

    def run(self, threads: int) -> None:
        """Never waits for a helper that has not begun: the pool may be busy with other streams."""
        try:
            for _ in range(threads - 1):
                _LATEST[0] = 0
                _pool().put(self._help)
            self._take_calls()
        finally:
            self._left.clear()
            for working in self._helpers:
                with working:  # also on an error, as kernels hold bare addresses of the caller's planes
                    pass
        if self._error:
            raise self._error


def _row_ranges(height: int, threads: int) -> Iterator[tuple[int, int]]:
    top = 0
    while top < height:
        rows = UNIT * strip_units((height - top) // UNIT, threads) if threads > 1 else height
        yield top, min(top + rows, height)
        top += rows


class Strips:
    """Calls `work(top, bottom, *arguments)` on row ranges that cover a picture. Each starts at a multiple of 16.

    `eager` helpers stay awake from one call to the next, which is quicker but takes time from any codec beside them.
    """

    def __init__(self, threads: int = 0, *, eager: bool = False) -> None:
        self.threads = threads or core_count()
        self._spins, self._least_rows = (_EAGER_SPINS, _EAGER_ROWS) if eager else (_BRIEF_SPINS, _ROWS_TO_WAKE)
        self._set_up()

    def _set_up(self) -> None:
        """Again in a forked child, which has the shared state but none of the helpers that are counted on it."""
        self._forks = _forks
        self._crew, self._semaphore = aligned_zeros((CREW_SIZE,), np.int64), Semaphore()
        self._crew[SEMAPHORE] = self._semaphore.address
        self._counts = self._crew.data  # quicker to index
        self._asked = 0  # helpers, ever

    def __call__(self, work: Callable[..., None], height: int, *arguments: Any) -> None:
        if isinstance(work, Kernel):
            _compiled(work)(self.crew(height), height, arguments)
        else:
            threads = min(self.threads, height // self._least_rows)
            _Calls(work, [(*rows, *arguments) for rows in _row_ranges(height, threads)]).run(threads)

    def crew(self, height: int) -> Crew:
        """For one call of a `Stage`, with as many helpers as a picture of that height can use."""
        if self._forks != _forks:
            self._set_up()
        threads = min(self.threads, height // self._least_rows) or 1
        if self._counts[THREADS] != threads:  # a write would take the line from the helpers' caches
            self._counts[THREADS] = threads
        while self._asked - self._counts[HELPERS_GONE] < threads - 1:
            _LATEST[0] = self._semaphore.address
            self._asked += 1
            _pool().put(self._help)
        return self._crew

    def _help(self) -> None:
        help_with_strips(self._crew, _LATEST, self._spins)

    def each(self, work: Callable[[int], None], count: int) -> None:
        """Calls `work` with each number under `count`, for work that cannot be cut into strips."""
        _Calls(work, [(index,) for index in range(count)]).run(min(self.threads, count))


def _note_fork() -> None:
    global _forks
    _forks += 1
    _pool.cache_clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)
