"""Chooses the tone curve for a scene from its block means. A pair of constants is a soft threshold, no to yes."""

import math

import numpy as np

from ...picture import Array
from ..block_kernels import DARK_OFFSET
from .curve import Exposure, above_black, pivot_for, stops_for_mean
from .levels import Levels
from .meter import Noise
from .ramps import between, ramp

_MEAN_TARGET = 109.0
_SKY_LEVEL, _BLACK_SKY = 3.0, 0.65  # what is darker takes that much of its share off the target
_HAS_LIGHT = (150.0, 205.0)  # if the 99th percentile shows that the exposure was for something else
_WHITE_TARGET = 245.0  # for the 99th percentile, before the shoulder, where the mean's gain leaves that short
_MOST_FOR_WHITE = 1.0  # stops
_HAS_CONTRAST = (0.55, 1.25)  # stops from the darkest parts to the brightest: a flat picture has no white to find
_SURE_OF_WHITE = (0.5, 0.0)  # on the toe of a camera's curve, the brightest part says little
_BRIGHT_TARGET = 460.0  # the most that a dark picture's bright parts are lifted to, before the shoulder

_DIM = (111.0, 39.0)  # the mean of the brighter 40% of blocks
_NO_WHITE = (160.0, 105.0)  # the brightest blocks
_BACK_LIGHT_RATIO, _BACK_LIGHT_LEVEL = (3.5, 5.5), (85.0, 104.0)  # that mean over the shadows', and by itself
_LAMPS = (0.8, 12.5)  # the brightest blocks over the median
_EMPTY_LEVEL, _EMPTY_SHARE = 4.0, (0.09, 0.29)  # quanta under which a codec leaves no signal; the share that is
_LIT_LEVEL, _LIT_SHARE = 60.0, (0.05, 0.11)  # with more lit than this, the dark is a shadow and no night
_VISIBLE_LEVEL, _VISIBLE_SHARE = 24.0, (0.17, 0.26)  # or with more that is plain to see
_SHADOW_LEVEL, _SHADOW_SHARE = 60.0, (0.02, 0.1)
_WIDE_SHADOW_SHARE = (0.27, 0.44)
_BLACK_THING = 8.0
_BRIGHT_LAMP = (125.0, 200.0)  # the brightest blocks
_DEEP_LEVEL, _DEEP_SHARE = 30.0, (0.44, 0.56)

# A lit picture's shadows: the stops that they get, and the level from which light stays as it is.
_FEW_SHADOWS, _AGAINST_SKY, _WIDE_SHADOWS = np.array([[0.8, 86.0], [1.3, 155.0], [1.9, 128.0]])
_BRIGHT_LEVEL, _FEW_MID_TONES = 150.0, (1.1, 1.7)  # bright parts over mid tones: a sky or a window is in view
_NIGHT_HOLD = 0.92  # how firmly a night's lamps and lit roads are held
_LAMP_HOLD = (0.55, 0.76)  # and a lamp: among other lit parts, and alone
_NIGHT_GAIN = 15.0  # the most, where much of it is empty
_NIGHT_SKY, _SKY_SHARE = 30.0, (0.15, 0.27)  # the most that its empty parts are lifted to, where they are this wide
_NO_SCENE_LEVEL, _NO_SCENE_GAIN = 24.0, 3.0  # a picture of nothing is lifted no further

# Tilt, for each stop from the median up to white, down to the darkest tenth, and up to mid grey; and for a sensor's
# own output, whose shadows no codec has cut. A picture with the usual spread of a lit one gets none.
_TILT_FOR_HIGHLIGHTS, _TILT_FOR_SHADOWS, _TILT_FOR_DARKNESS, _TILT_FOR_RAW = 0.08, 0.09, 0.1, 0.16
_USUAL_SPREAD, _MOST_TILT = 0.315, 0.5

_PEDESTAL = 0.1  # the share of the darkest level that is taken off, against haze
_VEIL = 0.27  # and of a night sky's
_TOE_LEVEL = (27.0, 8.0)  # the median
_CRUSHED = 2.5  # levels: cameras clip about this much off their blacks, so it is given back
_FOG_FLOOR = (45.0, 85.0)  # the darkest blocks
_FOG_RANGE = (150.0, 100.0)  # and the span from them to the brightest
_MOST_STRETCH = 2.5


