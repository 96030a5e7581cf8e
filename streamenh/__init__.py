"""Brightens dark video in real time. Importing this package loads neither numba, PyAV nor OpenCV."""

import importlib
from typing import TYPE_CHECKING, Any

from .errors import Error, InputError, OutputError, UsageError

if TYPE_CHECKING:
    from .enhancer import Enhancer
    from .jobs.batch import enhance_batch
    from .jobs.file import enhance_file
    from .jobs.stream import stream
    from .jobs.summary import Summary

__version__ = "1.0.0"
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
    "enhance_batch": "jobs.batch",
    "enhance_file": "jobs.file",
    "stream": "jobs.stream",
}


def __getattr__(name: str) -> Any:
    if name == "metrics":
        return importlib.import_module(".metrics", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
