"""Finding a recording on this computer, since a browser never tells a page where a file lies."""

import contextlib
import itertools
import os
import re
import time
from collections import Counter, deque
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ...jobs.batch.plan import files_in
from ..editing.listing import places

_MOST_FOUND = 2000
_EXPORTED = re.compile(r"-enhanced(-\d+)?$")
_SEARCH_SECONDS = 2
_DATE_SLACK = 2  # seconds


def media_under(folder: Path) -> list[Path]:
    """Its videos and photos, but for the results of earlier exports."""
    found = (file for file, problem in files_in(folder, None, Counter()) if not problem)
    return list(itertools.islice((file for file in found if not _EXPORTED.search(file.stem)), _MOST_FOUND))


class Dropped(NamedTuple):
    """All that a browser tells of a file."""

    name: str
    bytes: int
    date: float


def locate(wanted: list[Dropped], first: list[Path]) -> list[Path | None]:
    """The search goes down from the usual places for a moment."""
    found: dict[Dropped, Path] = {}
    for entry in _files_near([*first, *places().values()]):
        for each in wanted:
            if each.name == entry.name and each not in found and _is_like(entry, each):
                found[each] = Path(entry.path)
        if len(found) == len(set(wanted)):
            break
    return [found.get(each) for each in wanted]


def _is_like(entry: os.DirEntry[str], dropped: Dropped) -> bool:
    with contextlib.suppress(OSError):
        status = entry.stat()
        return (
            entry.is_file() and status.st_size == dropped.bytes and abs(status.st_mtime - dropped.date) <= _DATE_SLACK
        )
    return False


def _files_near(starts: list[Path]) -> Iterator[os.DirEntry[str]]:
    folders, seen, deadline = deque(starts), set(), time.monotonic() + _SEARCH_SECONDS
    while folders and time.monotonic() < deadline:
        if (folder := folders.popleft()) in seen:
            continue
        seen.add(folder)
        with contextlib.suppress(OSError), os.scandir(folder) as entries:
            for entry in entries:
                if entry.name[0] != "." and entry.is_dir(follow_symlinks=False):
                    folders.append(Path(entry.path))
                else:
                    yield entry
