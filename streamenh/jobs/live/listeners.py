"""Those who are told of each item of a live job."""

import threading
from collections.abc import Callable
from typing import Generic, TypeVar

Item = TypeVar("Item")


class Listeners(Generic[Item]):
    """Any thread may add or remove one. They are called from the job's threads, and must return at once."""

    def __init__(self) -> None:
        self._all: tuple[Callable[[Item], None], ...] = ()
        self._lock = threading.Lock()

    def __bool__(self) -> bool:
        return bool(self._all)

    def add(self, listener: Callable[[Item], None]) -> None:
        with self._lock:
            self._all = (*self._all, listener)

    def remove(self, listener: Callable[[Item], None]) -> None:
        with self._lock:
            self._all = tuple(each for each in self._all if each != listener)

    def tell(self, item: Item) -> None:
        for listener in self._all:
            listener(item)