def judge_exposure(levels: Levels, logs: Array, noise: Noise, depth: float, highlights: float) -> Exposure:
    """`logs` holds the log2 level of cells of a few blocks, and `depth` is from `colour.depth_of`."""
    scene, dark = _scene(logs, noise), _darkness(levels)
    lamps = ramp(levels.peak / (levels.median + DARK_OFFSET), *_LAMPS)
    emptiness = _emptiness(levels, noise)
    night = lamps * emptiness

    black = _black(levels, noise, lamps, night) * dark * scene
    free_pivot, tilt = _free_pivot(levels), _tilt(levels, noise)
    stops = _stops(levels, depth, _on_the_toe(levels, noise), black, tilt, free_pivot)
    need = max(dark, ramp(levels.share_under(_DEEP_LEVEL), *_DEEP_SHARE))
    hold = _firmness(1 - dark * (1 - lamps * max(_NIGHT_HOLD * emptiness, _lamp_hold(levels))), highlights)
    for_shadows, held_pivot = _for_shadows(levels, depth, need)
    stretch = between(1, _fog_stretch(levels), scene)
    exposure = Exposure(
        stops=between(for_shadows, stops, need),
        tilt=tilt * need,
        pivot=between(free_pivot, held_pivot - 0.3 * max(highlights - 1, 0), hold),
        black=black + levels.median * (1 - 1 / stretch),
        stretch=stretch,
    )
    most = _most_stops(levels, noise, scene, lamps)
    return exposure.capped(most, levels.at(0.75))


def _darkness(levels: Levels) -> float:
    """1 for a picture that is dark all over; 0 for one that is well lit, or lit beside its shadows."""
    bright = float(levels.sorted[int(0.6 * len(levels.sorted)) :].mean())
    backlit = ramp(bright / (levels.at(0.35) + 1), *_BACK_LIGHT_RATIO) * ramp(bright, *_BACK_LIGHT_LEVEL)
    return max(ramp(bright, *_DIM), ramp(levels.peak, *_NO_WHITE)) * (1 - backlit)


def _emptiness(levels: Levels, noise: Noise) -> float:
    """1 where much of the picture is black and little is lit, as at night."""
    black = ramp(levels.share_under(_EMPTY_LEVEL * noise.quantum), *_EMPTY_SHARE)
    return black * _unlit(levels)


def _unlit(levels: Levels) -> float:
    lit = ramp(1 - levels.share_under(_LIT_LEVEL), *_LIT_SHARE)
    return 1 - max(lit, ramp(1 - levels.share_under(_VISIBLE_LEVEL), *_VISIBLE_SHARE))


def _lamp_hold(levels: Levels) -> float:
    return ramp(levels.peak, *_BRIGHT_LAMP) * between(*_LAMP_HOLD, _unlit(levels))


def _for_shadows(levels: Levels, depth: float, need: float) -> tuple[float, float]:
    """The gain for a lit picture, and the pivot that holds its light. Its black things are no shadows."""
    share = levels.share_under(_SHADOW_LEVEL / depth) - levels.share_under(_BLACK_THING)
    wide = max(ramp(share, *_WIDE_SHADOW_SHARE), need)
    middle = levels.share_under(_BRIGHT_LEVEL) - levels.share_under(_SHADOW_LEVEL)
    sky = ramp((1 - levels.share_under(_BRIGHT_LEVEL)) / (middle + 0.01), *_FEW_MID_TONES)
    plain = between(_FEW_SHADOWS, _WIDE_SHADOWS, wide)
    stops, held = between(plain, np.maximum(plain, _AGAINST_SKY), sky * (1 - wide))
    return stops * ramp(share, *_SHADOW_SHARE), math.log2(held)


def _on_the_toe(levels: Levels, noise: Noise) -> float:
    """1 for a sensor's own output, so dark that the camera's curve has crushed it."""
    return (1 - noise.compressed) * ramp(levels.median, *_TOE_LEVEL)


def _black(levels: Levels, noise: Noise, lamps: float, night: float) -> float:
    haze = _PEDESTAL * min(levels.floor, levels.median / 2) + _VEIL * night * min(levels.median, _EMPTY_LEVEL)
    return haze - _CRUSHED * _on_the_toe(levels, noise) * (1 - lamps)


