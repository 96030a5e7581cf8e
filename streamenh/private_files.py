"""Small text files that only their owner may read, and that are replaced whole."""

import contextlib
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO


@contextlib.contextmanager
def replacing(path: Path, line_end: str | None = None) -> Iterator[IO[str]]:
    """A file for its owner alone, which takes the place of `path` if the block ends well."""
    handle, spare = tempfile.mkstemp(dir=path.parent, prefix=".streamenh-", suffix=".part")
    try:
        with open(handle, "w", encoding="utf-8", newline=line_end) as file:
            yield file
        os.replace(spare, path)
    finally:
        Path(spare).unlink(missing_ok=True)


def write_private(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as file:
        file.write(text)
