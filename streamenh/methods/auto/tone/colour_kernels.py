"""Brings the chroma up with the luma. Each lane holds a square of 2x2 pixels."""

from typing import NamedTuple

from ....simd.arithmetic import clamp, maximum, minimum
from ....simd.compiler import inline
from ....simd.vector import Vector

TINY = 0.01  # levels, so that black has a gain


class Colour(NamedTuple):
    saturation: float  # the share of the luma's gain that chroma gets
    floor: float  # the level at which half of the colour is believed
    tinted: float  # the level up to which the tint of black is taken off
    tint: tuple[float, float]  # Cb and Cr of black, to remove
    cast: tuple[float, float]  # and for each level of luma
    balance: tuple[float, float]  # Cb and Cr to add for each level of luma


@inline
def _lead_of(cb: Vector, cr: Vector, matrix: tuple[float, float]) -> Vector:
    """How far the brightest of red, green and blue is above the luma."""
    red, blue = cr * (2 - 2 * matrix[0]), cb * (2 - 2 * matrix[1])
    to_green = -1 / (1 - matrix[0] - matrix[1])
    return maximum(maximum(red, blue), red * (matrix[0] * to_green) + blue * (matrix[1] * to_green))


@inline
def recoloured(
    cb: Vector, cr: Vector, before: Vector, after: Vector, colour: Colour, matrix: tuple[float, float]
) -> tuple[Vector, Vector]:
    """`before` and `after` are the luma's. A part that is not lifted keeps its colour, cast and all."""
    gain = (after + TINY) / (before + TINY)
    lifted = clamp(gain - 1.0, 0.0, 1.0)
    darkness = before * (2 / colour.tinted)
    of_black = clamp(minimum(2.0 - darkness, before), 0.0, 1.0) * lifted
    of_light = minimum(darkness, 1.0) * before * lifted  # near black a codec has rounded the cast away
    cb -= of_light * colour.cast[0] + of_black * colour.tint[0]
    cr -= of_light * colour.cast[1] + of_black * colour.tint[1]
    lead = _lead_of(cb, cr, matrix)
    signal = (before + lead * 2.0) * (before + lead * 2.0)  # so that a deep blue coat counts for more than its luma
    gain = maximum(gain - 1.0, 0.0) * signal * colour.saturation / (signal + colour.floor**2) + minimum(gain, 1.0)
    # No channel may be newly clipped, which would turn the hue.
    gain = minimum(gain, maximum(255.0 - after, lead) / (lead + TINY))
    return cb * gain + after * colour.balance[0], cr * gain + after * colour.balance[1]
