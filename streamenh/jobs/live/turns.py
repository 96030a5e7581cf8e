"""Lets only as many cameras enhance at once as there are cores. More would spend their time fighting for the GIL."""

import functools
import os
import threading
from collections import deque

from ...cores import core_count


class Turns:
    """A semaphore that serves in order. With Python's own, a busy camera could take every turn."""

    def __init__(self, count: int) -> None:
        self._free, self._lock = count, threading.Lock()
        self._waiting: deque[threading.Event] = deque()

    def __enter__(self) -> None:
        with self._lock:
            if self._free:
                self._free -= 1
                return
            self._waiting.append(turn := threading.Event())
        turn.wait()

    def __exit__(self, *_error: object) -> None:
        with self._lock:
            if self._waiting:
                self._waiting.popleft().set()
            else:
                self._free += 1


@functools.cache
def shared_turns() -> Turns:
    return Turns(core_count())


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=shared_turns.cache_clear)
