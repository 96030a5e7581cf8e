"""Tells whether an input is still the file that it was, without reading all of it."""

import contextlib
import hashlib
import os
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..media.locations import Location

DATE_SLACK = 2  # seconds; FAT keeps only even ones, and file servers drop the fraction
_SAMPLES, _SAMPLE = 32, 4096  # and the bytes of each


def digest_of(path: Path | str) -> str:
    """Of samples from its start to its end."""
    digest = hashlib.sha256()
    with open(path, "rb") as file:
        last = max(file.seek(0, os.SEEK_END) - _SAMPLE, 0)
        for index in range(_SAMPLES):
            file.seek(last * index // (_SAMPLES - 1))
            digest.update(file.read(_SAMPLE))
    return digest.hexdigest()[:16]


def state_of(path: Path) -> list[Any]:
    """Its size, digest and date, as plain values for a worker. Empty if it cannot be read."""
    with contextlib.suppress(OSError):
        status = path.stat()
        return [status.st_size, digest_of(path), status.st_mtime]
    return []


def require_unchanged(source: Location, earlier: list[Any]) -> None:
    state = state_of(source.path)
    if not state or state[:2] != earlier[:2] or abs(state[2] - earlier[2]) > DATE_SLACK:
        raise has_changed(source)


def has_changed(source: Location) -> InputError:
    return InputError(f"{source}: has changed while it was being enhanced")
