"""Counts what a live run does, in bounded memory."""

import bisect
import itertools
import time
from collections import deque

_STEP = 0.0005  # seconds in each bin of the delays
_BINS = 4000


class Meter:
    def __init__(self) -> None:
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
