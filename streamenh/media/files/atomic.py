"""Output files that appear whole or not at all."""

import contextlib
import hashlib
import itertools
import os
import re
import shutil
import time
from pathlib import Path

from ...errors import OutputError, cause
from ..locations import Kind, Location

_RENAME_TRIES = 20


def check_name(output: Location, path: Path) -> None:
    """On Windows, a colon would put the video into a hidden stream of another file."""
    if os.name == "nt" and (found := re.search(r'[<>:"|?*]', str(path)[len(path.drive) :])):
        raise OutputError(f"{output}: a name cannot hold {found[0]} on Windows")


def check_target(output: Location, source: Location, overwrite: bool) -> None:
    """Refuse at once what could never be written, or must not be."""
    if output.kind is not Kind.FILE:
        return
    check_name(output, output.path)
    try:
        if output.path.is_dir() or output.text.endswith(("/", os.sep)):
            raise OutputError(f"{output}: is a folder; name a file")
        if output.path.is_file():
            if _is_source(output.path, source):
                raise OutputError(f"{output}: is the input, which is never replaced")
            if not overwrite:
                raise OutputError(f"{output}: exists already; --overwrite replaces it")
        elif not (nearest := next(filter(os.path.lexists, output.path.parents), Path())).is_dir():
            raise OutputError(f"{output}: {nearest} is not a folder")
    except OSError as error:
        raise OutputError(f"{output}: {cause(error)}") from None


def _is_source(path: Path, source: Location) -> bool:
    try:
        return source.kind in (Kind.FILE, Kind.PIPE) and os.path.samestat(
            path.stat(), os.fstat(0) if source.kind is Kind.PIPE else source.path.stat()
        )
    except OSError:
        return False


def is_stream(output: Location) -> bool:
    """A pipe or a device, which is written in place."""
    return output.kind is Kind.PIPE or (output.path.exists() and not output.path.is_file())


def part_path(target: Path) -> Path:
    """Always the same for one target, so that the next run clears what a killed one left."""
    return target.with_name(f".streamenh-{hashlib.sha256(os.fsencode(target.name)).hexdigest()[:16]}.part")


class AtomicFile:
    """Write to `path`, then `commit`. Leaving the `with` block before that removes it, and new folders."""

    def __init__(self, output: Location, overwrite: bool) -> None:
        self._output, self._overwrite = output, overwrite
        self._target = Path(os.path.realpath(output.path))
        self.path = part_path(self._target)

    def __enter__(self) -> "AtomicFile":
        self._new_folders = [folder for folder in self.path.parents if not folder.exists()]
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self.path.unlink(missing_ok=True)
            self._file = open(self.path, "xb")
        except OSError as error:
            raise OutputError(f"{self._output}: cannot write in its folder: {cause(error)}") from None
        self._identity = os.fstat(self._file.fileno())
        return self

    def _is_ours(self) -> bool:
        try:
            return os.path.samestat(self.path.stat(), self._identity)
        except OSError:
            return False

    def commit(self) -> None:
        if not self._is_ours():
            raise OutputError(f"{self._output}: another run took over writing it")
        try:
            os.fsync(self._file.fileno())
            self._file.close()
            if self._target.exists():
                if not self._overwrite:
                    raise OutputError(f"{self._output}: appeared meanwhile; --overwrite replaces it")
                with contextlib.suppress(OSError):
                    shutil.copymode(self._target, self.path)
            self._rename()
        except OSError as error:
            raise OutputError(f"{self._output}: {cause(error)}") from None

    def _rename(self) -> None:
        """Windows refuses while a scanner has the new file open, or a player the old one. The work is not lost then."""
        for _ in range(_RENAME_TRIES):
            with contextlib.suppress(PermissionError):
                os.replace(self.path, self._target)
                return
            time.sleep(0.1)
        names = (self._target.with_stem(f"{self._target.stem}-{number}") for number in itertools.count(2))
        spare = next(name for name in names if not os.path.lexists(name))
        os.rename(self.path, spare)
        raise OutputError(f"{self._output}: cannot be replaced, as it is in use or protected; the result is {spare}")

    def __exit__(self, *_error: object) -> None:
        ours = self._is_ours()
        self._file.close()
        if ours:
            with contextlib.suppress(OSError):
                self.path.unlink()
                for folder in self._new_folders:
                    folder.rmdir()
