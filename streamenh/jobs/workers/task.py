"""Work that is handed to another process, and the ways in which that can fail."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Generic, TypeVar

from ...errors import Error

Result = TypeVar("Result", covariant=True)


class Task(ABC, Generic[Result]):
    """It is pickled, as is its result or the Error that it raises."""

    @abstractmethod
    def paths(self) -> list[Path]:
        """Those that its worker must see."""

    @abstractmethod
    def run(self) -> Result: ...

    def clear_up(self) -> None:
        """After its process has crashed."""


class WorkerError(Error):
    """The task did not raise it, so it names no file of the task's."""


class WorkerCrashed(WorkerError):
    """Another try may work, as when memory ran short."""
