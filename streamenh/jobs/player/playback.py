"""Plays a recording, enhanced and with its sound, a moment ahead of a player's clock."""

import contextlib
import math
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Literal, NamedTuple

import av

from ...engine import Engine
from ...errors import Error, cause
from ...media import frames
from ...media.decimator import Decimator
from ...media.files.sound import sound_from
from ...media.live.outputs.jpeg import JpegEncoder
from ...settings.groups import Look
from ..file.ahead import Ahead
from .screen import Screen
from .trial import Trial

_PICTURE_LEAD, _SOUND_LEAD = 0.35, 1.0  # seconds; a change of the look shows after the first
_ABANDONED = 15  # seconds without a call
_FASTEST = Fraction(31)  # frames a second
_FEWEST_PIXELS, _FIRST_PIXELS = 256 * 144, 960 * 540
_JUDGED_SECONDS = 0.4
_TOO_BUSY, _AIM, _IDLE = 0.9, 0.65, 0.4  # shares of the video's own time that the work takes
_NEGLIGIBLE = 0.15  # such a share for all but decoding: a smaller picture would not help


class Part(NamedTuple):
    kind: Literal["picture", "sound", "end", "error"]
    time: float
    data: bytes = b""  # a JPEG of before and after, samples as `sound_from` gives them, or a message


class Sizer:
    """Finds the largest picture that keeps time. One serves all playbacks of a recording."""

    def __init__(self) -> None:
        self._affordable = float(_FIRST_PIXELS)
        self.restart()

    def restart(self) -> None:
        self._ceiling = math.inf
        self._played = self._working = self._decoding = 0.0

    def pixels(self, wanted: float) -> float:
        return min(self._affordable, max(wanted, _FEWEST_PIXELS))

    def note(self, pixels: float, played: float, working: float, decoding: float) -> None:
        """A frame of that size lasts `played` seconds. It took `working`, after a wait of `decoding`."""
        self._played += played
        self._working += working
        self._decoding += decoding
        if max(self._played, self._working + self._decoding) < _JUDGED_SECONDS or not self._played:
            return
        own, load = self._working / self._played, (self._working + self._decoding) / self._played
        self._played = self._working = self._decoding = 0.0
        if load > _TOO_BUSY and own > _NEGLIGIBLE:
            self._affordable = self._ceiling = max(pixels * min(max(_AIM / load, 0.3), 0.75), _FEWEST_PIXELS)
        elif load < _IDLE:
            self._affordable = max(self._affordable, min(pixels * min(_AIM / load, 2), self._ceiling))


class Playback:
    """Set `look` at any time."""

    def __init__(self, trial: Trial, start: float, look: Look, sizer: Sizer, pixels: float) -> None:
        self.look = look
        self._trial, self._start, self._sizer = trial, start, sizer
        self._clock, self._pixels, self._asked_at = start, pixels, time.monotonic()
        self._changed = threading.Condition()
        self._parts: list[Part] = []
        self._stopped = False
        sizer.restart()
        for make, lead in (self._pictures, _PICTURE_LEAD), (self._sounds, _SOUND_LEAD):
            threading.Thread(target=self._run, args=(make, lead), name="streamenh-play", daemon=True).start()

    def take(self, clock: float, pixels: float, patience: float) -> list[Part]:
        """What is ready. `clock` is the player's place in the recording, and `pixels` what it could show."""
        with self._changed:
            self._clock, self._pixels, self._asked_at = clock, pixels, time.monotonic()
            self._changed.notify_all()
            self._changed.wait_for(lambda: self._parts or self._stopped, patience)
            parts, self._parts = self._parts, []
            return parts

    @property
    def has_stopped(self) -> bool:
        return self._stopped or time.monotonic() - self._asked_at > _ABANDONED

    def stop(self) -> None:
        with self._changed:
            self._stopped = True
            self._changed.notify_all()

    def _run(self, make: Callable[[], Iterator[Part]], lead: float) -> None:
        """It stays one part beyond the lead, so that a player can tell a pause in the video from a delay."""
        try:
            with contextlib.closing(make()) as parts:  # type: ignore[type-var]
                for part in parts:
                    self._add(part)
                    with self._changed:
                        while part.time > self._clock + lead and not self.has_stopped:
                            self._changed.wait(1)
                    if self.has_stopped:
                        self.stop()
                        return
        except Exception as error:
            message = str(error) if isinstance(error, Error) else f"{self._trial.source}: {cause(error)}"
            self._add(Part("error", self._clock, message.encode(errors="replace")))

    def _add(self, part: Part) -> None:
        with self._changed:
            self._parts.append(part)
            self._changed.notify_all()

    def _sounds(self) -> Iterator[Part]:
        with contextlib.suppress(av.FFmpegError):  # the picture plays on
            for at, samples in sound_from(self._trial.source, replace(self._trial.framing, start=self._start)):
                yield Part("sound", at, samples)

    def _pictures(self) -> Iterator[Part]:
        source = self._trial.frames_from(self._start)
        decimator = Decimator(_FASTEST, Fraction(self._trial.facts.rate))
        decoded = Ahead((frame for frame in source if decimator.keeps(frames.seconds(frame))), "decode")
        painter, last, ready = None, self._start, time.monotonic()
        try:
            for frame in decoded:
                began, at = time.monotonic(), frames.seconds(frame)
                pixels = min(self._sizer.pixels(self._pixels), frame.width * frame.height)
                if painter and painter.suits(self.look, pixels):
                    jpeg = painter.paint(frame)
                    self._sizer.note(painter.pixels, at - last, time.monotonic() - began, began - ready)
                else:  # its first frame takes longer, and may even compile
                    painter = _Painter(self.look, pixels)
                    jpeg = painter.paint(frame)
                yield Part("picture", at, jpeg)
                last, ready = at, time.monotonic()
            yield Part("end", last)
        finally:
            if decoded.stop():
                source.close()


class _Painter:
    """For one look at one size."""

    def __init__(self, look: Look, pixels: float) -> None:
        self._look, self.pixels, self._screen = look, pixels, Screen()
        self._enhance, self._encoder = Engine(replace(look, threads=1)), JpegEncoder("both")

    def suits(self, look: Look, pixels: float) -> bool:
        return look == self._look and abs(math.log(pixels / self.pixels)) < 0.2

    def paint(self, frame: av.VideoFrame) -> bytes:
        before = self._screen.shrunk(frame, self.pixels)
        return self._encoder.encode_both(before, self._enhance(before))
