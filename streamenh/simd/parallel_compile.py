"""Fills a cold cache on several cores. numba compiles one thing at a time, so the helpers are processes."""

import contextlib
import gc
import os
import subprocess
import sys
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import filelock
from numba.core import event

from ..child import end_child, start_child, take_stdin
from ..cores import core_count
from .cache import cache_folder
from .compiler import Kernel

_MOST_HELPERS = 2  # each takes a quarter of a gigabyte
_RARE_COLLECTIONS = 200_000  # new objects: at Python's usual rate, collecting takes a tenth of a compile


class _Helpers(event.Listener):
    """They start when something has to be compiled, unless another process has its own at work."""

    def __init__(self, module: str, cleanup: contextlib.ExitStack) -> None:
        self._module, self._cleanup, self._asked = module, cleanup, False

    def on_start(self, _event: Any) -> None:
        asked, self._asked, folder = self._asked, True, cache_folder()
        if asked or not folder or not _is_plain_python():
            return
        with contextlib.suppress(filelock.Timeout, OSError, subprocess.SubprocessError):
            self._cleanup.enter_context(filelock.FileLock(folder / "helpers.lock", blocking=False, thread_local=False))
            self._cleanup.callback(gc.set_threshold, *gc.get_threshold())
            gc.set_threshold(_RARE_COLLECTIONS)
            for _ in range(min(core_count() - 1, _MOST_HELPERS)):
                self._cleanup.callback(end_child, start_child(self._module), patience=1)

    def on_end(self, _event: Any) -> None:
        pass


def _is_plain_python() -> bool:
    """In a frozen or embedded Python, the executable is the application itself."""
    return not getattr(sys, "frozen", False) and Path(sys.executable or "").name.lower().startswith("python")


def _load_free_ones(kernels: Sequence[Kernel[..., Any]]) -> None:
    for kernel in kernels:
        with contextlib.suppress(filelock.Timeout):
            kernel.load(wait=False)


def load_all(kernels: Sequence[Kernel[..., Any]], module: str) -> None:
    """The `main` of `module` must call `help_with` these kernels. List the slowest to compile first."""
    with contextlib.ExitStack() as cleanup, event.install_listener("numba:compile", _Helpers(module, cleanup)):
        _load_free_ones(kernels)
        for kernel in kernels:
            kernel.load()


def help_with(kernels: Sequence[Kernel[..., Any]]) -> None:
    def end_with_parent() -> None:
        stdin.read()
        os._exit(0)

    stdin = take_stdin()
    gc.disable()  # too short a life to need it
    threading.Thread(target=end_with_parent, daemon=True).start()
    _load_free_ones(kernels)
    os._exit(0)