def _free_pivot(levels: Levels) -> float:
    """For a picture with nothing to hold."""
    bright = math.sqrt(max(levels.white, 1) * max(levels.at(0.9), 1))
    return pivot_for(bright, math.log2(_BRIGHT_TARGET / bright))


def _tilt(levels: Levels, noise: Noise) -> float:
    """Too little light puts a scene on the toe of a camera's curve, which spreads its levels. The tilt undoes that."""
    low, median, white, grey = map(above_black, (levels.at(0.1), levels.median, levels.white, 126))
    spread = _TILT_FOR_HIGHLIGHTS * (white - median) + _TILT_FOR_SHADOWS * (median - low)
    toe = _TILT_FOR_DARKNESS * (grey - median) + _TILT_FOR_RAW * _on_the_toe(levels, noise)
    return min(max(spread + toe - _USUAL_SPREAD, 0), _MOST_TILT)


def _mean_target(levels: Levels, depth: float) -> float:
    """A black sky cannot add to the mean, and a deep colour is brighter than its luma."""
    sky = _BLACK_SKY * levels.share_under(_SKY_LEVEL) * ramp(levels.white * depth, *_HAS_LIGHT)
    return _MEAN_TARGET * (1 - sky) / depth


def _stops(levels: Levels, depth: float, toe: float, black: float, tilt: float, pivot: float) -> float:
    """For the mean, and then more if that leaves the picture with no white."""
    sample = levels.sorted[:: 1 + len(levels.sorted) // 256]
    for_mean = stops_for_mean(np.clip(sample - black, sample / 2, sample * 2), _mean_target(levels, depth), tilt, pivot)
    for_white = math.log2(_WHITE_TARGET / depth / max(levels.white - black, 1)) + tilt * above_black(levels.white)
    contrast = ramp(math.log2((levels.white + 1) / (levels.at(0.15) + 1)), *_HAS_CONTRAST)
    return for_mean + min(max(for_white - for_mean, 0), _MOST_FOR_WHITE) * contrast * ramp(toe, *_SURE_OF_WHITE)


def _firmness(hold: float, highlights: float) -> float:
    """The option weakens the hold to none, or takes it half-way to full."""
    return hold * highlights if highlights <= 1 else between(hold, 1, (highlights - 1) / 2)


def _most_stops(levels: Levels, noise: Noise, scene: float, lamps: float) -> float:
    """More would turn a night's sky grey, or show nothing but noise."""
    empty = levels.share_under(_EMPTY_LEVEL * noise.quantum)
    for_sky = math.log2(_NIGHT_SKY / (levels.at(empty / 2) + 0.1))
    for_night = min(for_sky, between(6, math.log2(_NIGHT_GAIN), _unlit(levels)))
    for_scene = between(6, for_night, ramp(empty, *_SKY_SHARE) * max(noise.compressed, lamps))
    for_nothing = math.log2(min(max(_NO_SCENE_LEVEL / (levels.median + 0.1), 1), _NO_SCENE_GAIN))
    return between(for_nothing, for_scene, scene)


def _fog_stretch(levels: Levels) -> float:
    """How far to spread the levels about their median, short of clipping at either end."""
    span = levels.peak - levels.floor
    fog = ramp(levels.floor, *_FOG_FLOOR) * ramp(span, *_FOG_RANGE)
    to_white = (245 - levels.median) / (levels.peak - levels.median + 1)
    to_black = 0.8 * levels.median / (levels.median - levels.floor + 1)
    return between(1, max(1, min(_MOST_STRETCH, to_white, to_black)), fog)


def _scene(logs: Array, noise: Noise) -> float:
    """1 if the picture shows something, 0 if it is only noise and the lens's own shading."""
    levels, sigma = np.exp2(logs) - DARK_OFFSET, noise.sigma
    if min(levels.shape) < 5:
        return 1.0
    around = (levels[:-4, 2:-2] + levels[4:, 2:-2] + levels[2:-2, :-4] + levels[2:-2, 4:]) / 4
    bumps = np.sort(np.abs(levels[2:-2, 2:-2] - around), axis=None)
    edges = float(bumps[int(0.995 * (len(bumps) - 1))]) - 0.5 * sigma
    return max(ramp(edges, 0.6, 2.0), ramp(float(np.ptp(levels)) - sigma, 8, 20))
