"""Chooses the tone curve for a scene. A pair of constants is a soft threshold, from no to yes."""

import math

import numpy as np

from ..measure.meter import Noise
from ..ramps import between, ramp
from .curve import Exposure, above_black, pivot_for, stops_for_mean
from .levels import Levels
from .scene import EMPTY_LEVEL, Scene

_MEAN_TARGET = 108.0
_SKY_LEVEL, _BLACK_SKY = 3.0, 0.65  # what is darker takes that much of its share off the target
_HAS_LIGHT = (150.0, 205.0)  # if the 99th percentile shows that the exposure was for something else
_WHITE_TARGET = 245.0  # for the 99th percentile, before the shoulder, where the mean's gain leaves that short
_TOWARD_WHITE, _MOST_FOR_WHITE = 0.7, 1.0  # the share of the way, since not every scene has a white; and in stops
_HAS_CONTRAST = (0.5, 1.8)  # stops from the darkest parts to the brightest: a flat picture has no white to find
_SURE_OF_WHITE = (0.5, 0.0)  # in a crushed picture, the brightest part says little
_BRIGHT_TARGET = 560.0  # the most that a dark picture's bright parts are lifted to, before the shoulder

# A lit picture's shadows: the stops that they get, and the level from which light stays as it is.
_FEW_SHADOWS, _AGAINST_SKY, _WIDE_SHADOWS = np.array([[0.8, 86.0], [1.3, 155.0], [1.9, 128.0]])
_NIGHT_HOLD = (0.6, 0.92)  # how firmly a night's brightest parts are held: where they are dim too, and where lit
_LIT_ROAD = (44.0, 62.0)  # the brightest blocks
_LAMP_HOLD = (0.28, 0.76)  # and a bright lamp: among other lit parts, and alone
_BRIGHT_LAMP = (140.0, 200.0)  # the brightest blocks
_FIRMER = 0.3  # stops by which the pivot falls at the firmest

_MOST_STOPS = 6.0
_NIGHT_GAIN = 15.0  # the most, where much of it is empty
_NIGHT_SKY, _SKY_SHARE = 30.0, (0.15, 0.27)  # the most that its empty parts are lifted to, where they are this wide
_NO_SCENE_LEVEL, _NO_SCENE_GAIN = 24.0, 3.0  # a picture of nothing is lifted no further

# Tilt, for each stop from the median up to white, down to the darkest tenth, and up to mid grey; and for a crushed
# picture. One with the usual spread of a lit picture gets none.
_TILT_FOR_HIGHLIGHTS, _TILT_FOR_SHADOWS, _TILT_FOR_DARKNESS, _TILT_FOR_CRUSHED = 0.08, 0.09, 0.1, 0.16
_USUAL_SPREAD, _MOST_TILT = 0.315, 0.5
_MID_GREY = 126.0

_PEDESTAL = 0.1  # the share of the darkest level that is taken off, against haze
_VEIL = 0.27  # and of a night sky's
_CLIPPED = 2.5  # levels: cameras clip about this much off a crushed picture's blacks, so it is given back
_FOG_FLOOR = (45.0, 85.0)  # the darkest blocks
_FOG_RANGE = (150.0, 100.0)  # and the span from them to the brightest
_MOST_STRETCH = 2.5


def judge_exposure(levels: Levels, scene: Scene, noise: Noise, depth: float, highlights: float) -> Exposure:
    """`depth` is from `colour.depth_of`."""
    need = max(scene.dark, scene.deep_shadows)
    black, tilt, free_pivot = _black(levels, scene), _tilt(levels, scene), _free_pivot(levels)
    for_all = _stops(levels, scene, depth, black, tilt, free_pivot)
    for_shadows, held_pivot = _for_shadows(scene, need)
    stretch = between(1, _fog_stretch(levels), scene.something)
    exposure = Exposure(
        stops=between(for_shadows, for_all, need),
        tilt=tilt * need,
        pivot=between(free_pivot, held_pivot - _FIRMER * max(highlights - 1, 0), _hold(levels, scene, highlights)),
        black=black + levels.median * (1 - 1 / stretch),
        stretch=stretch,
    )
    return exposure.capped(_most_stops(levels, scene, noise), levels.at(0.75))


def _black(levels: Levels, scene: Scene) -> float:
    haze = _PEDESTAL * min(levels.floor, levels.median / 2) + _VEIL * scene.night * min(levels.median, EMPTY_LEVEL)
    return (haze - _CLIPPED * scene.crushed * (1 - scene.lamps)) * scene.dark * scene.something


