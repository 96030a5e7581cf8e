"""The tone curve that the last few seconds have asked for, leaving out what passed by."""

from collections import deque

import numpy as np

from ...base import Step
from .curve import ToneCurve

_WINDOW = 12  # smoothing times
_SAMPLES = 30
_LEFT_OUT = 9  # of them, at each end


class RecentCurves:
    def __init__(self) -> None:
        self._samples: deque[ToneCurve] = deque(maxlen=_SAMPLES)
        self.usual: ToneCurve | None = None  # each parameter's trimmed mean, once the window is full

    def add(self, wanted: ToneCurve, step: Step) -> None:
        if count := min(step.passes(_WINDOW * step.smoothing / _SAMPLES), _SAMPLES):
            self._samples.extend([wanted] * count)
            if len(self._samples) == _SAMPLES:
                middle = np.sort(np.array(self._samples), axis=0)[_LEFT_OUT:-_LEFT_OUT]
                self.usual = ToneCurve(*middle.mean(axis=0).tolist())
