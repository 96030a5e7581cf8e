"""Marks a recording to keep, with an empty file beside it: NAME.streamenh-keep."""

import os
import threading
from pathlib import Path

_changing = threading.Lock()


def _mark_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.streamenh-keep")


def is_kept(path: Path) -> bool:
    return os.path.lexists(_mark_of(path))


def set_kept(path: Path, kept: bool) -> None:
    """Raises FileNotFoundError if the recording has been removed."""
    with _changing:
        path.lstat()
        if not kept:
            _mark_of(path).unlink(missing_ok=True)
        elif not is_kept(path):
            _mark_of(path).touch(exist_ok=False)


def remove_unless_kept(path: Path) -> bool:
    """Whether it is gone."""
    with _changing:
        if is_kept(path):
            return False
        path.unlink(missing_ok=True)
        return True