def _tilt(levels: Levels, scene: Scene) -> float:
    """Too little light puts a scene on the toe of a camera's curve, which spreads its levels. The tilt undoes that."""
    low, median, white, grey = map(above_black, (levels.at(0.1), levels.median, levels.white, _MID_GREY))
    spread = _TILT_FOR_HIGHLIGHTS * (white - median) + _TILT_FOR_SHADOWS * (median - low)
    toe = _TILT_FOR_DARKNESS * (grey - median) + _TILT_FOR_CRUSHED * scene.crushed
    return min(max(spread + toe - _USUAL_SPREAD, 0), _MOST_TILT)


def _free_pivot(levels: Levels) -> float:
    """For a picture with nothing to hold."""
    bright = math.sqrt(max(levels.white, 1) * max(levels.at(0.9), 1))
    return pivot_for(bright, math.log2(_BRIGHT_TARGET / bright))


def _stops(levels: Levels, scene: Scene, depth: float, black: float, tilt: float, pivot: float) -> float:
    """For the mean, and then more if that leaves the picture with no white."""
    sample = levels.sorted[:: 1 + len(levels.sorted) // 256]
    for_mean = stops_for_mean(np.clip(sample - black, sample / 2, sample * 2), _mean_target(levels, depth), tilt, pivot)
    for_white = math.log2(_WHITE_TARGET / depth / max(levels.white - black, 1)) + tilt * above_black(levels.white)
    contrast = ramp(math.log2((levels.white + 1) / (levels.at(0.04) + 1)), *_HAS_CONTRAST)
    return for_mean + min(_TOWARD_WHITE * max(for_white - for_mean, 0), _MOST_FOR_WHITE) * contrast * ramp(
        scene.crushed, *_SURE_OF_WHITE
    )


def _mean_target(levels: Levels, depth: float) -> float:
    """A black sky cannot add to the mean, and a deep colour is brighter than its luma."""
    sky = _BLACK_SKY * levels.share_under(_SKY_LEVEL) * ramp(levels.white * depth, *_HAS_LIGHT)
    return _MEAN_TARGET * (1 - sky) / depth


def _for_shadows(scene: Scene, need: float) -> tuple[float, float]:
    """The gain for a lit picture, and the pivot that holds its light."""
    wide = max(scene.wide_shadows, need)
    plain = between(_FEW_SHADOWS, _WIDE_SHADOWS, wide)
    stops, held = between(plain, np.maximum(plain, _AGAINST_SKY), scene.sky * (1 - wide))
    return float(stops) * scene.shadows, math.log2(held)


def _hold(levels: Levels, scene: Scene, highlights: float) -> float:
    """From 0 to 1. The option weakens the hold to none, or takes it half-way to full."""
    for_lamps = scene.lamps * ramp(levels.peak, *_BRIGHT_LAMP) * between(*_LAMP_HOLD, scene.unlit)
    for_night = scene.night * between(*_NIGHT_HOLD, ramp(levels.peak, *_LIT_ROAD))
    hold = between(1, max(for_night, for_lamps), scene.dark)
    return hold * math.sqrt(highlights) if highlights <= 1 else between(hold, 1, (highlights - 1) / 2)


def _most_stops(levels: Levels, scene: Scene, noise: Noise) -> float:
    """More would turn a night's sky grey, or show nothing but noise."""
    empty = levels.share_under(EMPTY_LEVEL * noise.quantum)
    for_sky = math.log2(_NIGHT_SKY / (levels.at(empty / 2) + 0.1))
    for_night = min(for_sky, between(_MOST_STOPS, math.log2(_NIGHT_GAIN), scene.unlit))
    for_scene = between(_MOST_STOPS, for_night, ramp(empty, *_SKY_SHARE) * max(noise.compressed, scene.lamps))
    for_nothing = math.log2(min(max(_NO_SCENE_LEVEL / (levels.median + 0.1), 1), _NO_SCENE_GAIN))
    return between(for_nothing, for_scene, scene.something)


def _fog_stretch(levels: Levels) -> float:
    """How far to spread the levels about their median, short of clipping at either end."""
    span = levels.peak - levels.floor
    fog = ramp(levels.floor, *_FOG_FLOOR) * ramp(span, *_FOG_RANGE)
    to_white = (245 - levels.median) / (levels.peak - levels.median + 1)
    to_black = 0.8 * levels.median / (levels.median - levels.floor + 1)
    return between(1, max(1, min(_MOST_STRETCH, to_white, to_black)), fog)
