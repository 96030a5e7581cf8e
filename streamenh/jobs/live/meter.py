"""Counts what a live run does, in bounded memory."""

import bisect
import itertools
import math
import time
from collections import deque

_STEP = 0.0005  # seconds in each bin of the delays
_BINS = 4000
_RECENT = 3.0  # seconds: longer than most cameras take between key frames, and shorter than a walker's passing


class BitRate:
    """Of a source's video, in bits a second. For one thread to add to."""

    def __init__(self) -> None:
        self.recent = 0.0  # it rises from nothing, so that what is allowed by it never runs ahead of what was sent
        self._bits, self._seconds, self._last = 0, 0.0, time.monotonic()

    def add(self, size: int) -> None:
        now = time.monotonic()
        step = min(now - self._last, _RECENT) if self._bits else 0.0  # an outage does not count
        self.recent = self.recent * math.exp(-step / _RECENT) + 8 * size / _RECENT
        self._bits, self._seconds, self._last = self._bits + 8 * size, self._seconds + step, now

    @property
    def mean(self) -> float | None:
        """None until it has sent for a moment."""
        return self._bits / self._seconds if self._seconds > 2 else None


class Meter:
    def __init__(self) -> None:
        self.source_rate = BitRate()
        self.frames = self.enhanced = self.reconnects = 0
        self.total_delay = 0.0
        self._drops = itertools.count(1)  # several threads drop frames, and this counts atomically
        self.dropped = 0
        self._delays = [0] * _BINS
        self._recent: deque[tuple[float, float]] = deque(maxlen=40)

    def drop(self, count: int = 1) -> None:
        for _ in range(count):
            self.dropped = next(self._drops)

    def frame(self, arrived: float) -> None:
        now = time.monotonic()
        self.frames += 1
        self.total_delay += now - arrived
        self._delays[min(int((now - arrived) / _STEP), _BINS - 1)] += 1
        self._recent.append((now, now - arrived))

    @property
    def idle(self) -> float:
        """Seconds since the last frame."""
        return time.monotonic() - self._recent[-1][0] if self._recent else float("inf")

    @property
    def fps(self) -> float:
        recent = list(self._recent)
        return (len(recent) - 1) / (recent[-1][0] - recent[0][0] + 1e-9) if recent else 0.0

    @property
    def delay(self) -> float:
        """Of late, in seconds from a frame's arrival to its leaving the enhancer."""
        recent = list(self._recent)
        return sum(delay for _, delay in recent) / max(len(recent), 1)

    def delay_at(self, share: float) -> float:
        return (bisect.bisect_left(list(itertools.accumulate(self._delays)), share * self.frames) + 1) * _STEP

    def frames_within(self, delay: float) -> int:
        return sum(self._delays[: round(delay / _STEP)])
