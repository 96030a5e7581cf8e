"""Chooses the tone curve for a whole picture from its block means. Levels are on 0..255."""

import math
from typing import NamedTuple

import numpy as np

from ...kernels.blocks import DARK_OFFSET
from ...picture import Array
from .noise import Noise
from .ramps import between, ramp
from .timeline import Change

SHADOW_LEVEL = 80.0  # what is still under this after the global gain may get extra

_MEAN_TARGET = 120.0
_HIGH_TARGET = 185.0  # for the 92nd percentile
_LIT = (55.0, 110.0)  # mean of the brighter 40% of blocks: from a dark picture to one that needs no global gain
_LAMPS = (90.0, 220.0)  # 99.7th percentile: from none to bright lamps
_LAMP_GAIN = 6.0  # the most gain beside bright lamps
_EMPTY_LEVEL = 4.0  # compressed footage holds no signal under this
_EMPTY_GAIN = 9.0  # the most gain when much of the picture is that empty
_NO_SCENE_LEVEL = 24.0  # a picture of nothing is lifted no further than this
_MOST_EXTRA = 3.5
_OPENING = 0.65  # stops of extra gain for each stop under SHADOW_LEVEL; at 1, shadows would go flat
_FOG_FLOOR = (45.0, 85.0)  # darkest blocks: from clear to foggy
_FOG_RANGE = (150.0, 100.0)  # and the span from them to the brightest
_MOST_STRETCH = 2.0
K = dict(straight=0.7, base_open=0.3, ped=0.5, hw=0.5)


class Exposure(NamedTuple):
    stops: float  # of global gain
    most_extra: float  # stops of local gain
    opening: float
    straightness: float
    black: float
    stretch: float

    @property
    def gain(self) -> float:
        return 2**self.stops

    @property
    def global_activity(self) -> float:
        """0 where the curve changes nothing, up to 1 where it lifts noise enough to need all the cleaning."""
        return min(1.0, (self.stops + math.log2(self.stretch)) / 1.5)

    @property
    def activity(self) -> float:
        activity = min(1.0, self.global_activity + min(self.most_extra, 2 * self.opening))
        return activity if activity > 0.004 else 0.0

    def toward(self, other: "Exposure", change: Change) -> "Exposure":
        rate = change.brighten if other.stops + other.most_extra >= self.stops + self.most_extra else change.darken
        return Exposure(*(between(old, new, rate) for old, new in zip(self, other, strict=True)))


def judge_exposure(blocks: Array, logs: Array, noise: Noise, strength: float, max_gain: float) -> Exposure:
    levels = np.maximum(np.sort(_inside_bars(blocks), axis=None), 0)

    def quantile(share: float) -> float:
        return float(levels[int(share * (len(levels) - 1))])

    def share_under(level: float) -> float:
        return int(np.searchsorted(levels, np.float32(level))) / len(levels)

    floor, peak = quantile(0.005), quantile(0.997)
    dark = ramp(float(levels[int(0.6 * len(levels)) :].mean()), *reversed(_LIT))
    lamps = ramp(peak, *_LAMPS)
    scene = _scene(logs, noise)
    straightness = K["straight"] * (1 - lamps)

    black = K["ped"] * min(floor, 0.5 * quantile(0.5)) * dark * scene
    sample = np.maximum(levels[:: 1 + len(levels) // 256] - black, 0.05)
    stops = between(
        _stops_for(sample, _MEAN_TARGET, straightness),
        _stops_for(np.array([max(quantile(0.92) - black, 0.05)]), _HIGH_TARGET, straightness),
        K["hw"],
    )
    limit = math.log2(max_gain)
    empty = noise.compressed * ramp(share_under(_EMPTY_LEVEL * noise.quantum), 0.05, 0.3)
    limit = between(limit, min(limit, math.log2(_EMPTY_GAIN)), empty)
    no_scene = math.log2(min(max(_NO_SCENE_LEVEL / (quantile(0.5) + 0.1), 1), 3))
    limit = between(min(limit, no_scene), limit, scene)
    stops = min(between(stops, min(stops, math.log2(_LAMP_GAIN)), lamps) * dark, limit)

    shadows = ramp(share_under(40 / 2**stops), 0.15, 0.4)
    opening = _OPENING * between(K["base_open"] * dark, 1, shadows * ramp(stops, 4, 2.5))
    extra = min(math.log2(_MOST_EXTRA), limit - stops)

    fog = ramp(floor, *_FOG_FLOOR) * ramp(peak - floor, *_FOG_RANGE) * scene
    stretch = between(1, min(_MOST_STRETCH, 190 / (peak - floor + 1)), fog * min(strength, 1.5))
    centre = quantile(0.5)
    stretch = max(1.0, min(stretch, (250 - centre) / (peak - centre + 1), centre / (centre - 0.7 * floor + 1)))

    boost = strength if strength <= 1 else 1 + 0.35 * (strength - 1)
    stops = min(stops * boost, math.log2(max_gain))
    extra = min(extra * boost, math.log2(max_gain) - stops)
    black = black * min(strength, 1) + centre * (1 - 1 / stretch)
    return Exposure(stops, extra, min(opening * boost, 0.72), straightness, black, stretch)


def _inside_bars(blocks: Array) -> Array:
    """Without the pure black bars of a letterbox, which are no part of the scene."""
    rows, columns = (np.flatnonzero(blocks.max(axis=axis) > 0.1) for axis in (1, 0))
    if len(rows) < len(blocks) / 4 or len(columns) < blocks.shape[1] / 4:
        return blocks
    return blocks[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]


def _scene(logs: Array, noise: Noise) -> float:
    """1 if the picture shows something, 0 if it is only noise and the lens's own shading."""
    levels = np.exp2(logs) - DARK_OFFSET
    if min(levels.shape) < 5:
        return 1.0
    around = (levels[:-4, 2:-2] + levels[4:, 2:-2] + levels[2:-2, :-4] + levels[2:-2, 4:]) / 4
    bumps = np.sort(np.abs(levels[2:-2, 2:-2] - around), axis=None)
    edges = float(bumps[int(0.995 * (len(bumps) - 1))]) - 0.45 * noise.coarse
    return max(ramp(edges, 0.6, 2.0), ramp(float(np.ptp(levels)) - noise.coarse, 8, 20))


def _stops_for(levels: Array, target: float, straightness: float) -> float:
    """The gain that takes the mean of `levels` to `target`."""
    stops = np.arange(0, 7.1, 0.5)
    x = np.minimum(levels / 255, 1)
    lifted = np.exp2(stops)[:, None] * x
    odds = lifted * (1 + (lifted - x) * straightness)
    out = odds / (odds + 1 - x)
    return float(np.interp(target / 255, out.mean(axis=1), stops))
