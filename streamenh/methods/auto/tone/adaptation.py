"""Follows the wanted tone curve in time, as a limiter does: quickly down when light arrives, and slowly up."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....picture import Array
from ...base import Step
from ..measure.timeline import Change
from ..ramps import between, ramp
from .curve import UNTOUCHED, ToneCurve, log_level
from .recent import RecentCurves

FLASH_SECONDS = 0.4  # light that stays for longer is no flash
_BEACON_SECONDS = 2.0  # unless it comes this soon after another, and stays for half as long at most
_FLASH_STOPS = 0.35  # by which a flash on the whole view comes out brighter than a steady light would
_LAG_STOPS = 0.06  # and light that arrives gradually; a curve that is this close is right
_MOST_FOR_A_RISE = 2.0  # stops by which the exposure may fall at once, for each stop of light
_ATTACK, _RELEASE = 0.3, 2.0  # time constants, in smoothing times; the release first waits as long
_FORGETTING = 2.5  # the time constant toward what the last seconds have asked for
_PATIENCE = (5.0, 16.0)  # smoothing times: what stays this long is no longer passing by
_WIDE = (0.4, 0.7)  # shares of the view that have changed: from something passing by to a new light
_STEADY_SHARE = 0.12  # of the view: if this much keeps its light, it keeps its gain
BLACK = log_level(4)  # cells that stay under this say nothing of the light


class Outlook(NamedTuple):
    """What later frames tell of the light."""

    lasts: bool  # it stays at least as bright as now, for longer than a flash
    settles: bool  # it is soon steady, and has not gone out


NO_OUTLOOK = Outlook(lasts=False, settles=False)


@dataclass
class _Flash:
    """Light that has just arrived, and may leave again."""

    before: Array  # each cell's log level
    allowance: float  # stops
    seconds_left: float
    holds: bool  # whether the gain stays as it is if a part of the view does
    peak: float = 0.0  # of the median rise
    rises: int = 0  # frames in a row with a new peak


class Adaptation:
    def __init__(self) -> None:
        self._restart(UNTOUCHED)

    def _restart(self, curve: ToneCurve) -> None:
        self.curve = self._settled = curve  # they differ during a flash
        self._flash: _Flash | None = None
        self._recent = RecentCurves()
        self._frames, self._too_dark_for, self._misjudged_for, self._since_flash = 1, 0.0, 0.0, math.inf
        self._light_is_new = False  # it has changed for good, and the curve has yet to catch up
        self._dims_for_good = False  # it is known to settle lower, so the gain need not wait

    @property
    def is_hurried(self) -> bool:
        """Whether it needs a new reading in every frame."""
        return self._flash is not None or self._dims_for_good

    @property
    def is_misjudged(self) -> bool:
        return self._misjudged_for > 0

    def follow(
        self, wanted: ToneCurve, key: float, logs: Array, change: Change, outlook: Outlook, step: Step
    ) -> ToneCurve:
        """`key` is the scene's level, and `logs` holds each cell's log level."""
        if change.cut:
            self._restart(wanted)
            return wanted
        self._frames += 1
        self._since_flash += step.elapsed
        self._recent.add(wanted, step)
        if not self._flash:
            self._meet(change, wanted, key, logs, outlook)
        self._dims_for_good = outlook.settles and (self._dims_for_good or change.dimming > 0.5)
        if self._flash and (shown := self._during(self._flash, wanted, key, logs, step)):
            self.curve = shown
        elif self._since_flash < FLASH_SECONDS and _excess(self._settled, wanted, key) > 0:  # its afterglow
            self.curve = self._settled
        else:
            self._forget(wanted, key, change, step)
            self.curve = self._settled = self._settle(wanted, key, change, step)
        return self.curve

    def _meet(self, change: Change, wanted: ToneCurve, key: float, logs: Array, outlook: Outlook) -> None:
        again, long = self._since_flash < _BEACON_SECONDS, _BEACON_SECONDS / 2
        rises = change.jump and np.median(logs - change.before) > 0
        if rises and outlook.lasts and not again and _everywhere(change.before, logs) > 0.5:
            self._settled, self._light_is_new = wanted, True
        elif rises:
            self._flash = _Flash(change.before, _FLASH_STOPS, long if again else FLASH_SECONDS, holds=True)
        elif change.jump and self._since_flash > FLASH_SECONDS:  # a light went out
            everywhere = _everywhere(logs, change.before)
            self._settled, self._light_is_new = self._settled.toward(wanted, everywhere), True
            self._too_dark_for, self._since_flash = 0.0, math.inf if everywhere > 0.5 else 0.0
        elif change.brightening > 0.5 and not self._light_is_new and _excess(self._settled, wanted, key) > _LAG_STOPS:
            # The first sweep of a beacon looks like a door that opens.
            self._flash = _Flash(change.before.copy(), _LAG_STOPS, long, holds=again)

    def _during(self, flash: _Flash, wanted: ToneCurve, key: float, logs: Array, step: Step) -> ToneCurve | None:
        """The curve for a frame of the flash, or None once that is over."""
        rise = _rise(flash.before, logs, 0.5)
        flash.rises = flash.rises + 1 if rise > flash.peak + _LAG_STOPS else 0
        flash.peak = max(flash.peak, rise)
        if rise <= flash.peak / 5:
            self._flash, self._since_flash = None, 0.0
            return None
        if flash.seconds_left <= 0:
            self._flash, self._settled, self._light_is_new, self._since_flash = None, self.curve, True, math.inf
            return None
        flash.seconds_left -= step.elapsed
        if flash.rises > 2:  # a fade
            flash.allowance = between(flash.allowance, _LAG_STOPS, 0.5)
        # What the rise does not explain is the meter's own jitter, or was there before.
        explained = _MOST_FOR_A_RISE * max(rise - _LAG_STOPS / 2, 0)
        allowance = max(flash.allowance, _excess(self._settled, wanted, key) - explained)
        limited = _limited(self._settled, wanted, key, allowance)
        return self._settled.toward(limited, _everywhere(flash.before, logs) if flash.holds else 1)

    def _forget(self, wanted: ToneCurve, key: float, change: Change, step: Step) -> None:
        """Small errors would stay for minutes: the first frames would decide the look, and dusk would come in steps."""
        usual = self._recent.usual
        if usual and abs(_excess(usual, wanted, key)) < abs(_excess(self._settled, wanted, key)) + _LAG_STOPS:
            self._settled = self._settled.toward(usual, step.rate(_FORGETTING) * (1 - change.dimming))

    def _settle(self, wanted: ToneCurve, key: float, change: Change, step: Step) -> ToneCurve:
        excess = _excess(self._settled, wanted, key)
        self._misjudged_for = self._misjudged_for + step.elapsed if abs(excess) > 2 * _LAG_STOPS else 0.0
        self._too_dark_for = self._too_dark_for + step.elapsed if excess < -_LAG_STOPS / 2 else 0.0
        self._light_is_new &= abs(excess) > _LAG_STOPS / 4 or change.brightening > 0
        # One frame is a poor guide, so the first ones after a cut are averaged.
        early = 1 / self._frames if self._frames * step.elapsed < step.smoothing else 0.0
        patience = ramp(self._misjudged_for / step.smoothing, *_PATIENCE) / 2
        pace = max(0.005 + ramp(change.drifted, *_WIDE), patience, self._light_is_new)
        if excess > 0:
            self._dims_for_good = False
            curve = self._settled.toward(wanted, max(early, step.rate(_ATTACK / pace)))
            if self._light_is_new and change.brightening:  # no further behind than it was
                lag = max(_excess(curve, wanted, key) - change.rise, _LAG_STOPS)
                curve = _limited(curve, wanted, key, lag)
            return curve
        if self._dims_for_good:
            self._dims_for_good = excess < -_LAG_STOPS / 4 or change.dimming > 0
            return self._settled.toward(wanted, step.rate(_ATTACK))
        released = step.rate(_RELEASE / pace) * ramp(self._too_dark_for / step.smoothing, _RELEASE / 2, _RELEASE)
        return self._settled.toward(wanted, max(early, released) * (1 - change.dimming))


def _excess(curve: ToneCurve, wanted: ToneCurve, key: float) -> float:
    """In stops: how much too bright the curve makes the key."""
    return curve.log_result(key) - wanted.log_result(key)


def _everywhere(darker: Array, brighter: Array) -> float:
    """From 0, if a part of the view has the same light in both, to 1."""
    return ramp(_rise(darker, brighter, _STEADY_SHARE) / max(_rise(darker, brighter, 0.5), _LAG_STOPS), 0.15, 0.5)


def _rise(before: Array, after: Array, share: float) -> float:
    """In stops: the most by which all but that share of the view has grown brighter."""
    rises = np.sort((after - before)[after > BLACK])
    return float(rises[math.floor(share * len(rises))]) if len(rises) else 0.0


def _limited(curve: ToneCurve, wanted: ToneCurve, key: float, stops: float) -> ToneCurve:
    """Moved toward `wanted` until it makes the key at most that much brighter."""
    most, near, far = wanted.log_result(key) + stops, 0.0, 1.0
    if curve.log_result(key) <= most:
        return curve
    for _ in range(8):
        middle = between(near, far, 0.5)
        near, far = (middle, far) if curve.toward(wanted, middle).log_result(key) > most else (near, middle)
    return curve.toward(wanted, far)
