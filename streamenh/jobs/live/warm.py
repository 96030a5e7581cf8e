"""Keeps a live run going while kernels compile, or while its settings change."""

import threading
import time

import av
import numpy as np
from av.video.reformatter import VideoReformatter

from ...engine import Engine
from ...errors import Error
from ...media import frames
from ...settings.groups import Settings
from ...simd.compiler import compilations
from ...stats import StatsFile
from .turns import shared_turns

_LONGEST_LOAD = 3.0  # seconds; a cache that takes longer is being filled by another process


class WarmUp(threading.Thread):
    """Runs an Engine on made-up dark frames, so that every kernel it needs is loaded."""

    def __init__(self, settings: Settings, format: str = "yuv420p", transfer: int = frames.UNSPECIFIED) -> None:
        super().__init__(name="streamenh-compile", daemon=True)
        self.enhancer = Engine(settings.look, settings.fps, live=True)
        self.method = settings.method
        self.error: Exception | None = None
        self._began, self._compilations = time.monotonic(), compilations()
        self._format, self._transfer = format, transfer
        self.start()

    def is_loading(self) -> bool:
        """From a warm cache, as opposed to compiling."""
        return (
            self.is_alive() and compilations() == self._compilations and time.monotonic() < self._began + _LONGEST_LOAD
        )

    def run(self) -> None:
        squares = np.kron(np.random.default_rng(0).integers(4, 40, (8, 8, 3)), np.ones((8, 8, 1))).astype(np.uint8)
        try:
            frame = frames.convert(
                VideoReformatter(), av.VideoFrame.from_ndarray(squares, format="bgr24"), self._format
            )
            frame.color_trc = self._transfer
            for _ in range(2):
                self.enhancer(frame)
            self.enhancer.reset()
        except Exception as error:
            self.error = error


class WarmEnhancer:
    """Until new kernels are ready, frames get the settings from before, or pass through untouched."""

    def __init__(self, settings: Settings, stats: StatsFile | None = None) -> None:
        self.settings, self._stats = settings, stats
        self._ready: Engine | None = None
        self.used: tuple[str, ...] = ()  # the method of the ready one
        self.problem: str | None = None  # why the wanted method cannot run
        self._wanted = (settings, "yuv420p", frames.UNSPECIFIED)
        self._warm_up: WarmUp | None = WarmUp(*self._wanted)

    def wait_unless_cold(self) -> None:
        """Loading from the cache takes a moment, and that is better than a dark first second."""
        warm_up = self._warm_up
        while warm_up and warm_up.is_loading():
            warm_up.join(0.01)

    @property
    def running(self) -> tuple[str, ...]:
        """The method that the next frame gets; none if it passes untouched."""
        warm_up = self._warm_up
        return warm_up.method if warm_up and not (warm_up.is_alive() or warm_up.error) else self.used

    def reset(self) -> None:
        if self._ready:
            self._ready.reset()

    def __call__(self, frame: av.VideoFrame) -> av.VideoFrame:
        wanted = (self.settings, frames.working_format(frame.format), frame.color_trc)
        if wanted != self._wanted:
            self._wanted, self._warm_up = wanted, WarmUp(*wanted)
        if self._ready is None:
            self.wait_unless_cold()
        if self._warm_up and not self._warm_up.is_alive():
            self._take_over(self._warm_up)
        if self._ready is None:
            return frames.copy_of(frame)
        with shared_turns():
            return self._ready(frame)

    def _take_over(self, warm_up: WarmUp) -> None:
        """A method that cannot run, as for want of OpenCV, does not end a run that works."""
        if warm_up.error and not (self._ready and isinstance(warm_up.error, Error)):
            raise warm_up.error
        self.problem = str(warm_up.error) if warm_up.error else None
        if not warm_up.error:
            self._ready, self.used = warm_up.enhancer, warm_up.method
            self._ready.stats = self._stats
        self._warm_up = None
