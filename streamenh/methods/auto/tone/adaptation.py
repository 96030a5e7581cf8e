"""Tells the tiles' curves what is happening to the whole view's light."""

import math
from typing import NamedTuple

import numpy as np

from ....picture import Array
from ...base import Step
from ..measure.timeline import Change
from ..ramps import between, ramp
from . import tuning
from .adaptation_kernels import NOTES, PACES, SINCE_RELIT, Limiter, Moment, Phase, Tiles, adapt_tiles, glide
from .curve_kernels import LEVELS, NODES
from .metering_kernels import Reading


class Outlook(NamedTuple):
    """What later frames tell of the light."""

    lasts: bool = False  # it stays at least as bright as now, for longer than a flash
    settles: bool = False  # it is soon steady, and has not gone out


class Adaptation:
    """From a cut on."""

    def __init__(self, wanted: Array) -> None:
        self._curves = wanted.copy()
        gliding = self._curves.reshape(-1, *wanted.shape[2:])
        notes, self.states = np.zeros((len(gliding), NOTES), np.float32), np.full(len(gliding), Phase.NEW, np.int32)
        notes[:, SINCE_RELIT] = math.inf
        self._tiles = Tiles(gliding.copy(), gliding, gliding[:, LEVELS].copy(), notes, self.states)
        self._since_cut, self._since_jump, self._between_readings = 0.0, math.inf, math.inf
        self._usual_light: float | None = None  # the whole view's log level
        self._is_capped = self._any_relit = self._any_dimmed = False

    @property
    def is_busy(self) -> bool:
        """Whether the shot is new, or a tile's light has changed of late."""
        return self._since_cut < tuning.flash or self._any_relit

    def renew(self) -> None:
        """As after a cut, but gliding."""
        self._since_cut = 0.0

    def is_hurried(self, change: Change, outlook: Outlook) -> bool:
        """Whether this frame needs a reading of its own."""
        is_dimmed = outlook.settles and (change.dimming or self._any_dimmed)
        return change.jump or change.brightening > 0.5 or is_dimmed or self._is_capped

    def advance(self, step: Step) -> Array:
        """The curves for this frame. They hold until the next."""
        rate = max(step.rate(tuning.quick), 1 - math.exp(-step.elapsed / self._between_readings))
        glide(self._tiles.settled, rate, self._tiles.gliding)
        if not self._is_capped:
            return self._curves
        curves = self._tiles.gliding.copy()
        np.minimum(curves[:, LEVELS], self._tiles.caps, out=curves[:, LEVELS])
        return curves.reshape(self._curves.shape)

    def take(self, wanted: Array, reading: Reading, mean: float, change: Change, outlook: Outlook, step: Step) -> None:
        """`mean` is the whole view's level. `step` reaches back to the reading before."""
        self._between_readings = step.elapsed
        self._since_cut += step.elapsed
        self._since_jump = 0.0 if change.jump else self._since_jump + step.elapsed
        is_new, is_drifting = self._since_cut < step.smoothing, self._follow_light(mean, step) > tuning.right / 2
        moment = Moment(step.elapsed, step.smoothing, is_new, change.jump, change.dimming, *outlook, is_drifting)
        limiter, by_tile = self._limiter(change), wanted.reshape(self._tiles.settled.shape)
        self._any_relit, self._any_dimmed = adapt_tiles(by_tile, reading, moment, limiter, self._tiles)
        self._is_capped = limiter.sureness > 0

    def _follow_light(self, mean: float, step: Step) -> float:
        """The stops by which a settled curve would lag behind the whole view's light, as at dusk."""
        light = math.log2(mean + NODES[2])
        self._usual_light = between(self._usual_light or light, light, step.rate(PACES[Phase.SETTLED]))
        return abs(light - self._usual_light)

    def _limiter(self, change: Change) -> Limiter:
        flash = ramp(self._since_jump / tuning.flash, 2, 1)
        return Limiter(
            keeps=self._is_capped and self._since_jump >= tuning.flash,
            sureness=max(flash > 0, change.brightening),
            is_all_relit=change.flicker.min() > tuning.right,  # the first of such light is taken for flicker
            more=2 ** between(tuning.flash_shown * flash, tuning.right / 2, change.brightening),
        )
