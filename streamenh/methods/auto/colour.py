"""Decides how colour comes up with the light, and finds what is not the scene's: the tint of black, and a cast."""

import math
from typing import NamedTuple

import numpy as np

from ...picture import Array
from ...settings.auto_options import AutoOptions
from .measure.noise import Noise
from .ramps import between, ramp
from .tone import tuning
from .tone.colour_kernels import Colour
from .tone.curve_kernels import TRACE
from .tone.metering_kernels import BURNT

_BLOCKS = 2000  # looked at
_BLACK = 6.0  # levels under this say nothing of the light's colour
_GREY = 0.1  # levels of chroma that rounding leaves in a grey picture
_WARM = np.array([-0.8, 0.6])  # the direction of lamplight in Cb and Cr; daylight's shade lies opposite
_MAGENTA = np.array([_WARM[1], -_WARM[0]])  # across that; green lies opposite


class Cast(NamedTuple):
    tint: Array  # Cb and Cr of black
    light: Array  # Cb and Cr for each level of luma

    def toward(self, other: "Cast", rate: float) -> "Cast":
        return Cast(between(self.tint, other.tint, rate), between(self.light, other.light, rate))


NO_CAST = Cast(np.zeros(2), np.zeros(2))


def colour_for(gain: float, noise: Noise, cast: Cast, options: AutoOptions) -> Colour:
    """`gain` is the picture's usual one. A camera that has exposed well has also set its white balance."""
    dark = ramp(math.log2(gain), 0, 2)
    balance = (_WARM * options.warmth + _MAGENTA * options.tint) * tuning.white_balance
    return Colour(
        options.color * between(1, tuning.sensor_colour, noise.raw * ramp(gain, 6, 12)),
        tuning.colour_floor * (2 - noise.raw) * noise.quantum,
        tuning.tinted,
        *(tuple(each.tolist()) for each in (cast.tint, cast.light * tuning.uncast * dark, balance)),
    )


def measure_cast(luma: Array, cb: Array, cr: Array, shift: tuple[int, int]) -> Cast:
    """From the means of each plane's blocks."""
    step = max(1, round(math.sqrt(cb.size / _BLOCKS)))
    level = np.maximum(luma[:: step << shift[0], :: step << shift[1]].ravel(), 0)
    colours = np.stack([cb[::step, ::step].ravel(), cr[::step, ::step].ravel()])
    if np.abs(colours).max() < _GREY:
        return NO_CAST
    tint = _tint_of_black(level, colours)
    lit = (level > _BLACK) & (level < BURNT)
    if not (share := ramp(lit.mean(), 0.02, 0.2)):
        return Cast(tint, np.zeros(2))
    return Cast(tint, _shared_colour(colours[:, lit] - tint[:, None], level[lit]) * share)


def _tint_of_black(level: Array, colours: Array) -> Array:
    # Noise that is clipped at black tints the very darkest parts most.
    blackness = np.maximum(1 - level / tuning.tinted, 0) ** 4 * np.minimum(2 * level / _BLACK, 1)
    tint = (colours * blackness).sum(axis=1) / (blackness.sum() + len(level) / 500)
    # Sensors err toward purple. Any other colour of the darkest parts is more likely a lawn or a door.
    tint = tint.clip(0, 2 * max(tint.min(), 0))
    return tint / math.hypot(1, math.hypot(*tint) / tuning.most_tint)


def _shared_colour(colours: Array, levels: Array) -> Array:
    """A lawn or a wooden room leaves something in view neutral. A coloured light leaves nothing."""
    hues, mean = colours / levels, colours.sum(axis=1) / levels.sum()
    direction = mean / (math.hypot(*mean) + TRACE)
    along = np.sort((hues * direction[:, None]).sum(axis=0))
    # What all of the picture has counts twice, up to the mean: things have their own colours about that of the light.
    shared = min(2 * max(float(along[int(tuning.least_coloured * len(along))]), 0), math.hypot(*mean))
    across = float(direction @ _MAGENTA) ** 2
    most, least = between(*tuning.strongest_cast, across), tuning.faintest_cast * (1 - across) + TRACE
    off_skin = abs(math.degrees(math.atan2(direction[1], direction[0])) - tuning.skin)
    like_skin = ramp(off_skin, *tuning.skin_reach)
    is_cast = ramp(shared, least / 2, least) * ramp(shared, 2 * most, most)
    return direction * shared * is_cast * (1 - like_skin)
