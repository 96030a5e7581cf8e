"""Tells cuts, flicker, fades and passing things apart, from the log2 level of each cell. Sizes are in stops."""

import math
from typing import NamedTuple

import numpy as np

from ....picture import Array
from ...base import Step
from ..ramps import ramp

_CUT = 0.5  # median change of a cell between two frames
_RELATED = 0.25  # under this correlation of the cells, half of that change is a cut too
_FLICKER_LIMIT = math.log2(1.25)  # more would take white past what a canvas holds
_AGREEMENT = 0.04  # cells of a row that differ by more than this, plus a part of their change, are moving
_FADE_SPEED = 0.25  # stops a second
_FADE_SECONDS = 0.3
_SETTLED = 0.15  # a cell this far from its recent past has changed
_IDLE_PACE = 0.005  # how fast the exposure moves while most cells stay as they were
_PATIENCE = (5.0, 16.0)  # smoothing times: what stays this long is no longer passing by


class Change(NamedTuple):
    cut: bool  # also the first frame
    flicker: Array  # for each row of cells
    brighten: float  # the share of the way that the exposure may go up now
    darken: float


def _middle(values: Array) -> float:
    ordered = values.flatten()
    ordered.sort()  # quicker than np.median on so few
    return float(ordered[len(ordered) // 2])


def _unrelated(now: Array, before: Array) -> bool:
    """Even a quick pan leaves the light and the dark parts about where they were."""
    now, before = now - now.mean(), before - before.mean()
    return bool((now * before).sum() < _RELATED * math.sqrt(np.square(now).sum() * np.square(before).sum()))


class Timeline:
    def __init__(self) -> None:
        self._last: Array | None = None

    def _restart(self, logs: Array) -> Change:
        self._last, self._recent = logs, logs.copy()
        self._flicker = np.zeros(len(logs), np.float32)
        self._speed = self._fade_age = self._waited = 0.0
        self._frames = 1
        return Change(True, self._flicker, 1.0, 1.0)

    def observe(self, logs: Array, step: Step, misjudged: bool) -> Change:
        """`misjudged` says that the picture now calls for another exposure than it gets."""
        if self._last is None or not step.smoothing:
            return self._restart(logs)
        change, self._last = logs - self._last, logs
        # Cells that stay black, such as a letterbox, say nothing either way.
        live = np.maximum(logs, logs - change) > 1.3
        lit = change[live] if 0.1 * live.size < np.count_nonzero(live) < live.size else change
        common = _middle(lit)
        fading = self._fade_age > step.elapsed
        size = _middle(np.abs(lit))
        new_scene = size > _CUT or (size > _CUT / 2 and _unrelated(logs, logs - change))
        if new_scene and not (fading and common < 0 and lit.max() < _SETTLED):
            return self._restart(logs)

        self._follow_flicker(change, step)
        self._speed += (common / step.elapsed - self._speed) * (1 - math.exp(-step.elapsed / _FADE_SECONDS))
        self._fade_age = self._fade_age + step.elapsed if self._speed < -_FADE_SPEED else 0.0
        drift = logs - self._flicker[:, None] - self._recent
        self._recent += drift * np.float32(step.rate(4))
        pace = _IDLE_PACE + ramp(np.count_nonzero(np.abs(drift) > _SETTLED) / drift.size, 0.4, 0.7)
        self._waited = self._waited + step.elapsed if misjudged else 0.0
        pace = max(pace, ramp(self._waited / step.smoothing, *_PATIENCE) / 2)
        self._frames += 1
        early = 1 / self._frames if self._frames * step.elapsed < step.smoothing else 0.0  # one frame is a poor guide
        brighten = max(early, step.rate(2 / pace)) * ramp(self._speed, -_FADE_SPEED, -_FADE_SPEED / 3)
        return Change(False, self._flicker, brighten, max(early, step.rate(0.6 / pace)))

    def _follow_flicker(self, change: Array, step: Step) -> None:
        """Add up each row's common change, and let the sum leak away, so that a slow drift gets through."""
        ordered = np.sort(change, axis=1)
        count = change.shape[1]
        common = ordered[:, count // 2]
        spread = ordered[:, count * 3 // 4] - ordered[:, count // 4]
        whole = np.float32(_middle(common))
        trust = (2 - spread / (_AGREEMENT + 0.5 * np.abs(common))).clip(0, 1)
        # Mains bands cover the whole picture; a few rows that change together are something wide that moves.
        bands = ramp(_middle(np.abs(common - whole) * trust) / (_middle(spread) + 0.004), 0.3, 0.8)
        offsets = whole * trust.sum() / len(trust) + (common - whole) * trust * np.float32(bands)
        self._flicker = np.clip(
            (self._flicker + offsets) * np.float32(1 - step.rate()), -_FLICKER_LIMIT, _FLICKER_LIMIT
        )
