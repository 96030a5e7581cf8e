"""Which files a batch holds, and the output of each."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

from ...disk import names_like
from ...errors import UsageError, cause, unknown
from ...media.encoders.containers import ENDINGS
from ...media.locations import PHOTO_ENDINGS, RAW_PHOTO_ENDINGS
from ...media.naming import VIDEO_ENDINGS, with_written_ending
from ...media.raw_photos import REFUSAL, is_raw_photo
from .record import Record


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
    outdated: str | None = None  # why a skipped output would now come out otherwise


class Plan(NamedTuple):
    rows: list[Row]
    passed_over: Counter[str]  # files in the folders that are neither video nor photo, by ending

    def passed_over_note(self) -> str | None:
        counts = ", ".join(f"{count} {ending}" for ending, count in self.passed_over.most_common())
        return f"passed over, as neither video nor photo: {counts}; a file that is named is tried" if counts else None

    def outdated_notes(self) -> list[str]:
        """One for each reason, naming a few files."""
        by_reason: dict[str, list[str]] = {}
        for row in self.rows:
            if row.outdated:
                by_reason.setdefault(row.outdated, []).append(row.output)
        return [
            f"{', '.join(names[:3])}{f' and {len(names) - 3} more' if len(names) > 3 else ''}: skipped, but {reason};"
            " delete an output to redo it, or give --overwrite to redo all"
            for reason, names in by_reason.items()
        ]


def plan(paths: Sequence[Path], folder: Path, format: str | None, overwrite: bool, record: Record) -> Plan:
    """One folder's contents go straight into `folder`; of several paths, each keeps its own name."""
    ending = format and _ending_of(format)
    if folder.exists() and not folder.is_dir():
        raise UsageError(f"{folder}: is a file, and the output must be a folder")
    paths = list({os.path.abspath(path): path for path in paths}.values())
    rows, seen, taken, passed_over = [], set[str](), set[str](), Counter[str]()
    for path, place in zip(paths, _places(paths), strict=True):
        for file, problem in files_in(path, folder, passed_over):
            if (real := os.path.abspath(file)) in seen:
                continue
            seen.add(real)
            plain = with_written_ending(folder / place / file.relative_to(path), ending)
            output = _output_for(file, plain, taken, record, overwrite)
            taken.add(str(output).casefold())
            rows.append(_row(file, output, problem, overwrite, record))
    inputs = {_identity(row.input) for row in rows}
    for row in rows:
        if _identity(row.output) in inputs:
            raise UsageError(f"{row.output}: is an input, which is never replaced; choose another output folder")
    return Plan(rows, passed_over)


def _identity(name: str) -> tuple[int, int] | str:
    """The same for each name of one file, also on a disk that ignores case."""
    real = os.path.realpath(name)
    try:
        status = os.stat(real)
    except OSError:
        return real
    return (status.st_dev, status.st_ino) if status.st_ino else real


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


def files_in(path: Path, output: Path | None, passed_over: Counter[str]) -> Iterator[tuple[Path, str | None]]:
    """Each with what is wrong with it, if anything. The `output` folder is left out."""
    if not path.is_dir():
        yield path, None
        return
    errors: list[OSError] = []
    own = output and os.path.realpath(output)
    for parent, folders, names in os.walk(path, onerror=errors.append):
        folders[:] = sorted(
            each for each in folders if each[0] != "." and os.path.realpath(os.path.join(parent, each)) != own
        )
        for name in sorted(each for each in names if each[0] != "."):
            ending = os.path.splitext(name)[1].lower()
            if ending in VIDEO_ENDINGS or ending in PHOTO_ENDINGS or _is_raw(Path(parent, name)):
                yield Path(parent, name), None
            else:
                passed_over[ending or "without an ending"] += 1
    yield from ((Path(error.filename), cause(error)) for error in errors)


def _is_raw(file: Path) -> bool:
    """Planning opens no other files; a raw photo under another name is left for its worker to refuse."""
    return file.suffix.lower() in RAW_PHOTO_ENDINGS and is_raw_photo(file)


def _output_for(file: Path, plain: Path, taken: set[str], record: Record, overwrite: bool) -> Path:
    """Names are numbered past those of this batch, also on a disk that ignores case, and past other inputs' outputs.

    Cameras number their files anew on each card.
    """
    names = (name for name in names_like(plain) if str(name).casefold() not in taken)
    first = name = next(names)
    while os.path.isfile(name):
        is_own = record.is_made_from(name, file)
        if is_own or (is_own is None and name is first):
            return name
        name = next(names)
    return first if overwrite else name


def _row(file: Path, output: Path, problem: str | None, overwrite: bool, record: Record) -> Row:
    row = Row(str(file), str(output))
    try:
        row.bytes = file.stat().st_size
        if not overwrite and output.is_file() and output.stat().st_size:  # an output exists only once it is whole
            row.status, row.outdated = "skipped", record.why_outdated(row.input, row.output)
        elif _is_raw(file):  # so that a dry run tells too
            problem = REFUSAL
    except OSError as error:
        problem = cause(error)
    if problem:
        row.status, row.error = "failed", f"{file}: {problem}"
    return row
