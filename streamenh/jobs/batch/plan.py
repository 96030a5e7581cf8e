"""Which files a batch holds, and the output of each."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from ...errors import UsageError, cause, unknown
from ...media.encoders.containers import ENDINGS
from ...media.locations import PHOTO_ENDINGS

_READ_ONLY = "mpg mpeg m2v mpe vob mod tod mxf 3gp 3g2 asf wmv ogv ivf gif dv dav f4v qt"
_RAW = "h261 h263 h264 264 h265 265 hevc mjpg mjpeg"
_VIDEO_ENDINGS = frozenset(f".{ending}" for ending in (*ENDINGS, *_READ_ONLY.split(), *_RAW.split()))


@dataclass(slots=True)
class Row:
    """One file of a batch. `pending` remains only after a dry run."""

    input: str
    output: str
    status: Literal["pending", "done", "skipped", "failed"] = "pending"
    error: str | None = None
    warnings: tuple[str, ...] = ()
    frames: int = 0
    seconds: float = 0.0
    bytes: int = 0  # of the input


def plan(paths: Sequence[Path], folder: Path, format: str | None, overwrite: bool) -> list[Row]:
    """One folder's contents go straight into `folder`; of several paths, each keeps its own name."""
    ending = format and _ending_of(format)
    if folder.exists() and not folder.is_dir():
        raise UsageError(f"{folder}: is a file, and the output must be a folder")
    paths = list({os.path.abspath(path): path for path in paths}.values())
    rows, seen, taken = [], set[str](), set[str]()
    for path, place in zip(paths, _places(paths), strict=True):
        for file, problem in _files(path, folder):
            if (real := os.path.abspath(file)) in seen:
                continue
            seen.add(real)
            output = _unused(_renamed(folder / place / file.relative_to(path), ending), taken)
            rows.append(_row(file, output, problem, overwrite))
    inputs = {os.path.realpath(row.input) for row in rows}
    for row in rows:
        if os.path.realpath(row.output) in inputs:
            raise UsageError(f"{row.output}: is an input, which is never replaced; choose another output folder")
    return rows


def _ending_of(format: str) -> str:
    found = [ending for ending, muxer in ENDINGS.items() if format.lower() in (ending, muxer)]
    if not found:
        raise unknown("format", format, ENDINGS)
    return f".{found[0]}"


def _places(paths: list[Path]) -> list[Path]:
    whole = [Path(os.path.abspath(path)) for path in paths]
    if len(whole) == 1 and whole[0].is_dir():
        return [Path()]
    if len({path.name for path in whole}) == len(whole) or len({path.anchor for path in whole}) > 1:
        return [Path(path.name) for path in whole]
    common = os.path.commonpath([path.parent for path in whole])  # equal names are told apart by their folders
    return [path.relative_to(common) for path in whole]


def _files(path: Path, output: Path) -> Iterator[tuple[Path, str | None]]:
    if not path.is_dir():
        yield path, None
        return
    errors: list[OSError] = []
    own = os.path.realpath(output)
    for parent, folders, names in os.walk(path, onerror=errors.append):
        folders[:] = sorted(
            each for each in folders if each[0] != "." and os.path.realpath(os.path.join(parent, each)) != own
        )
        for name in sorted(names):
            ending = os.path.splitext(name)[1].lower()
            if name[0] != "." and (ending in _VIDEO_ENDINGS or ending in PHOTO_ENDINGS):
                yield Path(parent, name), None
    yield from ((Path(error.filename), cause(error)) for error in errors)


def _renamed(output: Path, ending: str | None) -> Path:
    """A new ending is added rather than swapped in, so that a.mpg and a.mp4 never meet, whenever either was added."""
    own = output.suffix.lower()
    if own in PHOTO_ENDINGS or own == ending or (not ending and own[1:] in ENDINGS):
        return output
    return output.with_name(output.name + (ending or ".mp4"))


def _unused(output: Path, taken: set[str]) -> Path:
    """Also on a disk that ignores case."""
    name, number = output, 1
    while str(name).casefold() in taken:
        number += 1
        name = output.with_stem(f"{output.stem}-{number}")
    taken.add(str(name).casefold())
    return name


def _row(file: Path, output: Path, problem: str | None, overwrite: bool) -> Row:
    row = Row(str(file), str(output))
    try:
        row.bytes = file.stat().st_size
        if not overwrite and output.is_file() and output.stat().st_size:  # an output exists only once it is whole
            row.status = "skipped"
    except OSError as error:
        problem = cause(error)
    if problem:
        row.status, row.error = "failed", f"{file}: {problem}"
    return row
