"""Hands a video's pieces to the workers, and follows them until each is finished."""

import contextlib
import os
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any

from ...errors import Error, InputError, OutputError
from ...media.files.piece_file import PieceFile
from ..file.video import Progress
from ..workers.pool import MOST_SUBMITTED, Pool, appears, result_of
from ..workers.progress_file import ProgressFile
from .plan import Piece
from .store import Store

_POLL_SECONDS = 0.2
_TRIES = 2  # of a piece whose worker crashes, as when memory ran short, or whose file is damaged
_ERRORS = {"InputError": InputError, "OutputError": OutputError}


class Orders:
    """`task` is what all pieces share. `total` is the video's length in seconds, for `progress`."""

    def __init__(
        self,
        pieces: list[Piece],
        task: dict[str, Any],
        store: Store,
        pool: Pool,
        total: float,
        progress: Progress | None,
    ) -> None:
        self._pieces, self._task, self._store, self._pool = pieces, task, store, pool
        self._total, self._progress, self._next_poll = total, progress, 0.0
        self._files: dict[str, PieceFile | None] = {}
        self._running: dict[str, Future[Any]] = {}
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
        full_range, self._names = self._task["full_range"], []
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
                self._reports[name] = ProgressFile(self._store.progress_path(name))
                paths = {"output": self._store.piece_path(name), "progress": self._store.progress_path(name)}
                own = {"piece": list(piece), "full_range": name.endswith("-full")}
                self._running[name] = self._pool.submit(
                    self._task | own | {key: os.fspath(path) for key, path in paths.items()}
                )

    def _collect(self, name: str) -> None:
        result, path = result_of(self._running.pop(name)), self._store.piece_path(name)
        if result.get("crashed") and self._tries[name] < _TRIES:
            return
        if "error" in result:
            named = result["error"] if result.get("kind") else f"{self._task['input']}: {result['error']}"
            raise _ERRORS.get(result.get("kind", ""), Error)(named)
        if not appears(path):
            raise OutputError(f"{path}: its worker wrote it, but on storage that this machine does not see")
        self._files[name] = self._opened(name)

    def _report(self) -> None:
        if self._progress:
            parts = [(file.facts["frames"], file.facts["seconds"]) for file in self.finished]
            parts += [report[:2] for name in self._running if (report := self._reports[name].read())]
            done = sum(count for count, _ in parts), sum(seconds for _, seconds in parts)
            self._done = max(self._done, done)  # it waits while a piece is made again
            self._progress(*self._done, self._total)
