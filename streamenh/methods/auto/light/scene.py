"""Tells what kind of scene a picture shows, by its blocks. A pair of constants is a soft threshold, no to yes."""

from typing import NamedTuple

import numpy as np

from ....picture import Array
from ...block_kernels import DARK_OFFSET
from ..measure.meter import Noise
from ..ramps import ramp
from .levels import Levels

EMPTY_LEVEL = 4.0  # quanta under which a codec leaves no signal

_DIM = (111.0, 39.0)  # the mean of the brighter 40% of blocks
_BACK_LIGHT_RATIO, _BACK_LIGHT_LEVEL = (3.5, 5.5), (85.0, 104.0)  # that mean over the shadows', and by itself
_NO_WHITE = (160.0, 105.0)  # the brightest blocks
_LAMPS = (0.8, 12.5)  # the brightest blocks over the median
_TOE_LEVEL = (27.0, 8.0)  # the median
_BLACK_THING, _SHADOW_LEVEL, _BRIGHT_LEVEL = 8.0, 60.0, 150.0  # where shadows, mid tones and bright parts begin
_FEW_MID_TONES = (1.1, 1.7)  # bright parts over mid tones

# Shares of the picture.
_EMPTY_SHARE = (0.09, 0.29)
_LIT_SHARE = (0.05, 0.11)  # brighter than shadows
_VISIBLE_LEVEL, _VISIBLE_SHARE = 24.0, (0.17, 0.26)
_SHADOW_SHARE, _WIDE_SHADOW_SHARE = (0.02, 0.1), (0.27, 0.44)
_DEEP_LEVEL, _DEEP_SHARE = 30.0, (0.44, 0.56)


class Scene(NamedTuple):
    """Each is from 0 for no to 1 for yes."""

    something: float  # is in view, and not just noise and the lens's own shading
    dark: float  # all over; not well lit, nor lit beside its shadows
    crushed: float  # a sensor's own output, so dark that it lies on the toe of the camera's curve
    lamps: float  # a few parts are far brighter than the rest
    unlit: float  # hardly any of it is plain to see
    night: float  # lamps, in a wide black
    shadows: float
    wide_shadows: float
    deep_shadows: float
    sky: float  # or a window: much is bright, and little is a mid tone


def read_scene(levels: Levels, logs: Array, noise: Noise, depth: float) -> Scene:
    """`logs` holds the log2 level of cells of a few blocks, and `depth` is from `colour.depth_of`."""
    lamps = ramp(levels.peak / (levels.median + DARK_OFFSET), *_LAMPS)
    lit, bright = 1 - levels.share_under(_SHADOW_LEVEL), 1 - levels.share_under(_BRIGHT_LEVEL)
    unlit = 1 - max(ramp(lit, *_LIT_SHARE), ramp(1 - levels.share_under(_VISIBLE_LEVEL), *_VISIBLE_SHARE))
    shadows = levels.share_under(_SHADOW_LEVEL / depth) - levels.share_under(_BLACK_THING)
    return Scene(
        something=_shows_something(logs, noise),
        dark=_darkness(levels),
        crushed=noise.raw * ramp(levels.median, *_TOE_LEVEL),
        lamps=lamps,
        unlit=unlit,
        night=lamps * unlit * ramp(levels.share_under(EMPTY_LEVEL * noise.quantum), *_EMPTY_SHARE),
        shadows=ramp(shadows, *_SHADOW_SHARE),
        wide_shadows=ramp(shadows, *_WIDE_SHADOW_SHARE),
        deep_shadows=ramp(levels.share_under(_DEEP_LEVEL), *_DEEP_SHARE),
        sky=ramp(bright / (lit - bright + 0.01), *_FEW_MID_TONES),
    )


def _darkness(levels: Levels) -> float:
    bright = float(levels.sorted[int(0.6 * len(levels.sorted)) :].mean())
    backlit = ramp(bright / (levels.at(0.35) + 1), *_BACK_LIGHT_RATIO) * ramp(bright, *_BACK_LIGHT_LEVEL)
    return max(ramp(bright, *_DIM), ramp(levels.peak, *_NO_WHITE)) * (1 - backlit)


def _shows_something(logs: Array, noise: Noise) -> float:
    levels, sigma = np.exp2(logs) - DARK_OFFSET, noise.sigma
    if min(levels.shape) < 5:
        return 1.0
    around = (levels[:-4, 2:-2] + levels[4:, 2:-2] + levels[2:-2, :-4] + levels[2:-2, 4:]) / 4
    bumps = np.sort(np.abs(levels[2:-2, 2:-2] - around), axis=None)
    edges = float(bumps[int(0.995 * (len(bumps) - 1))]) - 0.5 * sigma
    return max(ramp(edges, 0.6, 2.0), ramp(float(np.ptp(levels)) - sigma, 8, 20))
