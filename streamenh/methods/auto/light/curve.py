"""The tone curve of a whole picture, in stops of gain for each level. Levels are on 0..255.

Black gets the most gain, and each stop above it `tilt` less: with no tilt, shadows get a plain gain, and with some, a
gamma. Light that is strong already is held back, and from the pivot on it gets none. A picture that is dim all over has
its pivot beyond white.
"""

import math
from typing import NamedTuple

import numpy as np

from ....picture import Array
from ...block_kernels import DARK_OFFSET
from ..ramps import between, ramp
from .tone_kernels import OPENING

DIM_LEVEL = 20.0  # whose gain stands for that of a dark picture

_FIRST_STEPS = 1.2  # weak strengths get more than their share of the stops, which evens out the steps in brightness
_STRONG = 0.35  # more stops, as a share, for each unit of strength over 1
_STRONG_PIVOT = 0.7  # and stops by which the pivot rises
_REACH = 0.98  # of the most that any gain could add to a mean: the rest would take endless gain
_UNSEEN = 0.01  # stops
_SHOULDER = 245.0  # about where the brightest parts end up


class Exposure(NamedTuple):
    stops: float  # of gain at black
    tilt: float
    pivot: float  # log2 of a level
    black: float  # the level taken off first; a negative one is given back
    stretch: float  # the factor after that, against fog

    def stops_at(self, level: float) -> float:
        held = OPENING * (self.pivot - math.log2(level + DARK_OFFSET))
        return max(min(self.stops - self.tilt * above_black(level), held), 0)

    def differs_from(self, other: "Exposure") -> bool:
        gains = max(abs(self.stops_at(8) - other.stops_at(8)), abs(self.stops_at(60) - other.stops_at(60)))
        return gains + abs(self.stretch - other.stretch) > 0.1

    def looks_like(self, other: "Exposure") -> bool:
        """So closely that no level comes out more than about one apart."""
        stops, tilt, pivot, black, stretch = (abs(own - its) for own, its in zip(self, other, strict=True))
        return stops + 4 * tilt + OPENING * pivot + black / 8 + stretch < _UNSEEN

    @property
    def clearing(self) -> float:
        """From 0 to 1: how far the whole picture is stretched."""
        return min(math.log2(self.stretch), 1.0)

    @property
    def activity(self) -> float:
        """0 where the curve changes nothing, up to 1 where it lifts noise enough to need all the cleaning."""
        activity = min(1.0, self.stops + self.clearing)
        return activity if activity > 0.004 else 0.0

    def toward(self, other: "Exposure", share: float) -> "Exposure":
        return Exposure(*(between(old, new, share) for old, new in zip(self, other, strict=True)))

    def capped(self, stops: float, level: float) -> "Exposure":
        """With no more than that gain. The tilt gives way first, so that `level` keeps its gain if it can."""
        excess = max(self.stops - stops, 0)
        return self._replace(stops=self.stops - excess, tilt=max(self.tilt - excess / max(above_black(level), 1), 0))

    def within(self, gain: float, level: float) -> "Exposure":
        """For a user's limit. Giving back black would double the darkest levels, so a low limit forgoes it."""
        capped = self.capped(math.log2(gain), level)
        return capped._replace(black=self.black * ramp(gain, 4, 16)) if self.black < 0 else capped

    def at_strength(self, strength: float) -> "Exposure":
        share, extra = min(strength, 1), max(strength - 1, 0)
        boost = share * between(_FIRST_STEPS, 1, share) + _STRONG * extra
        given_back = ramp(self.stops * boost, 0.5, 3) if self.black < 0 else 1
        return Exposure(
            stops=self.stops * boost,
            tilt=self.tilt * min(boost, 1),
            pivot=self.pivot + _STRONG_PIVOT * extra,
            black=self.black * share * given_back,
            stretch=1 / between(1, 1 / self.stretch, share),  # so that the level that stays put stays the same
        )


UNTOUCHED = Exposure(stops=0, tilt=0, pivot=0, black=0, stretch=1)


def above_black(level: float) -> float:
    """In stops."""
    return math.log2(1 + level / DARK_OFFSET)


def pivot_for(level: float, stops: float) -> float:
    """The pivot that allows light at this level that gain."""
    return math.log2(level + DARK_OFFSET) + stops / OPENING


def stops_for_mean(levels: Array, mean: float, tilt: float, pivot: float) -> float:
    """The gain at black that takes the mean of `levels` to `mean`, or as near as the pivot allows."""
    stops, levels = np.arange(0, 8.1, 0.25), np.maximum(levels, 0.05)
    logs = np.log2(levels + DARK_OFFSET)
    gains = np.minimum(stops[:, None] - tilt * (logs - math.log2(DARK_OFFSET)), OPENING * (pivot - logs))
    means = np.minimum(levels * np.exp2(np.maximum(gains, 0)), _SHOULDER).mean(axis=1)
    return float(np.interp(min(mean, between(means[0], means[-1], _REACH) - 1e-6), means, stops))
