"""Keeps the kernels' machine code on disk."""

import contextlib
import functools
import hashlib
import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import filelock
import numba
import platformdirs
from numba.core.compiler_lock import global_compiler_lock

_TOOLKIT = Path(__file__).parent
_KEPT_UNUSED = 14 * 86400  # seconds


def kernel_sources() -> list[Path]:
    """Kernel code lies in this toolkit, and in the package's files that are named for it."""
    return sorted([*_TOOLKIT.glob("*.py"), *_TOOLKIT.parent.rglob("*_kernels.py")])


def cache_name() -> str:
    """From the kernels' source, because numba misses changes in the helpers that a kernel calls."""
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in kernel_sources()))
    return f"kernels-{digest.hexdigest()[:16]}"


def compile_cached(dispatcher: Any, signature: tuple[Any, ...], *, wait: bool = True) -> Any:
    """Unless it is to `wait`, it raises `filelock.Timeout` while another process is at this kernel."""
    folder = cache_folder()
    if folder is None:
        return dispatcher.compile(signature)
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        dispatcher.enable_caching()
    finally:
        numba.config.CACHE_DIR = usual
    # Without the lock, workers that fill a cold cache together can pair one's index with another's code.
    with filelock.FileLock(folder / f"{dispatcher.py_func.__qualname__}.lock", blocking=wait):
        try:
            return _load_bare(dispatcher, signature) or dispatcher.compile(signature)
        except Exception:  # a damaged cache file can raise anything, and a full disk fails the save
            if not dispatcher.signatures:
                with contextlib.suppress(OSError):
                    dispatcher.recompile()  # empties this kernel's index
            return dispatcher.compile(signature)


def _load_bare(dispatcher: Any, signature: tuple[Any, ...]) -> Any:
    """numba's own loading first imports all that a compile might need, SciPy too, which doubles the time to start."""
    try:
        load = dispatcher._cache._load_overload
    except AttributeError:
        return None
    with global_compiler_lock:
        found = load(signature, dispatcher.targetctx)
        if found is not None:
            dispatcher.add_overload(found)
    return found and found.entry_point


@functools.cache
def cache_folder() -> Path | None:
    """In the first writable place."""
    name = cache_name()
    for root in _cache_roots():
        folder = root / name
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            _prune(folder)
            return folder
    return None


def _prune(ours: Path) -> None:
    """Removes the caches of other versions that have not run for a while. A folder's date is that of its last use."""
    with contextlib.suppress(OSError):
        os.utime(ours)
        for other in ours.parent.glob("kernels-" + "[0-9a-f]" * 16):
            if time.time() - other.lstat().st_mtime > _KEPT_UNUSED:
                shutil.rmtree(other, ignore_errors=True)  # it refuses a link


def _cache_roots() -> Iterator[Path]:
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR)
    yield platformdirs.user_cache_path("streamenh", appauthor=False)
    if hasattr(os, "getuid"):
        with contextlib.suppress(OSError):
            private = Path(tempfile.gettempdir(), f"streamenh-{os.getuid()}")
            private.mkdir(mode=0o700, exist_ok=True)
            status = private.lstat()
            if status.st_uid == os.getuid() and not status.st_mode & 0o077:  # the cache is code: trust only our own
                yield private
