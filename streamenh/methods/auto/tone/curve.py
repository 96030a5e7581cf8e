"""The tone curve, which gives the base layer its gain. Levels are on 0..255.

On logarithmic axes it has three straight parts. Shadows get a gain and a gamma. Brighter parts are compressed toward
the knee, which leaves headroom for their detail. From the knee on, the picture stays as it is.
"""

import math
import operator
from typing import Any, NamedTuple

import numpy as np

from ...block_kernels import DARK_OFFSET
from ..ramps import between
from .curve_kernels import GIVEN_BACK, TOE, TOE_WIDTH

_FIRST_STEPS = 1.2  # weak strengths get more than their share of the stops, which evens out the steps in brightness
_STRONG = 0.35  # more stops, as a share, for each unit of strength over 1; the knee rises by twice as many stops
_LOG_OF_BLACK = math.log2(DARK_OFFSET)
_UNSEEN = 0.01  # stops
_DIM_LEVEL = 20.0  # whose gain stands for that of a dark picture


class ToneCurve(NamedTuple):
    stops: float  # of gain at black
    gamma: float
    knee: float  # as a `log_level`
    highlight_gamma: float  # under the knee
    bend: float  # stops over which the one gamma turns into the other
    black: float = 0.0  # the level that is taken off first, as far as a part is lifted; a negative one is given back
    stretch: float = 1.0  # a factor for the whole picture, against fog
    detail_gain: float = 1.0  # a power for the ratio of each pixel to the base layer
    saturation: float = 1.0  # the share of the gain that the colour gets

    def stops_at(self, level: float) -> float:
        """Without the bend."""
        log = log_level(level)
        for_shadows = self.stops - (1 - self.gamma) * (log - _LOG_OF_BLACK)
        return max(min(for_shadows, (1 - self.highlight_gamma) * (self.knee - log)), 0)

    def log_result(self, level: float) -> float:
        """About what a wide area of that level becomes, as a `log_level`."""
        stops = self.stops_at(level)
        level = between(level, float(self.without_black(level)), max(min(stops, 1), self.dehazing))
        return log_level(level * self.stretch * 2**stops)

    def without_black(self, levels: Any) -> Any:
        slope = TOE if self.black > 0 else -GIVEN_BACK
        corner = self.black / slope
        width = min(corner, TOE_WIDTH) + 1e-6
        smaller, larger = (np.minimum, np.maximum) if isinstance(levels, np.ndarray) else (min, max)  # for speed
        in_toe = smaller(levels, corner + width)
        return levels - (in_toe - larger(in_toe - corner + width, 0) ** 2 / (4 * width)) * slope

    def looks_like(self, other: "ToneCurve") -> bool:
        """So closely that no level comes out more than about one apart."""
        stops, gamma, knee, highlight_gamma, _, black, stretch, detail_gain, saturation = map(
            abs, map(operator.sub, self, other)
        )
        shape = 4 * (gamma + highlight_gamma) + knee + black * 2**self.stops / 100
        return stops + shape + stretch + detail_gain + saturation < _UNSEEN

    @property
    def usual_gain(self) -> float:
        return 2 ** self.stops_at(_DIM_LEVEL) * self.stretch

    @property
    def dehazing(self) -> float:
        """From 0 to 1: how far the whole picture is stretched."""
        return min(4 * math.log2(self.stretch), 1.0)

    @property
    def activity(self) -> float:
        """0 where the curve changes nothing, up to 1 where it lifts noise enough to need all the denoising."""
        activity = min(1.0, self.stops + math.log2(self.stretch))
        return activity if activity > 0.004 else 0.0

    def toward(self, other: "ToneCurve", share: float) -> "ToneCurve":
        return ToneCurve._make([old + (new - old) * share for old, new in zip(self, other, strict=True)])

    def capped(self, stops: float, level: float) -> "ToneCurve":
        """With no more than that gain. The gamma gives way first, so that `level` keeps its gain if it can."""
        excess = max(self.stops - stops, 0)
        return self._replace(stops=self.stops - excess, gamma=min(self.gamma + excess / max(above_black(level), 1), 1))

    def at_strength(self, strength: float) -> "ToneCurve":
        share, extra = min(strength, 1), _STRONG * max(strength - 1, 0)
        boost = share * between(_FIRST_STEPS, 1, share) + extra
        return self._replace(
            stops=self.stops * boost,
            gamma=between(1, self.gamma, min(boost, 1)),
            knee=self.knee + 2 * extra,
            black=self.black * share,
            stretch=1 / between(1, 1 / self.stretch, share),  # so that the level that stays put stays the same
            detail_gain=between(1, self.detail_gain, share),
            saturation=between(1, self.saturation, share),
        )


UNTOUCHED = ToneCurve(stops=0, gamma=1, knee=7, highlight_gamma=0.5, bend=0)


def log_level(level: float) -> float:
    return math.log2(level + DARK_OFFSET)


def above_black(level: float) -> float:
    """In stops."""
    return log_level(level) - _LOG_OF_BLACK
