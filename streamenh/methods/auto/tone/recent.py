"""The tone curve that the last few seconds have asked for, leaving out what passed by."""

from collections import deque

import numpy as np

from ...base import Step
from .curve import ToneCurve, log_level

_WINDOW = 12  # smoothing times
_SAMPLES = 24
_LEFT_OUT = 8  # of them, at each end


class RecentCurves:
    def __init__(self) -> None:
        self._samples: deque[tuple[float, ToneCurve]] = deque(maxlen=_SAMPLES)  # each with the gain of its key
        self._wait = 0.0
        self.usual: ToneCurve | None = None  # their trimmed mean, once the window is full

    def add(self, wanted: ToneCurve, key: float, step: Step) -> None:
        interval = _WINDOW * step.smoothing / _SAMPLES
        self._wait -= min(step.elapsed, _SAMPLES * interval)
        while self._wait < 0:
            self._wait += interval
            self._samples.append((wanted.log_result(key) - log_level(key), wanted))
            if len(self._samples) == _SAMPLES:
                middle = [curve for _, curve in sorted(self._samples)[_LEFT_OUT:-_LEFT_OUT]]
                self.usual = ToneCurve(*np.mean(middle, axis=0).tolist())
