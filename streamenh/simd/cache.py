"""Keeps the kernels' machine code on disk."""

import contextlib
import functools
import hashlib
import importlib.util
import os
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import filelock
import numba
from numba.core.compiler_lock import global_compiler_lock

from ..disk import OWN_FOLDERS, make_writable_folder

_PACKAGE = __name__.partition(".")[0]
_KEPT_UNUSED = 14 * 86400  # seconds
_PROSE = re.compile(r'""".*?"""|#[^\n]*', re.DOTALL)
_IMPORT = re.compile(r"^from ([\w.]+) import (.*)", re.MULTILINE)


@functools.cache
def _code_of(module: str) -> tuple[str, list[str]]:
    """Its text without comments, and the package's modules that it takes names from."""
    text = _PROSE.sub("", Path(str(sys.modules[module].__file__)).read_text(encoding="utf-8"))
    imported = []
    for source, names in _IMPORT.findall(text):
        name = importlib.util.resolve_name(source, sys.modules[module].__package__)
        imported += [f"{name}.{each}" for each in names.split(", ") if f"{name}.{each}" in sys.modules] or [name]
    code = "\n".join(filter(None, map(str.rstrip, text.splitlines())))
    return code, [name for name in imported if name.startswith(f"{_PACKAGE}.")]


def cache_name(*roots: str) -> str:
    """From these modules and all that they import, because numba misses changes in the helpers that a kernel calls."""
    modules = list(dict.fromkeys(roots))
    for each in modules:
        modules += [name for name in dict.fromkeys(_code_of(each)[1]) if name not in modules]
    digest = hashlib.sha256("".join(_code_of(each)[0] for each in modules).encode())
    return f"kernels-{digest.hexdigest()[:16]}"


def compile_cached(dispatcher: Any, signature: tuple[Any, ...], *, wait: bool = True) -> Any:
    """Unless it is to `wait`, it raises `filelock.Timeout` while another process is at this kernel."""
    folder = _folder_for(dispatcher.py_func.__module__, dispatcher.py_func.__globals__["__name__"])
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
    """The first writable place."""
    for root in _cache_roots():
        with contextlib.suppress(OSError):
            make_writable_folder(root)
            return root
    return None


@functools.cache
def _folder_for(*modules: str) -> Path | None:
    """Its date is that of its last use."""
    if root := cache_folder():
        with contextlib.suppress(OSError):
            if not (folder := root / cache_name(*modules)).exists():
                _prune(root)
            folder.mkdir(exist_ok=True)
            os.utime(folder)
            return folder
    return None


def _prune(root: Path) -> None:
    """When there is new code, removes any that has not run for long."""
    with contextlib.suppress(OSError):
        for folder in root.glob("kernels-" + "[0-9a-f]" * 16):
            if time.time() - folder.lstat().st_mtime > _KEPT_UNUSED:
                shutil.rmtree(folder, ignore_errors=True)  # it refuses a link


def _cache_roots() -> Iterator[Path]:
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR)
    yield OWN_FOLDERS.user_cache_path
    if hasattr(os, "getuid"):
        with contextlib.suppress(OSError):
            private = Path(tempfile.gettempdir(), f"streamenh-{os.getuid()}")
            private.mkdir(mode=0o700, exist_ok=True)
            status = private.lstat()
            if status.st_uid == os.getuid() and not status.st_mode & 0o077:  # the cache is code: trust only our own
                yield private
