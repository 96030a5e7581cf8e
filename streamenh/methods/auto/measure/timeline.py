"""Tells cuts, jumps of the light, flicker and fades apart, from the log2 level of each cell. Sizes are in stops."""

import math
from typing import NamedTuple

import numpy as np

from ....picture import Array
from ....simd.pixels import MARGIN, aligned_zeros, block_count
from ...base import Step
from ..ramps import ramp
from .rank_kernels import ABSENT
from .timeline_kernels import FLICKER, LAST, LAYERS, RECENT, ROW_LAYERS, Rates, compare_cells, follow_cells

JUMP = 0.5  # median change of a cell between two frames, from which the temporal filters start anew
_RELATED = 0.25  # under this correlation of the cells, half of that change is a cut too
_SAME_VIEW = 0.5  # correlation of the steps between cells, which a change of light leaves in their places
_FADE_SPEED, _SLOW_SPEED = 0.25, 0.12  # stops a second
_FADE_SECONDS = 0.3
_CLEAR = 0.03  # a smaller change of a cell may be noise
_STEADY_SHARE = 0.15  # of the cells, at most, drift in a steady scene


class Change(NamedTuple):
    flicker: Array  # for each row of cells
    before: Array  # the cells: in the frame before a jump, and else of late
    cut: bool = False  # to another view; also the first frame
    jump: bool = False  # of the light on the same view
    rise: float = 0.0  # of the median cell, since the frame before
    drifted: float = 1.0  # the share of the cells that differ from their recent past
    brightening: float = 0.0  # from 0 to 1: light is arriving on most of the view
    dimming: bool = False  # it is leaving as in a fade to black, and not slowing down as when a camera settles
    fading: bool = False  # the light changes all over, so that a skipped block would follow it in steps

    @property
    def restarts(self) -> bool:
        """Whether the frames before are of no use to the temporal filters."""
        return self.cut or self.jump

    @property
    def relit(self) -> bool:
        return self.fading or abs(self.rise) > _CLEAR / 2

    @property
    def steady(self) -> bool:
        return self.drifted < _STEADY_SHARE


def _correlation(a: Array, b: Array) -> float:
    a, b = a - a.mean(), b - b.mean()
    return float((a * b).sum()) / (math.sqrt(np.square(a).sum() * np.square(b).sum()) + 1e-9)


def _steps(logs: Array) -> Array:
    """Between neighbouring cells. The largest, at the edges of bars and captions, must not outweigh the rest."""
    steps = np.concatenate([[0], np.diff(logs, axis=0).ravel(), np.diff(logs, axis=1).ravel()])
    return steps.clip(-JUMP / 2, JUMP / 2)


class Timeline:
    """`logs` is the grid of cells, with margins, that the caller fills before each `observe`."""

    def __init__(self, logs: Array, columns: int) -> None:
        self._logs, self._columns = logs, columns
        self._cells = aligned_zeros((LAYERS, *logs.shape))
        self._by_row = aligned_zeros((ROW_LAYERS, MARGIN * block_count(len(logs), MARGIN)))
        self._cells[:] = self._by_row[:] = ABSENT
        self._flat, self._flicker = self._cells.reshape(LAYERS, -1), self._by_row[FLICKER, : len(logs)]
        grids = logs, self._cells[LAST], self._cells[RECENT]
        self._now, self._last, self._recent = (grid[:, MARGIN : MARGIN + columns] for grid in grids)
        self._has_history = False

    def _restart(self, *, same_view: bool) -> Change:
        before = self._last.copy()
        self._cells[LAST] = self._cells[RECENT] = self._logs
        self._flicker[:] = 0
        self._speed = self._slow_speed = self._fade_age = self._fade_speed = 0.0
        self._has_history, self._afterglow = True, _FADE_SECONDS * same_view
        return Change(self._flicker, before, cut=not same_view, jump=same_view)

    def observe(self, step: Step) -> Change:
        if not (self._has_history and step.smoothing):
            return self._restart(same_view=False)
        common, skew, size, brighter = compare_cells(self._logs, self._columns, JUMP / 2, self._cells, self._flat)
        fading_on = self._fade_age > step.elapsed and common < 0 and not brighter
        if size > JUMP and not fading_on:
            return self._restart(same_view=_correlation(_steps(self._now), _steps(self._last)) > _SAME_VIEW)
        # Even a quick pan leaves the light and the dark parts about where they were.
        if size > JUMP / 2 and not fading_on and _correlation(self._now, self._last) < _RELATED:
            return self._restart(same_view=False)

        # Neither a beacon, which leaves a part of the view as it is, nor the end of a flash is flicker.
        self._afterglow -= step.elapsed
        shared = ramp(skew / common, 0.7, 0.4) if abs(common) > _CLEAR else 1.0
        rates = Rates(shared, 1.0 if self._afterglow > 0 else step.rate(), step.rate(4))
        share = 1 - math.exp(-step.elapsed / _FADE_SECONDS)
        drifted, mean, flicker = follow_cells(self._logs, self._columns, rates, self._cells, self._by_row)
        self._speed += (common / step.elapsed - self._speed) * share
        self._slow_speed += (mean / step.elapsed - self._slow_speed) * share  # a codec's noise biases the median
        self._fade_age = self._fade_age + step.elapsed if self._speed < -_FADE_SPEED else 0.0
        self._fade_speed = min(self._fade_speed, self._speed) if self._fade_age else 0.0
        return Change(
            self._flicker,
            self._recent,
            rise=common,
            drifted=drifted,
            brightening=ramp(self._speed, _FADE_SPEED / 3, _FADE_SPEED),
            dimming=self._speed < min(self._fade_speed, -_FADE_SPEED) * 2 / 3,
            # A step of the light that is taken for flicker comes through as a fade.
            fading=max(abs(self._slow_speed), abs(flicker) / step.smoothing) > _SLOW_SPEED,
        )
