"""One connection to a live source, or one pass through a file at its own pace, on a clock that never jumps."""

import math
import threading
import time
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import av
from av.container import InputContainer

from ...errors import InputError
from ...settings.groups import Framing
from ..clock import Pace, measure_pace, stated_rates
from ..files.reader import Reader
from ..files.tracks import Cue, copy_of_packet
from ..frames import fraction
from ..inputs import is_endless, network_cause, open_input, require_size, video_of
from ..locations import Kind, Location
from ..shaper import VideoInfo

TIME_BASE = Fraction(1, 90_000)
_JUMP = 2.0  # seconds by which a source's clock may run ahead of the wall's between two frames
_MOST_LAG = 1.0  # seconds behind the source at which decoding skips to the next key frame
_NO_PICTURE = 15  # seconds; longer than any camera takes to send a key frame
_UNTIMED = ("mpjpeg", "mjpeg", "h264", "hevc", "jpeg_pipe")  # FFmpeg makes their timestamps up


class Sound(NamedTuple):
    frame: av.AudioFrame
    time: float


class LiveClock:
    """Seconds since the first frame. It keeps a source's own spacing while that is sane, and else follows the wall."""

    def __init__(self) -> None:
        self._last: tuple[float, float] | None = None  # the last frame's time, and when it came
        self._offset: float | None = None

    def restart(self) -> None:
        self._offset = None

    def video(self, stamp: float | None, now: float, longest_step: float = _JUMP) -> float:
        last, then = self._last or (-0.001, now)
        result = None if stamp is None or self._offset is None else stamp + self._offset
        if result is None or not last - 0.1 < result < last + (now - then) + longest_step:
            result = last + max(now - then, 0.001)
            self._offset = None if stamp is None else result - stamp
        result = max(result, last + 0.001)
        self._last = result, now
        return result

    def sound(self, stamp: float | None, now: float) -> float | None:
        """None before the video has set the clock."""
        if self._last is None:
            return None
        present = self._last[0] + now - self._last[1]
        own = None if stamp is None or self._offset is None else stamp + self._offset
        return own if own is not None and abs(own - present) < _JUMP else present


class Feed:
    """Iterate for frames and sound, and close it from the same thread."""

    def __init__(
        self,
        source: Location,
        framing: Framing,
        clock: LiveClock,
        stopped: threading.Event,
        opened: InputContainer | None,
    ) -> None:
        self._source, self._clock, self._stopped = source, clock, stopped
        self._container = opened or open_input(source, framing)
        self.arrived = time.monotonic()  # when the data of the latest frame came in
        self.skipped = 0
        self._reader: Reader | None = None
        try:
            self.endless = is_endless(self._container, source)
            if not self.endless and source.kind is not Kind.PIPE:
                self._reader = Reader(source, framing, self._container)
                self._container = self._reader.container
            self._video = self._reader.video if self._reader else video_of(self._container, source)
        except BaseException:
            self._container.close()
            raise
        self._audio: Any = next((each for each in self._container.streams.audio if each.codec_context), None)
        sound = self._audio and self._audio.codec_context
        self.sound_format = (sound.sample_rate, sound.channels) if sound else None
        self._packets: Any = self._container.demux([self._video, *([self._audio] if self._audio else [])])
        self.codec = self._video.codec_context.name
        self.paced = self._reader is not None or self._container.format.name == "hls"
        clock.restart()

    def info(self, first: av.VideoFrame) -> VideoInfo:
        if self._reader:
            return self._reader.info
        require_size(self._source, first.width, first.height)
        rate = measure_pace([], stated_rates(self._video)).rate
        return VideoInfo.of(first, Pace(rate, False, True), fraction(self._video.sample_aspect_ratio))

    def close(self) -> None:
        self._packets.close()  # it may hold one of a camera's buffers, which must go back before the camera closes
        self._container.close()

    def __iter__(self) -> Iterator[av.VideoFrame | Sound]:
        timed = self.paced or self._container.format.name not in _UNTIMED
        begun: float | None = None  # the wall's time at the clock's zero
        interval = round(1 / measure_pace([], stated_rates(self._video)).rate / TIME_BASE)
        for item in self._reader.items([self._audio] if self._audio else []) if self._reader else self._received():
            if self._stopped.is_set():
                return
            if not isinstance(item, av.VideoFrame):
                for frame in Cue(item).decoded:
                    at = self._clock.sound(None if frame.pts is None else frame.time, time.monotonic())
                    if at is not None and begun is not None:
                        yield Sound(frame, at)
                continue
            stamp = item.time if timed and item.pts is not None else None
            at = self._clock.video(stamp, time.monotonic(), 3600 if self._reader else _JUMP)
            if begun is None or time.monotonic() - begun - at > 0.25:  # starved or paused: go on from here
                begun = time.monotonic() - at
            if self.paced:
                self._stopped.wait(begun + at - time.monotonic())
                self.arrived = time.monotonic()
            item.pts, item.time_base, item.duration = round(at / TIME_BASE), TIME_BASE, interval
            yield item
        if self._reader:  # the last frame has its time too
            self._stopped.wait(float(interval * TIME_BASE))

    def _received(self) -> Iterator[av.VideoFrame | av.Packet]:
        backlog = Backlog()
        asked = last_picture = time.monotonic()
        try:
            for packet in self._packets:
                if self._source.kind is Kind.CAMERA and not packet.is_trusted:  # a trusted one wraps a whole frame
                    packet = _own_copy(packet)
                now = time.monotonic()
                backlog.waited |= now - asked > 0.003
                if self._stopped.is_set():
                    return
                if now - last_picture > _NO_PICTURE:
                    raise InputError(f"{self._source}: data comes, but no picture for {_NO_PICTURE} seconds")
                if packet.stream_index != self._video.index:
                    yield packet
                elif not self.paced and backlog.skips(packet, now):
                    self.skipped += 1
                else:
                    self.arrived = now
                    for frame in Cue(packet).decoded:
                        last_picture = now
                        yield frame
                asked = time.monotonic()
        except (av.FFmpegError, IndexError) as error:
            raise InputError(f"{self._source}: {network_cause(error)}") from None


def _own_copy(packet: av.Packet) -> av.Packet:
    """A camera's packet, and a raw frame decoded from it, lie in driver memory that goes with the camera."""
    copy = copy_of_packet(packet)
    copy.stream = packet.stream
    return copy


class Backlog:
    """Notices when decoding cannot keep up, and skips packets until it has caught up at a key frame."""

    def __init__(self) -> None:
        self.waited = False  # having had to wait for a packet proves that none are queued up
        self._least_lag, self._last = math.inf, -math.inf
        self._skipping = False

    def skips(self, packet: av.Packet, now: float) -> bool:
        if packet.dts is None:
            return False
        stamp = float(packet.dts * packet.time_base)
        lag = now - stamp
        self._least_lag = lag if self.waited or stamp < self._last else min(self._least_lag, lag)
        self.waited, self._last = False, stamp
        self._skipping = lag - self._least_lag > _MOST_LAG or (self._skipping and not packet.is_keyframe)
        return self._skipping
