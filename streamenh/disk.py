"""What several parts do on the disk: find a free name, try a folder, and keep small files of their own."""

import contextlib
import itertools
import json
import os
import secrets
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import platformdirs

OWN_FOLDERS = platformdirs.PlatformDirs("streamenh", appauthor=False)


def names_like(path: Path, numbering: str = "-{}", first: int = 2) -> Iterator[Path]:
    """Itself, and then with each number from `first` on."""
    yield path
    for number in itertools.count(first):
        yield path.with_stem(path.stem + numbering.format(number))


def free_name(path: Path, numbering: str = "-{}", first: int = 2) -> Path:
    return next(itertools.filterfalse(os.path.lexists, names_like(path, numbering, first)))


def make_writable_folder(folder: str | Path) -> None:
    """Raises an OSError unless a file can be made in it."""
    os.makedirs(folder, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()


@contextlib.contextmanager
def replacing(path: Path, *, private: bool = False, line_end: str | None = None) -> Iterator[IO[str]]:
    """A file that takes the place of `path` if the block ends well. A `private` one is for its owner alone."""
    spare = path.with_name(f".streamenh-{secrets.token_hex(4)}.part")
    spare.touch(0o600 if private else 0o666, exist_ok=False)
    try:
        with open(spare, "w", encoding="utf-8", newline=line_end) as file:
            yield file
        os.replace(spare, path)
    finally:
        spare.unlink(missing_ok=True)


def write_private(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path, private=True) as file:
        file.write(text)


def write_synced(file: IO[Any], data: str | bytes) -> None:
    """It is on the disk afterwards, whatever happens to the power."""
    file.write(data)
    file.flush()
    os.fsync(file.fileno())


def json_lines(path: Path) -> Iterator[Any]:
    """Nothing for a file that is not there, nor for a line that a kill has cut off."""
    with contextlib.suppress(FileNotFoundError, NotADirectoryError), open(path, "rb") as file:
        for line in file:
            with contextlib.suppress(ValueError):
                yield json.loads(line)


def stamp_of(path: Path) -> object:
    """It differs once the file has changed."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns


class Drain(list[bytes]):
    """A file that is written as a stream, and emptied as it fills."""

    def write(self, data: bytes) -> int:
        self.append(bytes(data))
        return len(data)

    def flush(self) -> None:
        pass

    def seekable(self) -> bool:
        return False

    def take(self) -> bytes:
        data = b"".join(self)
        self.clear()
        return data
