"""Hands a video's pieces to the workers, and follows them until each is finished."""

import contextlib
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait

from ...errors import Error, OutputError
from ...media.files.piece_file import PieceFile
from ..file.job import Progress
from ..workers.pool import MOST_SUBMITTED, Pool, appears, result_of
from ..workers.progress_file import ProgressFile
from ..workers.task import WorkerCrashed, WorkerError
from .piece import PieceTask, Whole
from .plan import Piece
from .store import Store

_POLL_SECONDS = 0.2
_TRIES = 2  # of a piece whose worker crashes, as when memory ran short, or whose file is damaged


class Orders:
    def __init__(self, whole: Whole, pieces: list[Piece], store: Store, pool: Pool, progress: Progress | None) -> None:
        self._whole, self._pieces, self._store, self._pool = whole, pieces, store, pool
        self._progress, self._next_poll = progress, 0.0
        self._files: dict[str, PieceFile | None] = {}
        self._running: dict[str, Future[None]] = {}
        self._reports: dict[str, ProgressFile] = {}
        self._tries: Counter[str] = Counter()
        self._names: list[str] = []
        self._done = 0, 0.0  # frames and seconds
        self._name_pieces()

    @property
    def finished(self) -> list[PieceFile]:
        return [file for name in self._names if (file := self._files[name])]

    def in_order(self) -> Iterator[PieceFile]:
        """Each piece's file, as soon as it and all before are finished."""
        self._report()
        self._submit()
        for index in range(len(self._pieces)):
            yield self._wait_for(index)
            self._store.joined(self._names[index])
        self._report()

    def kept_count(self) -> int:
        """With those that were finished since the last `poll`."""
        return sum(self._store.piece_path(name).exists() for name in self._names)

    def cancel(self) -> None:
        for future in self._running.values():
            future.cancel()

    def poll(self) -> None:
        """Call it often. It raises a worker's error."""
        if time.monotonic() < self._next_poll:
            return
        self._next_poll = time.monotonic() + _POLL_SECONDS
        if ended := [name for name, future in self._running.items() if future.done()]:
            for name in ended:
                self._collect(name)
            self._submit()
        self._report()

    def _wait_for(self, index: int) -> PieceFile:
        while not ((file := self._files[self._names[index]]) and file.is_whole()):
            if file:
                self._files[self._names[index]] = None
                self._submit()
            wait(self._running.values(), _POLL_SECONDS, FIRST_COMPLETED)
            self._next_poll = 0
            self.poll()
        return file

    def _name_pieces(self) -> None:
        """A video is full range from the first frame that shows it, so one piece can change all later ones."""
        full_range, self._names = self._whole.full_range, []
        for index in range(len(self._pieces)):
            self._names.append(name := f"{index:06}{'-full' * full_range}")
            if name not in self._files:
                self._files[name] = self._opened(name)
            if file := self._files[name]:
                full_range = file.facts["full_range"]

    def _opened(self, name: str) -> PieceFile | None:
        with contextlib.suppress(OSError, ValueError):
            return PieceFile(self._store.piece_path(name))
        return None

    def _submit(self) -> None:
        self._name_pieces()
        for name in self._running.keys() - set(self._names):
            self._running.pop(name).cancel()
        for name, piece in zip(self._names, self._pieces, strict=True):
            if not (self._files[name] or name in self._running or len(self._running) >= MOST_SUBMITTED):
                self._tries[name] += 1
                if self._tries[name] > _TRIES:
                    raise OutputError(f"{self._store.piece_path(name)}: is damaged each time that it is written")
                self._reports[name] = report = ProgressFile(self._store.progress_path(name))
                task = PieceTask(self._whole, piece, name.endswith("-full"), self._store.piece_path(name), report)
                self._running[name] = self._pool.submit(task)

    def _collect(self, name: str) -> None:
        path = self._store.piece_path(name)
        try:
            result_of(self._running.pop(name))
        except WorkerError as error:
            if isinstance(error, WorkerCrashed) and self._tries[name] < _TRIES:
                return
            raise Error(f"{self._whole.job.source}: {error}") from None
        if not appears(path):
            raise OutputError(f"{path}: its worker wrote it, but on storage that this machine does not see")
        self._files[name] = self._opened(name)

    def _report(self) -> None:
        if self._progress:
            parts = [(file.facts["frames"], file.facts["seconds"]) for file in self.finished]
            parts += [tuple(report) for name in self._running if (report := self._reports[name].read())]
            done = sum(count for count, _ in parts), sum(seconds for _, seconds in parts)
            self._done = max(self._done, done)  # it waits while a piece is made again
            self._progress(*self._done, self._whole.seconds)
