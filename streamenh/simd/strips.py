"""Runs a kernel over strips of rows on one shared pool of threads.

numba's own `parallel=True` aborts when two threads call in, or kills a forked child, depending on its layer.
"""

import functools
import itertools
import os
import queue
import threading
from collections import deque
from collections.abc import Callable
from typing import Any

STRIP_UNIT = 16  # rows: whole blocks of luma, and of half-size chroma
_THINNEST = 3  # units; each strip costs a call, and some kernels redo a few rows at its top
_ROWS_A_THREAD = 128  # waking a thread for fewer costs more than it saves


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@functools.lru_cache(maxsize=64)
def _strips(height: int, threads: int) -> list[tuple[int, int]]:
    """Thick strips first and thin ones last, so that threads finish together even if one starts late."""
    edges = [0]
    while edges[-1] < height:
        units = max((height - edges[-1]) // STRIP_UNIT * 3 // (4 * threads), _THINNEST)
        edges.append(min(edges[-1] + units * STRIP_UNIT, height))
    return list(itertools.pairwise(edges))


class _Task:
    def __init__(self, work: Callable[..., None], strips: list[tuple[int, int]], arguments: tuple[Any, ...]) -> None:
        self._work, self._arguments = work, arguments
        self._left = deque(strips)
        self._helpers: list[threading.Lock] = []
        self._error: BaseException | None = None

    def _take_strips(self) -> None:
        while True:
            try:
                top, bottom = self._left.popleft()
            except IndexError:
                return
            self._work(top, bottom, *self._arguments)

    def help(self) -> None:
        with (working := threading.Lock()):
            self._helpers.append(working)
            try:
                self._take_strips()
            except BaseException as error:
                self._error = error

    def run(self, threads: int) -> None:
        """Never waits for a helper that has not begun: the pool may be busy with other streams."""
        for _ in range(threads - 1):
            _pool().put(self)
        try:
            self._take_strips()
        finally:
            self._left.clear()
            for working in self._helpers:
                with working:  # also on an error, as kernels hold bare addresses of the caller's planes
                    pass
        if self._error:
            raise self._error


@functools.cache
def _pool() -> "queue.SimpleQueue[_Task]":
    tasks: queue.SimpleQueue[_Task] = queue.SimpleQueue()

    def serve() -> None:
        while True:
            tasks.get().help()

    for _ in range(max(core_count() - 1, 1)):
        threading.Thread(target=serve, name="streamenh-strips", daemon=True).start()
    return tasks


class Strips:
    """Calls `work(top, bottom, *arguments)` on row ranges that cover a picture. Each starts at a multiple of 16."""

    def __init__(self, threads: int = 0) -> None:
        self.threads = threads or core_count()

    def __call__(self, work: Callable[..., None], height: int, *arguments: Any) -> None:
        threads = min(self.threads, height // _ROWS_A_THREAD)
        if threads < 2:
            work(0, height, *arguments)
            return
        _Task(work, _strips(height, threads), arguments).run(threads)

    def each(self, work: Callable[[int], None], count: int) -> None:
        """Calls `work` with each number under `count`, for work that cannot be cut into strips."""
        _Task(lambda index, _: work(index), [(index, 0) for index in range(count)], ()).run(min(self.threads, count))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)
