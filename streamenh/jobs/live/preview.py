"""A live job shown in a window, with keys to change it."""

import itertools
import queue
import threading
import time
from dataclasses import replace
from pathlib import Path

from av.video.reformatter import VideoReformatter
from PIL import Image

from ...engine import Engine
from ...errors import cause
from ...media import frames
from ...media.live.feed import Sound
from ...media.live.sinks import Shot
from ...media.live.window import CLOSED, Window
from ...media.locations import Location
from ...methods import METHODS
from ...picture import Array
from ...settings.groups import Settings
from .job import LiveJob

_KEYS = "b before/after   m method   +/- strength   space pause   s snapshot   h hide   q quit"
_VIEWS = ("after", "split", "before")
_ESCAPE = "\x1b"


def run_preview(source: Location, settings: Settings, stop: threading.Event) -> None:
    window = Window()
    try:
        job = LiveJob(source, settings)
        with job:
            _Preview(job, window).run(stop)
    finally:
        window.close()
    if job.error:
        raise job.error


class _Preview:
    def __init__(self, job: LiveJob, window: Window) -> None:
        self._job, self._window, self._first_settings = job, window, job.settings
        self._events: queue.SimpleQueue[str] = queue.SimpleQueue()  # keys, and "" for a new frame
        self._shot: Shot | None = None
        self._view, self._overlay = 0, True
        self._note = ("", 0.0)
        self._scaler = VideoReformatter()

    def _on_item(self, item: Shot | Sound) -> None:
        if isinstance(item, Shot) and self._events.empty():
            self._events.put("")

    def _listen_to_keys(self) -> None:
        for key in self._window.presses():
            self._events.put(key)

    def run(self, stop: threading.Event) -> None:
        threading.Thread(target=self._listen_to_keys, name="streamenh-keys", daemon=True).start()
        with self._job.listening(self._on_item):
            while not stop.is_set() and not (self._job.ended.is_set() and not self._job.paused):
                try:
                    key = self._events.get(timeout=0.2)
                except queue.Empty:
                    key = ""
                if key in ("q", "Q", _ESCAPE, CLOSED):
                    return
                if not self._job.paused:
                    self._shot = self._job.latest or self._shot
                if self._shot:
                    self._press(key, self._shot)
                    self._window.show(self._picture(self._shot), self._lines())

    def _press(self, key: str, shot: Shot) -> None:
        job, settings = self._job, self._job.settings
        if key == "b":
            self._view = (self._view + 1) % len(_VIEWS)
        elif key == "h":
            self._overlay = not self._overlay
        elif key in (" ", "p"):
            job.paused = not job.paused
        elif key == "s":
            self._note = self._snapshot(shot), time.monotonic() + 3
        elif key in ("+", "=", "-"):
            job.settings = replace(
                settings, strength=min(2, max(0, round(settings.strength + (-0.1 if key == "-" else 0.1), 2)))
            )
        elif key in ("m", "M"):
            chains = list(dict.fromkeys([self._first_settings.method, *((name,) for name in METHODS)]))
            chain = chains[(chains.index(settings.method) + (1 if key == "m" else -1)) % len(chains)]
            job.settings = self._first_settings.with_method(chain).updated({"strength": settings.strength})
        if job.paused and job.settings is not settings:
            self._shot = shot._replace(enhanced=Engine(job.settings.look)(frames.copy_of(shot.original)))

    def _picture(self, shot: Shot) -> Array:
        view = _VIEWS[self._view]
        picture = frames.to_bgr(self._scaler, shot.original if view == "before" else shot.enhanced)
        if view == "split":
            middle = picture.shape[1] // 2
            picture[:, :middle] = frames.to_bgr(self._scaler, shot.original)[:, :middle]
            picture[:, middle] = 255
        return picture

    def _lines(self) -> list[str]:
        job, meter = self._job, self._job.meter
        state = (
            "paused"
            if job.paused
            else f"{meter.fps:.0f} frames/s   delay {meter.delay * 1000:.0f} ms   {meter.dropped} dropped"
        )
        lines = [
            f"{','.join(job.settings.method)}   strength {job.settings.strength:.1f}   {_VIEWS[self._view]}   {state}",
            _KEYS,
        ]
        notes = [self._note[0]] * (time.monotonic() < self._note[1]) + ["OFFLINE: reconnecting"] * (
            not job.online and not job.paused
        )
        return notes + lines * self._overlay

    def _snapshot(self, shot: Shot) -> str:
        stem = time.strftime("streamenh-%Y%m%d-%H%M%S")
        path = next(
            path
            for number in itertools.count()
            if not (path := Path(f"{stem}{f'-{number}' * bool(number)}.png")).exists()
        )
        try:
            Image.fromarray(self._picture(shot)[..., ::-1]).save(path)
        except OSError as error:
            return f"cannot save {path}: {cause(error)}"
        return f"saved {path}"
