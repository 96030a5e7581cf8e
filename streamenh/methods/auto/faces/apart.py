"""Finds faces in a process of its own.

On macOS, OpenCV's copy of FFmpeg defines the same capture classes as PyAV's, and one process must not load both.
"""

import contextlib
import pickle
import sys
import weakref
from pathlib import Path
from typing import Any

from ....child import end_child, start_child, take_stdin
from ....picture import Plane
from .finder import Face, FaceFinder


class FaceFinderApart(FaceFinder):
    def __init__(self, model: Path) -> None:
        super().__init__(model)
        self._child: Any = None

    def find(self, planes: list[Plane]) -> list[Face]:
        if self._child is None:
            self._child = start_child("methods.auto.faces.apart")
            weakref.finalize(self, end_child, self._child, 1)
        pickle.dump((self._model, planes), self._child.stdin)
        self._child.stdin.flush()
        answer = pickle.load(self._child.stdout)
        if isinstance(answer, str):
            raise RuntimeError(answer)
        return answer


def main() -> None:
    orders, finder = take_stdin(), None
    with contextlib.suppress(EOFError, OSError):
        while True:
            model, planes = pickle.load(orders)
            finder = finder or FaceFinder(model)
            try:
                answer: list[Face] | str = finder.find(planes)
            except Exception as error:
                answer = str(error)
            pickle.dump(answer, sys.stdout.buffer)
            sys.stdout.flush()
