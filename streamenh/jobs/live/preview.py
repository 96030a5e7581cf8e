"""A live job shown in a window, with keys to change it."""

import queue
import threading
import time
from dataclasses import replace
from pathlib import Path

from av.video.reformatter import VideoReformatter
from PIL import Image

from ...disk import free_name
from ...engine import Engine
from ...errors import Error, cause
from ...media import frames
from ...media.live.capture.feed import Sound
from ...media.live.outputs.sinks import FramePair
from ...media.live.outputs.window import CLOSED, Window
from ...media.locations import Location
from ...media.photos.reading import as_video
from ...media.sdr import to_bgr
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
        with LiveJob(source, settings, opened=as_video(source) if source.is_photo else None) as job:
            _Preview(job, window).run(stop)
    finally:
        window.close()
    if job.error:
        raise job.error


class _Preview:
    """A picture is held while it is paused, and once a file has ended. Changes then apply to the held one."""

    def __init__(self, job: LiveJob, window: Window) -> None:
        self._job, self._window, self._first_settings = job, window, job.settings
        self._events: queue.SimpleQueue[str] = queue.SimpleQueue()  # keys, and "" for a new frame
        self._pair: FramePair | None = None
        self._shown: Settings | None = None  # those that the held picture was made with
        self._redoing = False
        self._view, self._overlay = 0, True
        self._note = ("", 0.0)
        self._scaler = VideoReformatter()

    @property
    def _holding(self) -> bool:
        return self._job.paused or self._job.ended.is_set()

    def _on_item(self, item: FramePair | Sound) -> None:
        if isinstance(item, FramePair) and self._events.empty():
            self._events.put("")

    def _listen_to_keys(self) -> None:
        for key in self._window.presses():
            self._events.put(key)

    def run(self, stop: threading.Event) -> None:
        job = self._job
        threading.Thread(target=self._listen_to_keys, name="streamenh-keys", daemon=True).start()
        job.listeners.add(self._on_item)
        while not stop.is_set() and not job.error:
            try:
                key = self._events.get(timeout=0.2)
            except queue.Empty:
                key = ""
            if key in ("q", "Q", _ESCAPE, CLOSED):
                return
            if job.latest and not (self._holding and self._pair):
                self._pair = job.latest
                self._shown = job.settings if job.latest.method == job.settings.method else None
            if self._pair:
                self._press(key, self._pair)
                self._keep_held_picture_current(self._pair)
                self._window.show(self._picture(self._pair), self._lines(self._pair))

    def _keep_held_picture_current(self, pair: FramePair) -> None:
        if self._holding and self._shown is not self._job.settings and not self._redoing:
            self._redoing = True
            threading.Thread(target=self._redo, args=(pair, self._job.settings), daemon=True).start()

    def _redo(self, pair: FramePair, settings: Settings) -> None:
        """In a thread, because a method may have to be compiled."""
        try:
            enhanced = Engine(settings.look)(frames.copy_of(pair.original))
            self._pair = pair._replace(enhanced=enhanced, method=settings.method)
        except Error as error:
            self._note = str(error), time.monotonic() + 6
        finally:
            self._shown, self._redoing = settings, False
            self._events.put("")

    def _press(self, key: str, pair: FramePair) -> None:
        job, settings = self._job, self._job.settings
        if key == "b":
            self._view = (self._view + 1) % len(_VIEWS)
        elif key == "h":
            self._overlay = not self._overlay
        elif key in (" ", "p"):
            job.paused = not job.paused
        elif key == "s":
            self._note = self._snapshot(pair), time.monotonic() + 3
        elif key in ("+", "=", "-"):
            job.settings = replace(
                settings, strength=min(2, max(0, round(settings.strength + (-0.1 if key == "-" else 0.1), 2)))
            )
        elif key in ("m", "M"):
            chains = list(dict.fromkeys([self._first_settings.method, *((name,) for name in METHODS)]))
            chain = chains[(chains.index(settings.method) + (1 if key == "m" else -1)) % len(chains)]
            job.settings = self._first_settings.with_method(chain).updated({"strength": settings.strength})

    def _picture(self, pair: FramePair) -> Array:
        view = _VIEWS[self._view]
        picture = to_bgr(self._scaler, pair.original if view == "before" else pair.enhanced)
        if view == "split":
            middle = picture.shape[1] // 2
            picture[:, :middle] = to_bgr(self._scaler, pair.original)[:, :middle]
            picture[:, middle] = 255
        return picture

    def _lines(self, pair: FramePair) -> list[str]:
        notes = [self._note[0]] if time.monotonic() < self._note[1] else []
        notes += status_notes(self._job, pair)
        if not self._overlay:
            return notes
        job, meter = self._job, self._job.meter
        state = f"{meter.fps:.0f} frames/s   delay {meter.delay * 1000:.0f} ms   {meter.dropped} dropped"
        if self._holding:
            state = "still" if job.ended.is_set() else "paused"
        shown = f"{','.join(pair.method)}   strength {job.settings.strength:.1f}   {_VIEWS[self._view]}"
        return [*notes, f"{shown if pair.method else 'not enhanced yet'}   {state}", _KEYS]

    def _snapshot(self, pair: FramePair) -> str:
        path = free_name(Path(time.strftime("streamenh-%Y%m%d-%H%M%S.png")), first=1)
        try:
            Image.fromarray(self._picture(pair)[..., ::-1]).save(path)
        except OSError as error:
            return f"cannot save {path}: {cause(error)}"
        return f"saved {path}"


def status_notes(job: LiveJob, pair: FramePair) -> list[str]:
    """What must be said even with the overlay hidden."""
    notes = []
    if pair.method != job.settings.method:
        notes.append(job.method_problem or f"preparing {','.join(job.settings.method)} for this CPU...")
    if not (job.online or job.paused or job.ended.is_set()):
        notes.append("OFFLINE: reconnecting")
    return notes
