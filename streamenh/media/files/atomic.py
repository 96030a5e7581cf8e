"""Output files that appear whole or not at all."""

import contextlib
import os
import re
import secrets
import shutil
import time
from collections.abc import Sequence
from pathlib import Path

from ...claim import Claim, tag_of
from ...disk import free_name
from ...errors import OutputError, UsageError, failing_as
from ..locations import Kind, Location
from ..numbered import numbered_files

_RENAME_TRIES = 20


def check_name(output: Location, path: Path) -> None:
    """On Windows, a colon would put the video into a hidden stream of another file."""
    if os.name == "nt" and (found := re.search(r'[<>:"|?*]', str(path)[len(path.drive) :])):
        raise OutputError(f"{output}: a name cannot hold {found[0]} on Windows")


def check_outputs(source: Location, outputs: Sequence[Location], overwrite: bool) -> None:
    if not outputs:
        raise UsageError("name at least one output")
    places = [
        os.path.normcase(os.path.realpath(each.text)) if each.kind is Kind.FILE else each.text for each in outputs
    ]
    for index, output in enumerate(outputs):
        if places[index] in places[:index]:
            raise UsageError(f"{output}: is named twice as an output")
        _check_target(output, source, overwrite)


def _check_target(output: Location, source: Location, overwrite: bool) -> None:
    """Refuse at once what could never be written, or must not be."""
    if output.kind is not Kind.FILE:
        return
    check_name(output, output.path)
    path = Path(os.path.realpath(output.path))  # new/../in.mp4 is in.mp4, once the folder has been made
    with failing_as(OutputError, output):
        if path.is_dir() or output.text.endswith(("/", os.sep)):
            raise OutputError(f"{output}: is a folder; name a file")
        if path.is_file():
            if _is_source(path, source):
                raise OutputError(f"{output}: is the input, which is never replaced")
            if not overwrite:
                raise OutputError(f"{output}: exists already; --overwrite replaces it")
        elif not (nearest := next(filter(os.path.lexists, output.path.parents), Path())).is_dir():
            raise OutputError(f"{output}: {nearest} is not a folder")


def _is_source(path: Path, source: Location) -> bool:
    status = path.stat()
    with contextlib.suppress(OSError):
        if source.kind is Kind.PIPE:
            return os.path.samestat(status, os.fstat(0))
        if source.kind is Kind.FILE:
            files = numbered_files(source.path) if source.is_numbered else [source.path]
            return any(file.exists() and os.path.samestat(status, file.stat()) for file in files)
    return False


def is_stream(output: Location) -> bool:
    """A pipe or a device, which is written in place."""
    return output.kind is Kind.PIPE or (output.path.exists() and not output.path.is_file())


def claim_on(output: Location) -> Claim:
    """For the one run that may write a file. It clears what a killed run has left."""
    target = Path(os.path.realpath(output.path))
    claim, stem = Claim.beside(target), _part_stem(target)
    was_left = os.path.lexists(claim.path)
    if not claim.take():
        raise OutputError(f"{output}: another run is writing it")
    with contextlib.suppress(OSError):
        for part in target.parent.glob(f"{stem}-*.part") if was_left else ():
            if part.is_dir() and not part.is_symlink():
                remove_folder(part)
            else:
                part.unlink()
    return claim


def hidden_beside(output: Location, ending: str) -> Path:
    """A name that belongs to this output. One that ends like `-*.part` is cleared after a kill."""
    target = Path(os.path.realpath(output.path))
    return target.with_name(_part_stem(target) + ending)


def remove_folder(folder: Path) -> None:
    """A worker may still be writing in it for a moment."""
    for _ in range(_RENAME_TRIES):
        shutil.rmtree(folder, ignore_errors=True)
        if not os.path.lexists(folder):
            return
        time.sleep(0.1)


def _part_stem(target: Path) -> str:
    return f".streamenh-{tag_of(target.name)}"


class AtomicFile:
    """Write to `path`, then `commit`. Leaving the `with` block before that removes it, and new folders."""

    def __init__(self, output: Location, overwrite: bool) -> None:
        self._output, self._overwrite = output, overwrite
        self._target = Path(os.path.realpath(output.path))
        # Of this run alone, for disks on which a claim does not reach other machines.
        self.path = hidden_beside(output, f"-{secrets.token_hex(4)}.part")

    def __enter__(self) -> "AtomicFile":
        with contextlib.ExitStack() as cleanup:
            cleanup.callback(_remove_if_empty, [folder for folder in self.path.parents if not folder.exists()])
            with failing_as(OutputError, f"{self._output}: cannot write in its folder"):
                self.path.parent.mkdir(parents=True, exist_ok=True)
                cleanup.callback(claim_on(self._output).release)
                cleanup.callback(self._discard)
                self._file = cleanup.enter_context(open(self.path, "xb"))
            self._cleanup = cleanup.pop_all()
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
        with failing_as(OutputError, self._output):
            os.fsync(self._file.fileno())
            self._file.close()
            if self._target.exists():
                if not self._overwrite:
                    raise OutputError(f"{self._output}: appeared meanwhile; --overwrite replaces it")
                with contextlib.suppress(OSError):
                    shutil.copymode(self._target, self.path)
            self._rename()

    def _rename(self) -> None:
        """Windows refuses while a scanner has the new file open, or a player the old one. The work is not lost then."""
        for _ in range(_RENAME_TRIES):
            with contextlib.suppress(PermissionError):
                os.replace(self.path, self._target)
                return
            time.sleep(0.1)
        spare = free_name(self._target)
        os.rename(self.path, spare)
        raise OutputError(f"{self._output}: cannot be replaced, as it is in use or protected; the result is {spare}")

    def _discard(self) -> None:
        with contextlib.suppress(OSError):
            self.path.unlink()

    def __exit__(self, *_error: object) -> None:
        self._cleanup.close()


def _remove_if_empty(folders: list[Path]) -> None:
    with contextlib.suppress(OSError):
        for folder in folders:
            folder.rmdir()
