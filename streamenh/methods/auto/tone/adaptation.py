"""Follows the wanted curves in time. Each tile has a state, so light that changes on a part moves that part alone."""

import math
from enum import Enum
from typing import NamedTuple

import numpy as np

from ....picture import Array
from ...base import Step
from ..measure.timeline import Change
from ..ramps import between, ramp
from .curve import mean_under
from .curve_kernels import LEVELS, NODES, WHITE
from .metering import Reading
from .tuning import Tuning


class State(Enum):
    """A tile is in the first that applies."""

    SWITCHED = "its light has gone out, or is known to stay on"
    NEW = "the shot has only just begun, or a face has just been found"
    DIMMED = "its light is being dimmed, and is known to stop short of black"
    FADING = "the whole view is getting darker, as in a fade to black"
    FLASH = "its light has only just changed, and may change back"
    RELIT = "its light has changed"
    SETTLED = "its curve is about the wanted one, and the whole view is as bright as it has been"
    RIGHT = "its curve is about the wanted one"
    WAITING = "its light is as it was, and another curve is wanted because of something elsewhere"
    RISING = "that has lasted, and it is too dark"
    SINKING = "that has lasted, and it is too bright"


# The time constant toward the wanted curve, in smoothing times.
PACES = {
    State.SWITCHED: 0.0,
    State.NEW: Tuning.quick,
    State.DIMMED: Tuning.quick / 2,
    State.FADING: math.inf,
    State.FLASH: math.inf,
    State.RELIT: Tuning.quick,
    State.SETTLED: 8.0,  # or a key frame's noise, which is metered as texture, would pulse the curves
    State.RIGHT: 2.0,
    State.WAITING: math.inf,
    State.RISING: 1.0,
    State.SINKING: 4.0,  # any slower, and a piece of a long video would not meet the one before
}
_INDICES = {state: index for index, state in enumerate(State)}


class Outlook(NamedTuple):
    """What later frames tell of the light."""

    lasts: bool = False  # it stays at least as bright as now, for longer than a flash
    settles: bool = False  # it is soon steady, and has not gone out


