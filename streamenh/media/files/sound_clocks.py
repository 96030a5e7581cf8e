"""Brings sound whose clock is minutes or hours off to the picture, and leaves a track that is merely late alone."""

from fractions import Fraction
from typing import Any

import av

from ..clock import packet_time
from ..frames import fraction

_FAR = 30  # seconds


class SoundClocks:
    """`heard` has the first and last times of each track that came before or with the first frames."""

    def __init__(
        self, video: Any, first: Fraction, heard: dict[int, tuple[Fraction, Fraction]], may_jump: bool
    ) -> None:
        self._first, self._last, self._may_jump = first, first, may_jump
        self._video, self._end = video.index, _stated_end(video)
        self._undecided = {stream.index: _stated_end(stream) for stream in video.container.streams.audio}
        self.offsets: dict[int, Fraction] = {}  # by which each of the moved tracks was ahead
        for index, (start, last) in heard.items():
            self._decide(index, start, last)

    def _decide(self, index: int, start: Fraction, last: Fraction) -> None:
        end, offset = self._undecided.pop(index), start - self._first
        if abs(offset) < _FAR:
            return
        if end is not None and self._end is not None:
            apart = start > self._end + _FAR / 3 or end < self._first - _FAR / 3
            off = apart or abs(end - self._end - offset) < abs(offset) / 4  # both its ends are off alike
        elif offset < 0:
            off = last < self._first - _FAR
        elif self._end is not None:
            off = start > self._end + _FAR
        else:
            off = self._may_jump and start > self._last + _FAR
        if off:
            self.offsets[index] = offset

    def move(self, packet: av.Packet) -> None:
        index, time = packet.stream_index, packet_time(packet)
        if time is None:
            return
        if index == self._video:
            self._last = time
        elif index in self._undecided:
            self._decide(index, time, time)
        if index in self.offsets:
            ticks = round(self.offsets[index] / (fraction(packet.time_base) or 1))
            packet.pts = None if packet.pts is None else packet.pts - ticks
            packet.dts = None if packet.dts is None else packet.dts - ticks

    def warnings(self) -> list[str]:
        return [
            f"the clock of audio track {index} is {float(abs(offset)):.0f} seconds off; it now starts with the picture"
            for index, offset in self.offsets.items()
        ]


def _stated_end(stream: Any) -> Fraction | None:
    """Only where the container knows it for each track; elsewhere FFmpeg fills in a guess."""
    format = stream.container.format.name.partition(",")[0]
    if format == "matroska":
        try:
            hours, minutes, seconds = map(Fraction, stream.metadata.get("DURATION", "").split(":"))
        except (ValueError, ZeroDivisionError):
            return None
        return 3600 * hours + 60 * minutes + seconds
    if format == "mov" and stream.duration:
        return ((stream.start_time or 0) + stream.duration) * (fraction(stream.time_base) or Fraction())
    return None
