"""Decides how colour comes up with the light, and finds what is not the scene's: the tint of black, and a cast."""

import math
from typing import NamedTuple

import numpy as np

from ...picture import Array
from ...settings.auto_options import AutoOptions
from .measure.noise import Noise
from .ramps import between, ramp
from .tone.curve import ToneCurve
from .tone.curve_kernels import Colour

_BLOCKS = 2000  # looked at
_BLACK = 6.0  # levels under this say nothing of the light's colour
_CLIPPED = 235.0  # nor do those over this
_TINT_LEVEL, _MOST_TINT = 26.0, 2.5  # levels: under which the tint is looked for, and its largest size
_LEAST_COLOURED = 0.06  # what even this share of the picture has of a colour is in the light
_STRONGEST_CAST = 0.5  # chroma for each level of luma
_WARM = (-0.8, 0.6)  # the direction of lamplight in Cb and Cr; daylight's shade lies opposite
_ALONG_WARM = (0.45, 0.8)  # cosines: from a colour that no lamp has to one that lamps have
_SKIN_HUE = (131.0, 138.0)  # degrees from Cb toward Cr: from the yellowest skin to a tungsten lamp
_UNCAST = 0.5  # the share that is removed: a warm room should stay a little warm
_WARMTH = 0.14  # chroma for each level of luma, at the option's end: about from daylight to 4500 K
_NOISE_FLOOR = (2.5, 5.0)  # quanta under which colour is mostly error: in a sensor's own output, and in other footage


class Cast(NamedTuple):
    tint: Array  # Cb and Cr of black
    light: Array  # Cb and Cr for each level of luma

    def toward(self, other: "Cast", rate: float) -> "Cast":
        return Cast(between(self.tint, other.tint, rate), between(self.light, other.light, rate))


NO_CAST = Cast(np.zeros(2), np.zeros(2))


def colour_for(curve: ToneCurve, noise: Noise, cast: Cast, options: AutoOptions, matrix: tuple[float, float]) -> Colour:
    (tint_cb, tint_cr), (light_cb, light_cr) = cast.tint.tolist(), cast.light.tolist()
    warmth = _WARMTH * options.warmth
    removed = _UNCAST * ramp(curve.stops, 0.5, 2.5)
    return Colour(
        saturation=curve.saturation * options.color,
        black=min(max(curve.black, 0), _NOISE_FLOOR[0] * noise.quantum),
        noise_floor=between(*_NOISE_FLOOR, 1 - noise.raw) * noise.quantum,
        tint=(tint_cb, tint_cr),
        cast=(light_cb * removed, light_cr * removed),
        warmth=(_WARM[0] * warmth, _WARM[1] * warmth),
        matrix=matrix,
    )


def measure_cast(luma: Array, cb: Array, cr: Array, shift: tuple[int, int]) -> Cast:
    """From the means of each plane's blocks."""
    step = max(1, round(math.sqrt(cb.size / _BLOCKS)))
    level = np.maximum(luma[:: step << shift[0], :: step << shift[1]].ravel(), 0)
    colours = np.stack([cb[::step, ::step].ravel(), cr[::step, ::step].ravel()])
    tint = _tint_of_black(level, colours)
    lit = (level > _BLACK) & (level < _CLIPPED)
    if np.count_nonzero(lit) < 16:
        return Cast(tint, np.zeros(2))
    return Cast(tint, _shared_colour((colours[:, lit] - tint[:, None]) / level[lit]) * ramp(lit.mean(), 0.02, 0.2))


def _tint_of_black(level: Array, colours: Array) -> Array:
    # Noise that is clipped at black tints the very darkest parts most.
    blackness = np.maximum(1 - level / _TINT_LEVEL, 0) ** 4 * np.minimum(2 * level / _BLACK, 1)
    tint = (colours * blackness).sum(axis=1) / (blackness.sum() + 0.002 * len(level))
    # Sensors err toward purple. Any other colour of the darkest parts is more likely a lawn or a door.
    return _limited(tint.clip(0, 2 * max(tint.min(), 0)), _MOST_TINT)


def _shared_colour(hues: Array) -> Array:
    """A lawn or a wooden room leaves something in view neutral. A coloured light leaves nothing."""
    mean = hues.mean(axis=1)
    direction = mean / (math.hypot(*mean) + 1e-9)
    along = np.sort((hues * direction[:, None]).sum(axis=0))
    shared = max(float(along[int(_LEAST_COLOURED * len(along))]), 0)
    like_a_lamp = ramp(abs(float((direction * _WARM).sum())), *_ALONG_WARM)
    hue = math.degrees(math.atan2(direction[1], direction[0]))
    unlike_skin = ramp(hue, *_SKIN_HUE) if hue > 45 else 1.0  # a face may fill the view
    return _limited(direction * shared, _STRONGEST_CAST) * like_a_lamp * unlike_skin


def _limited(colour: Array, most: float) -> Array:
    return colour / math.hypot(1, math.hypot(*colour) / most)
