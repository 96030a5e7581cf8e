"""Chooses the tone curve for a whole picture from its block means. Levels are on 0..255."""

import math
from typing import NamedTuple

import numpy as np

from ...picture import Array
from ..block_kernels import DARK_OFFSET
from .noise import Noise
from .ramps import between, ramp
from .timeline import Change

SHADOW_LEVEL = 120.0  # what is still under this after the global gain may get extra

_MEAN_TARGET = 114.0
_PEAK_TARGET = 215.0  # for the 99th percentile; the gain that this forbids goes to the shadows alone
_STRAIGHTNESS = 0.6  # of the curve, where there are no highlights to make room for
_LIT = (118.0, 62.0)  # mean of the brighter 40% of blocks: from needing no global gain to needing all
_LAMPS = (15.0, 35.0)  # the peak over the median: from a dark room to a night with lamps in it
_EMPTY_LEVEL = 4.0  # compressed footage holds no signal under this
_EMPTY_GAIN = 9.0  # the most gain when much of a night is that empty
_NO_SCENE_LEVEL = 24.0  # a picture of nothing is lifted no further than this
_PEDESTAL = 0.5  # the share of the darkest level that is taken off, against grey haze
_CRUSHED = 0.95  # sigmas of noise: cameras clip about this much off their blacks, so it is given back
_DEEP_SHADOW = 55.0  # a large part of the picture under this is opened fully
_OPENING = (0.3, 0.68)  # stops of extra gain for each stop under SHADOW_LEVEL: any dark picture, and deep shadows
_STEEPEST_OPENING = 0.72  # more would turn an edge's gradient round
_MOST_EXTRA = 2.0  # stops
_FOG_FLOOR = (45.0, 85.0)  # darkest blocks: from clear to foggy
_FOG_RANGE = (150.0, 100.0)  # and the span from them to the brightest
_MOST_STRETCH = 2.5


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

    def differs_from(self, other: "Exposure") -> bool:
        return (
            abs(self.stops - other.stops) + abs(self.opening - other.opening) + abs(self.stretch - other.stretch) > 0.1
        )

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


class _Levels:
    """The block means, in order."""

    def __init__(self, blocks: Array) -> None:
        self.sorted = np.maximum(np.sort(_inside_bars(blocks), axis=None), 0)
        self.floor, self.median, self.peak = self.at(0.005), self.at(0.5), self.at(0.997)

    def at(self, share: float) -> float:
        return float(self.sorted[int(share * (len(self.sorted) - 1))])

    def share_under(self, level: float) -> float:
        return int(np.searchsorted(self.sorted, np.float32(level))) / len(self.sorted)


def judge_exposure(blocks: Array, logs: Array, noise: Noise, strength: float, max_gain: float) -> Exposure:
    levels, scene = _Levels(blocks), _scene(logs, noise)
    dark = _darkness(levels)
    night = max(noise.compressed, ramp(levels.peak / (levels.median + 2), *_LAMPS))
    black = _PEDESTAL * min(levels.floor, levels.median / 2) - _CRUSHED * min(noise.luma.fine, 1.5) * (1 - night)
    black *= dark * scene
    straightness = _STRAIGHTNESS * ramp(levels.peak, 160, 50) * (1 - night / 2)

    limit = math.log2(max_gain)
    empty = night * ramp(levels.share_under(_EMPTY_LEVEL * noise.quantum), 0.05, 0.25)
    limit = between(limit, min(limit, math.log2(_EMPTY_GAIN)), empty)
    limit = between(min(limit, math.log2(min(max(_NO_SCENE_LEVEL / (levels.median + 0.1), 1), 3))), limit, scene)

    wanted = _stops_for(levels.sorted[:: 1 + len(levels.sorted) // 256] - black, _MEAN_TARGET, straightness)
    allowed = _stops_for(np.array([levels.at(0.99) - black]), _PEAK_TARGET, straightness)
    stops = min(min(wanted, allowed) * dark, limit)
    shadows = ramp(levels.share_under(_DEEP_SHADOW / 2**stops), 0.15, 0.4)
    opening = max(dark * _OPENING[0], shadows * _OPENING[1])
    extra = min(_MOST_EXTRA, limit - stops, wanted - stops + 0.5 + shadows * (1 - dark))
    stretch = between(1, _fog_stretch(levels), scene * min(strength, 1))

    boost = strength if strength <= 1 else 1 + 0.35 * (strength - 1)
    stops = min(stops * boost, math.log2(max_gain))
    extra = min(extra * boost, math.log2(max_gain) - stops)
    black *= ramp(stops, 0, 3) if black < 0 else 1
    black = black * min(strength, 1) + levels.median * (1 - 1 / stretch)
    return Exposure(stops, extra, min(opening * boost, _STEEPEST_OPENING), straightness, black, stretch)


def _darkness(levels: _Levels) -> float:
    """1 for a picture that is dark all over; 0 for one that is well lit, or lit beside its shadows."""
    bright = float(levels.sorted[int(0.6 * len(levels.sorted)) :].mean())
    backlit = ramp(bright / (levels.at(0.35) + 1), 3.5, 5.5) * ramp(bright, 55, 80)
    return ramp(bright, *_LIT) * (1 - backlit)


def _fog_stretch(levels: _Levels) -> float:
    """How far to spread the levels about their median, short of clipping at either end."""
    span = levels.peak - levels.floor
    fog = ramp(levels.floor, *_FOG_FLOOR) * ramp(span, *_FOG_RANGE)
    to_white = (245 - levels.median) / (levels.peak - levels.median + 1)
    to_black = 0.8 * levels.median / (levels.median - levels.floor + 1)
    return between(1, max(1, min(_MOST_STRETCH, to_white, to_black)), fog)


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
    edges = float(bumps[int(0.995 * (len(bumps) - 1))]) - 0.45 * noise.luma.coarse
    return max(ramp(edges, 0.6, 2.0), ramp(float(np.ptp(levels)) - noise.luma.coarse, 8, 20))


def _stops_for(levels: Array, target: float, straightness: float) -> float:
    """The gain that takes the mean of `levels` to `target`."""
    stops = np.arange(0, 7.1, 0.5)
    x = np.clip(levels, 0.05, 255) / 255
    lifted = np.exp2(stops)[:, None] * x
    odds = lifted * (1 + (lifted - x) * straightness)
    out = odds / (odds + 1 - x)
    return float(np.interp(target / 255, out.mean(axis=1), stops))
