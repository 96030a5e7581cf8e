"""Runs a kernel over strips of rows on one shared pool of threads.

numba's own `parallel=True` aborts when two threads call in, or kills a forked child, depending on its layer.
"""

import functools
import itertools
import os
import queue
import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

from ..cores import core_count
from ..picture import Array
from .claims import BELL, EDGES, TAKEN, in_strips, plan_for
from .compiler import Kernel

# Looks before a thread sleeps, at some 30 ns each. Waking it again takes a tenth of a millisecond.
_CALLER_LOOKS, _EAGER_LOOKS = 4_000, 30_000
_ROWS_A_THREAD = 128  # waking a thread for fewer costs more than it saves


class _Task(ABC):
    """Work in parts, which the caller and any idle threads of the pool take in turn."""

    def __init__(self) -> None:
        self._helpers: list[threading.Lock] = []
        self._error: BaseException | None = None

    @abstractmethod
    def _take_parts(self, *, is_caller: bool) -> bool:
        """True if it has seen that every part is done."""

    @abstractmethod
    def _drop_parts(self) -> None: ...

    def help(self) -> None:
        with (working := threading.Lock()):
            self._helpers.append(working)
            try:
                self._take_parts(is_caller=False)
            except BaseException as error:
                self._error = error

    def run(self, threads: int) -> None:
        """Never waits for a helper that has not begun: the pool may be busy with other streams."""
        done = False
        try:
            for _ in range(threads - 1):
                _pool().put(self)
            done = self._take_parts(is_caller=True)
        finally:
            if not done:
                self._drop_parts()
                for working in self._helpers:
                    with working:  # also on an error, as kernels hold bare addresses of the caller's planes
                        pass
        if self._error:
            raise self._error


class _KernelTask(_Task):
    def __init__(self, kernel: Kernel[..., None], plan: Array, eager: bool, arguments: tuple[Any, ...]) -> None:
        super().__init__()
        self._kernel, self._plan, self._arguments = in_strips(kernel), plan.copy(), arguments
        self._eager = eager

    def _take_parts(self, *, is_caller: bool) -> bool:
        looks = _EAGER_LOOKS if self._eager else _CALLER_LOOKS if is_caller else 0
        return self._kernel(self._plan, BELL, is_caller, looks, self._arguments)

    def _drop_parts(self) -> None:
        self._plan[TAKEN] = len(self._plan)


class _CallsTask(_Task):
    def __init__(self, work: Callable[..., None], calls: Iterable[tuple[Any, ...]]) -> None:
        super().__init__()
        self._work, self._left = work, deque(calls)

    def _take_parts(self, *, is_caller: bool) -> bool:
        while True:
            try:
                arguments = self._left.popleft()
            except IndexError:
                return False
            self._work(*arguments)

    def _drop_parts(self) -> None:
        self._left.clear()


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
    """Calls `work(top, bottom, *arguments)` on row ranges that cover a picture. Each starts at a multiple of 16.

    `eager` helpers stay awake from one call to the next, which is quicker but takes time from any codec beside them.
    """

    def __init__(self, threads: int = 0, *, eager: bool = False) -> None:
        self.threads, self._eager = threads or core_count(), eager

    def __call__(self, work: Callable[..., None], height: int, *arguments: Any) -> None:
        threads = min(self.threads, height // _ROWS_A_THREAD)
        if threads < 2 and isinstance(work, Kernel):
            in_strips(work)(plan_for(height, 1).copy(), BELL, True, 1, arguments)
        elif isinstance(work, Kernel):
            _KernelTask(work, plan_for(height, threads), self._eager, arguments).run(threads)
        else:
            edges = plan_for(height, threads)[EDGES:].tolist()
            _CallsTask(work, [(*rows, *arguments) for rows in itertools.pairwise(edges)]).run(threads)

    def each(self, work: Callable[[int], None], count: int) -> None:
        """Calls `work` with each number under `count`, for work that cannot be cut into strips."""
        _CallsTask(work, [(index,) for index in range(count)]).run(min(self.threads, count))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)
