"""Turns a recording's timestamps, whatever is wrong with them, into times that rise."""

import itertools
import statistics
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

import av

from .frames import fraction

USUAL_RATE = Fraction(25)
TICK = Fraction(1, 1000)  # the least step between frames that every container can hold
_LONGEST_GAP = 60  # seconds; in formats whose clock may jump, a longer gap is a join


class Pace(NamedTuple):
    rate: Fraction
    steady: bool  # the frames come at just this rate
    timed: bool  # the stream has usable timestamps


def stated_rates(video: av.VideoStream) -> list[Fraction | None]:
    """The most believable first: a raw stream's average rate is only FFmpeg's default."""
    return [fraction(rate) for rate in (video.codec_context.framerate, video.average_rate, video.guessed_rate)]


def measure_pace(times: Iterable[Fraction], stated: Iterable[Fraction | None]) -> Pace:
    """From the first frames' own times; a stated rate counts only if it agrees with them."""
    plausible = [rate for rate in stated if rate and rate <= 240]
    times = list(times)
    steps = [later - earlier for earlier, later in itertools.pairwise(sorted(set(times)))]
    if not steps:
        return Pace(plausible[0] if plausible else USUAL_RATE, True, len(times) == 1)
    step = statistics.median_low(steps)
    usual = [each for each in steps if abs(each - step) <= step / 4]
    measured = len(usual) / sum(usual, Fraction())
    rate = next((rate for rate in plausible if abs(rate / measured - 1) < 0.02), measured.limit_denominator(1001))
    return Pace(rate or measured, len(usual) >= len(steps) - 2, True)  # reordering leaves gaps at the end


def fine_base(base: Fraction | None) -> Fraction:
    """A time base that holds the source's times exactly, with room between them."""
    if base is None or base.denominator > 200_000:
        return Fraction(1, 90_000)
    return Fraction(1, base.denominator * -(-10_000 // base.denominator))


def packet_time(packet: av.Packet) -> Fraction | None:
    stamp = packet.dts if packet.pts is None else packet.pts
    base = fraction(packet.time_base)
    return None if stamp is None or base is None else stamp * base


def kind_of(packet: av.Packet) -> str:
    return packet.stream.type if packet.stream else "unknown"


class Joins:
    """Moves packets so that the source starts at 0, and each joined recording follows the one before, in step."""

    def __init__(self, origin: Fraction, interval: Fraction, may_jump_ahead: bool) -> None:
        self._newest = -origin
        self._offsets: dict[int, Fraction] = {}
        self._ends: dict[int, Fraction] = {}
        self._interval = interval
        self._back = max(Fraction(1, 4), 4 * interval)
        self._ahead = max(Fraction(_LONGEST_GAP), 20 * interval) if may_jump_ahead else None
        self.count = 0
        self.end = Fraction()

    def move(self, packet: av.Packet) -> None:
        base, index = fraction(packet.time_base), packet.stream_index
        if base is None:
            return
        offset = self._offsets.setdefault(index, self._newest)
        kind = kind_of(packet)
        if kind == "subtitle":
            offset = self._newest
        elif packet.dts is not None:
            time = packet.dts * base
            if index in self._ends and self._jumps(time + offset, self._ends[index]):
                if abs(time + self._newest - self.end) > 5 or self._newest == offset:
                    self._newest = self.end - time  # the first stream to reach this join
                    self.count += 1
                offset = self._offsets[index] = self._newest
            length = (packet.duration or 0) * base
            length = length or (self._interval if kind == "video" else Fraction())
            self.end = max(self.end, time + offset + length)
            # With B-frames, the packet after one that is shown for long may be due at once.
            self._ends[index] = time + offset + (min(length, self._interval) if kind == "video" else length)
        ticks = round(offset / base)
        packet.pts = None if packet.pts is None else packet.pts + ticks
        packet.dts = None if packet.dts is None else packet.dts + ticks

    def _jumps(self, time: Fraction, expected: Fraction) -> bool:
        return time < expected - self._back or (self._ahead is not None and time > self.end + self._ahead)


class FrameClock:
    """Gives each decoded frame a time after that of the one before."""

    def __init__(self, pace: Pace, base: Fraction, end: Fraction | None = None) -> None:
        self._pace, self._base, self._end = pace, base, end
        self._last: Fraction | None = None
        self.skipped = 0  # frames absent from a stream that began at a steady rate

    @property
    def reached(self) -> Fraction:
        return Fraction() if self._last is None else self._last + 1 / self._pace.rate

    def stamp(self, frame: av.VideoFrame, source_base: Fraction) -> None:
        interval = 1 / self._pace.rate
        length = (frame.duration or 0) * source_base
        if frame.pts is None or not self._pace.timed:
            time, length = Fraction() if self._last is None else self._last + interval, interval
        else:
            time = frame.pts * source_base
        if self._last is not None and time <= self._last:
            time = self._last + TICK
        if self._last is not None and self._pace.steady:
            self.skipped += max(0, round((time - self._last) / interval) - 1)
        if self._end is not None and length > interval:
            length = min(length, self._end - time)  # with B-frames, a pause's length lands on a later frame
        self._last = time
        frame.pts, frame.time_base = round(time / self._base), self._base
        frame.duration = round((length if length > interval / 4 else interval) / self._base)
