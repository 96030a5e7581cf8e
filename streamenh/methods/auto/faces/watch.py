"""Keeps state of how bright the people in view are, a few times a second of video."""

import functools
import math
import sys
import threading
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....errors import log
from ....extras import install_line
from ....picture import Array, Picture, Plane
from ...base import Step
from ..ramps import between, ramp
from .apart import FaceFinderApart
from .finder import Face, FaceFinder, model_path

_SEARCH_SECONDS = 0.3
_FOLLOW_SECONDS = 5.0  # the time constant of the level
_RELIT = (0.6, 1.0)  # stops by which it changes: from a turn of the head, or another person, to another light
_GONE_SECONDS = (5.0, 9.0)  # a face that is turned or covered for less is still there; then it fades
_SMALLEST = (0.002, 0.008)  # shares of the picture: from a face on a poster to one that counts in full
_MIDDLE = (0.25, 0.7), (0.38, 0.62)  # where a face usually is, down and across
_TRUST_IN_MIDDLE = 0.6


class Subject(NamedTuple):
    level: float
    presence: float  # 0 for nobody, up to 1


NOBODY = Subject(level=128, presence=0)


@functools.cache
def _say_once(message: str) -> None:
    log.warning(message)


class _Search(threading.Thread):
    """One search for faces, on its own copy of the picture."""

    def __init__(self, finder: FaceFinder, planes: list[Plane]) -> None:
        super().__init__(name="streamenh-faces")
        self._finder, self._planes = finder, planes
        self.faces: list[Face] = []
        self.error: Exception | None = None
        self.outdated = False

    def run(self) -> None:
        try:
            self.faces = self._finder.find(self._planes)
        except Exception as error:  # OpenCV cannot load, or cannot run the model
            self.error = error


class FaceWatch:
    def __init__(self) -> None:
        model = model_path()
        kind = FaceFinderApart if sys.platform == "darwin" else FaceFinder
        self._finder = kind(model) if model else None
        self._search: _Search | None = None
        self._waited = self._unseen = 0.0
        self.subject = NOBODY
        if model is None:
            _say_once(f"faces: exposing for the middle of the picture; to find faces, run: {install_line('deface')}")

    def observe(self, source: Picture, quarter: Plane, means: Array, step: Step, *, cut: bool) -> None:
        """`quarter` is the luma at a quarter of its size, and `means` are those of its blocks."""
        self._waited += step.elapsed
        # With no smoothing each frame is a cut, and a live feed would never get an answer.
        if cut and (step.smoothing or not step.live):
            self.subject, self._waited = NOBODY, _SEARCH_SECONDS
            if self._search:
                self._search.outdated = True
        if self._waited >= _SEARCH_SECONDS and self._search is None:
            self._waited = 0.0
            if self._finder is None:
                self._take([_middle_of(means)])
                return
            self._search = _Search(self._finder, _small_copy(source, quarter))
            if step.live:
                self._search.start()
            else:
                self._search.run()
        if self._search and not self._search.is_alive():
            self._collect(self._search)

    def _collect(self, search: _Search) -> None:
        self._search = None
        if search.error:
            self._finder, self._waited = None, _SEARCH_SECONDS
            cause = " ".join(str(search.error).split())
            _say_once(f"faces: exposing for the middle of the picture, because OpenCV cannot find faces: {cause}")
        elif not search.outdated:
            self._take(search.faces)

    def _take(self, faces: list[Face]) -> None:
        counts = [face.sureness * ramp(face.size, *_SMALLEST) for face in faces]
        sureness, old = max(counts, default=0.0), self.subject
        if sureness < 0.05:
            self._unseen += _SEARCH_SECONDS
            self.subject = old._replace(presence=min(old.presence, ramp(self._unseen, *_GONE_SECONDS[::-1])))
            return
        weights = [count * math.sqrt(face.size) for count, face in zip(counts, faces, strict=True)]
        level = float(np.exp(np.average(np.log([max(face.level, 1) for face in faces]), weights=weights)))
        # A new face sets the level at once, and a doubtful glimpse of a known one hardly moves it.
        pace = max(1 - math.exp(-_SEARCH_SECONDS / _FOLLOW_SECONDS), ramp(abs(math.log2(level / old.level)), *_RELIT))
        rate = between(1, pace * sureness, min(old.presence / sureness, 1))
        self.subject = Subject(between(old.level, level, rate), max(old.presence, sureness))
        self._unseen = 0.0


def _small_copy(source: Picture, quarter: Plane) -> list[Plane]:
    step = max(1, source.planes[-1].shape[0] // 270)
    chroma = [replace(plane, samples=plane.samples[::step, ::step].copy()) for plane in source.chroma]
    return [replace(quarter, samples=quarter.samples.copy()), *chroma]


def _middle_of(means: Array) -> Face:
    rows, columns = (
        slice(int(first * size), math.ceil(last * size))
        for (first, last), size in zip(_MIDDLE, means.shape, strict=True)
    )
    return Face(float(np.median(means[rows, columns])), size=0.1, sureness=_TRUST_IN_MIDDLE)
