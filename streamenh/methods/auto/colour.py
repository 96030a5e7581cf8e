"""Decides how colour comes up with the light, and finds what is not the scene's: the tint of black, and a cast."""

import math
from typing import NamedTuple

import numpy as np

from ...picture import Array, Picture, above_luma
from .light.curve import Exposure
from .light.tone_kernels import Colour
from .measure.meter import Noise
from .ramps import between, ramp

_BLOCKS = 2000  # looked at
_BLACK = 6.0  # levels under this say nothing of the light's colour
_CLIPPED = 235.0  # nor do those over this
_TINT_LEVEL, _MOST_TINT = 26.0, 2.5  # levels: under which the tint is looked for, and its largest size
_LEAST_COLOURED = 0.06  # what even this share of the picture has of a colour is in the light
_STRONGEST_CAST = 0.5  # chroma for each level of luma
_WARM = np.array([-0.8, 0.6])  # the direction of lamplight in Cb and Cr; daylight's shade lies opposite
_ALONG_WARM = (0.45, 0.8)  # cosines: from a colour that no lamp has to one that lamps have
_USUAL_LEAD, _DEPTH = 0.2, 0.6  # of the brightest channel over the luma; and the share of any more that counts
_UNCAST = 0.4  # the share that is removed: a warm room should stay a little warm
# Each of these is for a sensor's own output, and for any other footage.
_SATURATION = (1.0, 1.04)  # the share of the luma's gain that chroma gets
_PALED_BY_TILT = (1.7, 0.7)  # the toe that spread the levels also deepened the colours
_MILD_TILT = 0.08
_DOUBTFUL = (2.5, 5.0)  # quanta of luma under which colour is mostly error


class Cast(NamedTuple):
    tint: Array  # Cb and Cr of black
    light: Array  # Cb and Cr for each level of luma

    def toward(self, other: "Cast", rate: float) -> "Cast":
        return Cast(between(self.tint, other.tint, rate), between(self.light, other.light, rate))


NO_CAST = Cast(np.zeros(2), np.zeros(2))


def colour_for(exposure: Exposure, noise: Noise, cast: Cast, amount: float, matrix: tuple[float, float]) -> Colour:
    saturation, paled, doubtful = (between(*pair, 1 - noise.raw) for pair in (_SATURATION, _PALED_BY_TILT, _DOUBTFUL))
    (tint_cb, tint_cr), (light_cb, light_cr) = cast.tint.tolist(), cast.light.tolist()
    removed = _UNCAST * ramp(exposure.stops, 0.5, 2.5)
    return Colour(
        saturation=saturation * (1 - paled * max(exposure.tilt - _MILD_TILT, 0)) * amount,
        doubtful=doubtful * noise.quantum,
        tint=(tint_cb, tint_cr),
        cast=(light_cb * removed, light_cr * removed),
        matrix=matrix,
    )


def depth_of(picture: Picture, mean_level: float) -> float:
    """How many times brighter than its luma a picture looks, because it is all of one deep colour."""
    if not picture.chroma:
        return 1.0
    step = max(1, round(math.sqrt(picture.chroma[0].samples.size / _BLOCKS)))
    cb, cr = ((plane.samples[::step, ::step].mean() - plane.zero) * plane.scale for plane in picture.chroma)
    lead = max(above_luma(cb, cr)) / (mean_level + _BLACK)
    return 1 + _DEPTH * min(max(float(lead) - _USUAL_LEAD, 0), 1)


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
    blackness = np.square(np.maximum(1 - level / _TINT_LEVEL, 0)) * np.minimum(level / _BLACK, 1)
    tint = (colours * blackness).sum(axis=1) / (blackness.sum() + 0.005 * len(level))
    # Sensors err toward purple. Any other colour of the darkest parts is more likely a lawn or a door.
    return _limited(tint.clip(0, 2 * max(tint.min(), 0)), _MOST_TINT)


def _shared_colour(hues: Array) -> Array:
    """A lawn or a wooden room leaves something in view neutral. A coloured light leaves nothing."""
    mean = hues.mean(axis=1)
    direction = mean / (math.hypot(*mean) + 1e-9)
    along = np.sort((hues * direction[:, None]).sum(axis=0))
    shared = max(float(along[int(_LEAST_COLOURED * len(along))]), 0)
    like_a_lamp = ramp(abs(float((direction * _WARM).sum())), *_ALONG_WARM)
    return _limited(direction * shared, _STRONGEST_CAST) * like_a_lamp


def _limited(colour: Array, most: float) -> Array:
    return colour / math.hypot(1, math.hypot(*colour) / most)