class Adaptation:
    """From a cut on. All arrays have a value, or a curve, for each tile."""

    def __init__(self, wanted: Array) -> None:
        self._settled, self._gliding = wanted.copy(), wanted.copy()
        self._cap: Array | None = None  # on the levels, while light arrives
        self._since_cut, self._between_readings = 0.0, math.inf
        self._usual_light: float | None = None  # the whole view's log level
        self._since_jump, self._since_relit = math.inf, np.full(wanted.shape[:2], math.inf)
        self._excess, self._too_dark_for, self._too_bright_for = np.zeros((3, *wanted.shape[:2]))
        self.states = np.full(wanted.shape[:2], _INDICES[State.NEW])  # as indices of `State`

    @property
    def is_busy(self) -> bool:
        """Whether the shot is new, or a tile's light has changed of late."""
        return self._since_cut < Tuning.flash or bool(self._since_relit.min() < Tuning.relit_for)

    def renew(self) -> None:
        """As after a cut, but gliding."""
        self._since_cut = 0.0

    def is_hurried(self, change: Change, outlook: Outlook) -> bool:
        """Whether this frame needs a reading of its own."""
        is_dimmed = outlook.settles and (change.dimming or _INDICES[State.DIMMED] in self.states)
        return change.jump or change.brightening > 0.5 or is_dimmed or self._cap is not None

    def advance(self, step: Step) -> Array:
        """The curves for this frame, as a new array."""
        rate = max(step.rate(Tuning.quick), 1 - math.exp(-step.elapsed / self._between_readings))
        self._gliding = curves = between(self._gliding, self._settled, rate)
        if self._cap is not None:
            curves = curves.copy()
            np.minimum(curves[:, :, LEVELS], self._cap, out=curves[:, :, LEVELS])
        return curves

    def take(self, wanted: Array, reading: Reading, change: Change, outlook: Outlook, step: Step) -> None:
        """`step` reaches back to the reading before."""
        self._between_readings = step.elapsed
        self._since_cut += step.elapsed
        self._since_jump = 0.0 if change.jump else self._since_jump + step.elapsed
        self._since_relit = np.where(reading.changed > Tuning.relit, 0, self._since_relit + step.elapsed)
        relit = self._since_relit < Tuning.relit_for
        self.states = self._states(wanted, reading, relit, change, outlook, step)
        rates = np.array([step.rate(PACES[state]) if PACES[state] else 1 for state in State], np.float32)
        self._settled += (wanted - self._settled) * rates[self.states][..., None, None]
        switched = self.states == _INDICES[State.SWITCHED]
        self._gliding[switched] = wanted[switched]
        # The first of the light that arrives all over is taken for flicker.
        self._limit(wanted[:, :, LEVELS], relit | (change.flicker.min() > Tuning.right), change)

    def _states(
        self, wanted: Array, reading: Reading, relit: Array, change: Change, outlook: Outlook, step: Step
    ) -> Array:
        ratios = (self._settled[:, :, LEVELS] + NODES[2]) / (wanted[:, :, LEVELS] + NODES[2])
        last, excess = self._excess, mean_under(np.sqrt(reading.tiles.area), np.log2(ratios))
        too_dark, too_bright, self._excess = excess < -Tuning.right, excess > Tuning.right, excess
        # Time counts from the first reading that is wrong. It runs back while they are right, as between flashes.
        longest = max(Tuning.patience) * step.smoothing + Tuning.flash
        for seconds, sign in (self._too_dark_for, -1), (self._too_bright_for, 1):
            is_so = np.minimum(sign * excess, sign * last) > Tuning.right
            np.clip(seconds + np.where(is_so, step.elapsed, -step.elapsed), 0, longest, out=seconds)
        wrong_for = np.where(excess < 0, self._too_dark_for, self._too_bright_for)
        patience = np.where(excess < 0, *Tuning.patience) * step.smoothing
        is_right, is_drifting = ~(too_dark | too_bright), self._follow_light(reading, step) > Tuning.right / 2
        conditions = {
            State.SWITCHED: relit & change.jump & (too_dark | outlook.lasts),
            State.NEW: np.full_like(relit, self._since_cut < step.smoothing and not change.jump),
            State.DIMMED: (relit & too_dark | (excess < 0) & change.dimming) & outlook.settles,
            State.FADING: (excess < 0) & change.dimming,
            State.FLASH: relit & (too_dark | too_bright) & (wrong_for < Tuning.flash),
            State.RELIT: relit,
            State.SETTLED: is_right & (not is_drifting),
            State.RIGHT: is_right,
            State.WAITING: wrong_for < patience,
            State.RISING: too_dark,
            State.SINKING: too_bright,
        }
        return np.argmax([conditions[state] for state in State], axis=0)

    def _follow_light(self, reading: Reading, step: Step) -> float:
        """The stops by which a settled curve would lag behind the whole view's light, as at dusk."""
        light = math.log2(mean_under(reading.whole.area, NODES) + NODES[2])
        self._usual_light = between(self._usual_light or light, light, step.rate(PACES[State.SETTLED]))
        return abs(light - self._usual_light)

    def _limit(self, wanted: Array, relit: Array, change: Change) -> None:
        """Like a limiter, it lets no arriving light overshoot. Once that is no flash, the curves stay so."""
        if self._cap is not None and self._since_jump >= Tuning.flash:
            for curves in self._settled, self._gliding:
                np.minimum(curves[:, :, LEVELS], self._cap, out=curves[:, :, LEVELS])
        self._cap = None
        flash = ramp(self._since_jump / Tuning.flash, 2, 1)
        if sureness := max(flash > 0, change.brightening):
            more = 2 ** between(Tuning.flash_shown * flash, Tuning.right / 2, change.brightening)
            allowed = wanted * more / (1 + (more - 1) * wanted / WHITE)
            self._cap = between(self._gliding[:, :, LEVELS], allowed, (relit * sureness)[..., None])
            self._cap = np.maximum(self._cap, allowed).astype(np.float32)
