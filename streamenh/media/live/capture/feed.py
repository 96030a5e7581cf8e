"""One connection to a live source, or one pass through a file at its own pace, on a clock that never jumps."""

import functools
import time
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import av
from av.container import InputContainer

from ....settings.groups import Settings
from ...clock import Pace, measure_pace, stated_rates
from ...files.reader import Reader
from ...files.tracks import Cue
from ...frames import fraction
from ...inputs import is_endless, open_input, require_size, video_of
from ...locations import Kind, Location
from ...network.opening import is_snapshot
from ...shaper import VideoInfo
from . import snapshots
from .clock import LiveClock
from .hooks import Hooks
from .receiver import Receiver
from .webcams import open_webcam

TIME_BASE = Fraction(1, 90_000)
_UNTIMED = ("mpjpeg", "mjpeg", "h264", "hevc", "jpeg_pipe")  # FFmpeg makes their timestamps up


class Sound(NamedTuple):
    frame: av.AudioFrame
    time: float

    @property
    def is_key(self) -> bool:
        return False


class Feed:
    """Iterate for frames and sound, and close it from the same thread."""

    def __init__(
        self, source: Location, settings: Settings, clock: LiveClock, hooks: Hooks, opened: InputContainer | None
    ) -> None:
        framing, network, tap = replace(settings.framing, duration=None), settings.network, hooks.tap
        self._source, self._clock, self._stopped, self._tap = source, clock, hooks.stopped, tap
        if source.kind is Kind.CAMERA:
            opened = open_webcam(source, framing.size, framing.fps)
        self._container = opened or open_input(source, framing, network)
        self._reader: Reader | None = None
        try:
            self.endless = is_endless(self._container, source)
            if not self.endless and source.kind is not Kind.PIPE:
                self._reader = Reader(source, framing, self._container)
                self._container = self._reader.container
            video = self._reader.video if self._reader else video_of(self._container, source)
        except BaseException:
            self._container.close()
            raise
        self._sounds: list[Any] = [each for each in self._container.streams.audio if each.codec_context][:1]
        decoders = [each.codec_context for each in self._sounds]
        self.sound_format = next(((each.sample_rate, each.layout.name) for each in decoders), None)
        self.codec = video.codec_context.name
        self._rate = measure_pace([], stated_rates(video)).rate
        self._pixel_aspect = fraction(video.sample_aspect_ratio)
        self._paced = self._reader is not None or self._container.format.name == "hls"
        self._timed = self._paced or self._container.format.name not in _UNTIMED
        if is_snapshot(self._container):
            self._rate = framing.fps or snapshots.USUAL_RATE
        if tap:
            timed = self._timed and not is_snapshot(self._container)
            tap.connect(video, next(iter(self._sounds), None), float(1 / self._rate), timed=timed, paced=self._paced)
        self._incoming: Receiver | snapshots.Snapshots
        if is_snapshot(self._container):
            self._incoming = snapshots.Snapshots(source, network, self._container, self._rate, hooks)
        else:
            self._incoming = Receiver(source, network, self._container, [video, *self._sounds], hooks)
        if self._reader:
            self._reader.on_packet = functools.partial(_tell_of, hooks, video.index)
        self.arrived = time.monotonic()  # when the data of the latest frame came in
        clock.restart(self._paced)

    def info(self, first: av.VideoFrame) -> VideoInfo:
        if self._reader:
            return self._reader.info
        require_size(self._source, first.width, first.height)
        return VideoInfo.of(first, Pace(self._rate, False, True), self._pixel_aspect)

    def take_skipped(self) -> int:
        """The frames that were not decoded since the last call."""
        count, self._incoming.skipped = self._incoming.skipped, 0
        return count

    def close(self) -> None:
        self._incoming.close()
        self._container.close()
        if self._tap:
            self._tap.flush()

    def __iter__(self) -> Iterator[av.VideoFrame | Sound]:
        begun: float | None = None  # the wall's time at the clock's zero
        interval, last_length = round(1 / self._rate / TIME_BASE), 0.0
        for item in self._reader.items(self._sounds) if self._reader else self._incoming:
            if self._stopped.is_set():
                return
            arrived = time.monotonic() if self._paced else self._incoming.arrived
            if not isinstance(item, av.VideoFrame):
                for frame in Cue(item).decoded:
                    at = self._clock.sound(None if frame.pts is None else frame.time, arrived, last_length)
                    last_length = frame.samples / frame.sample_rate
                    if at is not None:
                        yield Sound(frame, at)
                continue
            self.arrived = arrived
            at = self._clock.video(item.time if self._timed and item.pts is not None else None, self.arrived)
            if self._paced:
                if begun is None or time.monotonic() - begun - at > 0.25:  # starved or paused: go on from here
                    begun = time.monotonic() - at
                self._stopped.wait(begun + at - time.monotonic())
                self.arrived = time.monotonic()
            item.pts, item.time_base, item.duration = round(at / TIME_BASE), TIME_BASE, interval
            yield item
        if self._reader:  # the last frame has its time too
            self._stopped.wait(float(interval * TIME_BASE))


def _tell_of(hooks: Hooks, video: int, packet: av.Packet) -> None:
    hooks.on_video(packet.size * (packet.stream_index == video))
    if hooks.tap:
        hooks.tap.take(packet, time.monotonic())
