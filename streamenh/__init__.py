"""Brightens dark video in real time. Importing this package loads neither numba, PyAV nor OpenCV."""

import importlib
from typing import TYPE_CHECKING, Any

from .errors import Error, InputError, OutputError, UsageError
from .version import __version__ as __version__

if TYPE_CHECKING:
    from .enhancer import Enhancer
    from .jobs.batch.job import enhance_batch
    from .jobs.enhance import enhance_file
    from .jobs.live.stream import stream
    from .jobs.summary import Summary

__all__ = [
    "Enhancer",
    "Error",
    "InputError",
    "OutputError",
    "Summary",
    "UsageError",
    "enhance_batch",
    "enhance_file",
    "stream",
]

_HOMES = {
    "Enhancer": "enhancer",
    "Summary": "jobs.summary",
    "enhance_batch": "jobs.batch.job",
    "enhance_file": "jobs.enhance",
    "stream": "jobs.live.stream",
}


def __getattr__(name: str) -> Any:
    if name == "metrics":
        return importlib.import_module(".metrics", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
