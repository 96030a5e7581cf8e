"""Runs a kernel over strips of rows on one shared pool of threads.

numba's own `parallel=True` aborts when two threads call in, or kills a forked child, depending on its layer.
"""

import functools
import os
import queue
import threading
from collections.abc import Callable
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
    Crew,
    help_with_strips,
    in_strips,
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

    def __call__(self, work: Kernel[..., None], height: int, *arguments: Any) -> None:
        _compiled(work)(self.crew(height), height, arguments)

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


def _note_fork() -> None:
    global _forks
    _forks += 1
    _pool.cache_clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)
