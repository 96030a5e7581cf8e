"""Tells cuts, flicker, fades and passing things apart, from the log2 level of each cell. Sizes are in stops."""

import math
from typing import NamedTuple

import numpy as np

from ....picture import Array
from ....simd.pixels import MARGIN, aligned_zeros, block_count
from ...base import Step
from ..ramps import ramp
from .timeline_kernels import ABSENT, FLICKER, LAST, LAYERS, RECENT, ROW_LAYERS, Rates, compare_cells, follow_cells

_CUT = 0.5  # median change of a cell between two frames
_RELATED = 0.25  # under this correlation of the cells, half of that change is a cut too
_FADE_SPEED, _SLOW_SPEED = 0.25, 0.12  # stops a second
_FADE_SECONDS = 0.3
_STEADY_SHARE = 0.15  # of the cells, at most, drift in a steady scene
_IDLE_PACE = 0.005  # how fast the exposure moves while most cells stay as they were
_PATIENCE = (5.0, 16.0)  # smoothing times: what stays this long is no longer passing by


class Change(NamedTuple):
    cut: bool  # also the first frame
    flicker: Array  # for each row of cells
    brighten: float  # the share of the way that the exposure may go up now
    darken: float
    fading: bool  # the light changes all over, so that a block that rested would follow it in steps
    steady: bool  # the scene is much as it has been, and has the exposure that it calls for


def _unrelated(now: Array, before: Array) -> bool:
    """Even a quick pan leaves the light and the dark parts about where they were."""
    now, before = now - now.mean(), before - before.mean()
    return bool((now * before).sum() < _RELATED * math.sqrt(np.square(now).sum() * np.square(before).sum()))


class Timeline:
    """`logs` is the grid of cells, with margins, that the caller fills before each `observe`."""

    def __init__(self, logs: Array, columns: int) -> None:
        self._logs, self._columns = logs, columns
        self._cells = aligned_zeros((LAYERS, *logs.shape))
        self._by_row = aligned_zeros((ROW_LAYERS, MARGIN * block_count(len(logs), MARGIN)))
        self._cells[:] = self._by_row[:] = ABSENT
        self._flat, self._flicker = self._cells.reshape(LAYERS, -1), self._by_row[FLICKER, : len(logs)]
        self._frames = 0

    def _restart(self) -> Change:
        self._cells[LAST] = self._cells[RECENT] = self._logs
        self._flicker[:] = 0
        self._speed = self._slow_speed = self._fade_age = self._waited = 0.0
        self._frames = 1
        return Change(cut=True, flicker=self._flicker, brighten=1.0, darken=1.0, fading=False, steady=False)

    def _is_new_scene(self, size: float) -> bool:
        if not _CUT / 2 < size <= _CUT:
            return size > _CUT
        inside = np.s_[:, MARGIN : MARGIN + self._columns]
        return _unrelated(self._logs[inside], self._cells[LAST][inside])

    def observe(self, step: Step, misjudged: bool) -> Change:
        """`misjudged` says that the picture now calls for another exposure than it gets."""
        if not (self._frames and step.smoothing):
            return self._restart()
        common, size, brighter = compare_cells(self._logs, self._columns, _CUT / 2, self._cells, self._flat)
        fading_on = self._fade_age > step.elapsed and common < 0 and not brighter
        if self._is_new_scene(size) and not fading_on:
            return self._restart()

        rates, share = Rates(step.rate(), step.rate(4)), 1 - math.exp(-step.elapsed / _FADE_SECONDS)
        drifted, mean = follow_cells(self._logs, self._columns, rates, self._cells, self._by_row)
        self._speed += (common / step.elapsed - self._speed) * share
        self._slow_speed += (mean / step.elapsed - self._slow_speed) * share  # a codec's noise biases the median
        self._fade_age = self._fade_age + step.elapsed if self._speed < -_FADE_SPEED else 0.0
        self._waited = self._waited + step.elapsed if misjudged else 0.0
        pace = max(_IDLE_PACE + ramp(drifted, 0.4, 0.7), ramp(self._waited / step.smoothing, *_PATIENCE) / 2)
        self._frames += 1
        early = 1 / self._frames if self._frames * step.elapsed < step.smoothing else 0.0  # one frame is a poor guide
        return Change(
            cut=False,
            flicker=self._flicker,
            brighten=max(early, step.rate(2 / pace)) * ramp(self._speed, -_FADE_SPEED, -_FADE_SPEED / 3),
            darken=max(early, step.rate(0.6 / pace)),
            fading=abs(self._slow_speed) > _SLOW_SPEED,
            steady=drifted < _STEADY_SHARE and not (misjudged or early),
        )
