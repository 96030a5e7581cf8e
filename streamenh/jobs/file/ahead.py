"""Overlaps the stages of a job."""

import queue
import threading
from collections.abc import Iterable, Iterator
from typing import Any, Generic, TypeVar

Item = TypeVar("Item")

_DEPTH = 2  # each may be a frame of several megabytes
_PATIENCE = 2.0  # seconds to wait for a stage that is stuck, as on a silent pipe


class Ahead(Generic[Item]):
    """Runs an iterable in a thread of its own, a few items ahead. Its error is raised in the consumer."""

    def __init__(self, items: Iterable[Item], name: str) -> None:
        self._queue: queue.Queue[tuple[bool, Any]] = queue.Queue(_DEPTH)
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._run, args=(items,), name=f"streamenh-{name}", daemon=True)
        self._thread.start()

    def _run(self, items: Iterable[Item]) -> None:
        error = None
        try:
            for item in items:
                self._queue.put((True, item))
                if self._stopped.is_set():
                    return
        except BaseException as raised:
            error = raised
        self._queue.put((False, error))

    def __iter__(self) -> Iterator[Item]:
        while not self._stopped.is_set():
            try:
                more, item = self._queue.get(timeout=0.2)
            except queue.Empty:
                continue
            if more:
                yield item
            elif item is None:
                return
            else:
                raise item

    def stop(self) -> bool:
        """Whether the thread has ended."""
        self._stopped.set()
        while not self._queue.empty():
            try:
                self._queue.get_nowait()
            except queue.Empty:
                break
        self._thread.join(_PATIENCE)
        return not self._thread.is_alive()
