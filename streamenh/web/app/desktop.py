"""Hands a file to the desktop's own programs."""

import subprocess
import sys
import threading
from pathlib import Path

from ...errors import Error, failing_as


def show_in_folder(path: Path) -> None:
    if sys.platform == "win32":
        _start(path, "explorer", "/select,", path)
    elif sys.platform == "darwin":
        _start(path, "open", "-R", path)
    else:
        _start(path, "xdg-open", path.parent)


def open_in_its_program(path: Path) -> None:
    if sys.platform == "win32":
        _start(path, "explorer", path)
    else:
        _start(path, "open" if sys.platform == "darwin" else "xdg-open", path)


def _start(path: Path, *words: str | Path) -> None:
    """Paths are absolute, so none can pass for a flag."""
    quiet = subprocess.DEVNULL
    with failing_as(Error, f"{path}: cannot be shown, because {words[0]} does not start"):
        process = subprocess.Popen(words, stdin=quiet, stdout=quiet, stderr=quiet, start_new_session=True)
    threading.Thread(target=process.wait, daemon=True).start()
