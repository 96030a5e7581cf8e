"""Runs a kernel over strips of rows on one shared pool of threads.

numba's own `parallel=True` aborts when two threads call in, or kills a forked child, depending on its layer.
"""

import functools
import itertools
import os
import queue
import threading
import types
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ..picture import Array
from .compiler import Ints, Kernel
from .memory import fetch_add

STRIP_UNIT = 16  # rows: whole blocks of luma, and of half-size chroma
_TAKEN, _DONE, _EDGES = range(3)  # in a plan: two counts of strips, and then the rows between them
# Looks before a thread sleeps, at about 10 ns each. Waking it again takes a tenth of a millisecond.
_CALLER_LOOKS, _EAGER_LOOKS = 10_000, 50_000
_BELL = np.zeros(1, np.int32)
_ROWS_A_THREAD = 128  # waking a thread for fewer costs more than it saves


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@functools.lru_cache(maxsize=64)
def _plan(height: int, threads: int) -> Array:
    """Thick strips first and thin ones last, so that threads finish together even if one starts late."""
    edges = [0]
    while edges[-1] < height:
        units = max((height - edges[-1]) // STRIP_UNIT * 3 // (4 * threads), 1) if threads > 1 else height
        edges.append(min(edges[-1] + units * STRIP_UNIT, height))
    return np.array([0, 0, *edges], np.int32)


def _work(top: int, bottom: int, *arguments: Any) -> None:
    """Stands for the kernel in each copy of `_take_strips`."""


def _take_strips(plan: Ints, bell: Ints, is_caller: bool, looks: int, arguments: Any) -> bool:
    """Threads claim strips without the GIL, whose handing over would cost more than a thin strip.

    Then the caller `looks` so often whether all are done, and returns that. A helper looks for the bell, which tells
    it that there is more work and that the GIL is free.
    """
    count, rings = len(plan) - _EDGES - 1, fetch_add(bell, 0, is_caller)
    first = strip = fetch_add(plan, _TAKEN, 1)
    while strip < count:
        _work(np.int64(plan[_EDGES + strip]), np.int64(plan[_EDGES + strip + 1]), *arguments)
        fetch_add(plan, _DONE, 1)
        strip = fetch_add(plan, _TAKEN, 1)
    for _ in range(looks if is_caller or first < count else 0):
        if fetch_add(plan, _DONE, 0) == count if is_caller else fetch_add(bell, 0, 0) != rings:
            return True
    fetch_add(bell, 0, is_caller)  # it is about to wait for the helpers, so they must not linger
    return False


@functools.cache
def in_strips(kernel: Kernel[..., None]) -> Kernel[..., bool]:
    """`_take_strips` for this kernel. A closure would not do: numba could not find it in its cache again."""
    function = types.FunctionType(_take_strips.__code__, {**globals(), "_work": kernel})
    function.__module__, function.__name__ = kernel.function.__module__, kernel.function.__name__
    function.__qualname__ = f"{function.__module__.rpartition('.')[2]}_{function.__name__}"
    _top, _bottom, *others = kernel.hints()
    function.__annotations__ = {**_take_strips.__annotations__, "arguments": types.GenericAlias(tuple, tuple(others))}
    return Kernel(function)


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
        self._helper_looks = _EAGER_LOOKS if eager else 0

    def _take_parts(self, *, is_caller: bool) -> bool:
        return self._kernel(
            self._plan, _BELL, is_caller, _CALLER_LOOKS if is_caller else self._helper_looks, self._arguments
        )

    def _drop_parts(self) -> None:
        self._plan[_TAKEN] = len(self._plan)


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
        if isinstance(work, Kernel):
            _KernelTask(work, _plan(height, threads), self._eager, arguments).run(threads)
        else:
            edges = _plan(height, threads)[_EDGES:].tolist()
            _CallsTask(work, [(*rows, *arguments) for rows in itertools.pairwise(edges)]).run(threads)

    def each(self, work: Callable[[int], None], count: int) -> None:
        """Calls `work` with each number under `count`, for work that cannot be cut into strips."""
        _CallsTask(work, [(index,) for index in range(count)]).run(min(self.threads, count))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)
