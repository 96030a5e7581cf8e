"""Runs a kernel over strips of rows on one shared pool of threads.

numba's own `parallel=True` aborts when two threads call in, or kills a forked child, depending on its layer.
"""

import functools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

STRIP_UNIT = 16  # rows: whole blocks of luma, and of half-size chroma
_LEAST_ROWS = 96  # waking a thread costs more than a thinner strip does


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@functools.cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(core_count(), thread_name_prefix="streamenh-strip")


class Strips:
    """Calls `work(top, bottom, *arguments)` on row ranges that cover a picture. Each starts at a multiple of 16."""

    def __init__(self, threads: int = 0) -> None:
        self.threads = threads or core_count()

    def __call__(self, work: Callable[..., None], height: int, *arguments: Any) -> None:
        count = max(1, min(self.threads, height // _LEAST_ROWS))
        units = -(-height // STRIP_UNIT)
        edges = [min(height, units * index // count * STRIP_UNIT) for index in range(count + 1)]
        others = [(edges[index], edges[index + 1], *arguments) for index in range(1, count)]
        futures = [_pool().submit(work, *strip) for strip in others]
        try:
            work(0, edges[1], *arguments)
            for future, strip in zip(futures, others, strict=True):
                if future.cancel():  # the pool is busy with other streams
                    work(*strip)
        finally:
            # Even on Ctrl-C: kernels hold bare addresses, so the caller's planes must outlive them.
            for future in futures:
                if not future.cancel():
                    future.result()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)
