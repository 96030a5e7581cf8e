"""Brings the chroma up with the luma. Luma and chroma are in steps of a padded plane, from black and from grey."""

from typing import NamedTuple

from ....simd.arithmetic import clamp, maximum, minimum
from ....simd.compiler import inline
from ....simd.vector import Vector
from ..plane_kernels import UNIT
from .pixel_kernels import TINY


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
    to_red, to_blue, green = 2 - 2 * matrix[0], 2 - 2 * matrix[1], matrix[0] + matrix[1] - 1
    return maximum(
        maximum(cr * to_red, cb * to_blue), cr * (to_red * matrix[0] / green) + cb * (to_blue * matrix[1] / green)
    )


@inline
def uncast(cb: Vector, cr: Vector, before: Vector, gain: Vector, colour: Colour) -> tuple[Vector, Vector]:
    """`before` and `gain` are the luma's. A part that is not lifted keeps its colour, cast and all."""
    lifted, darkness = clamp(gain - 1.0, 0.0, 1.0), before * (2 / (colour.tinted * UNIT))
    of_black = clamp(minimum(2 * UNIT - darkness * UNIT, before - TINY), 0.0, UNIT) * lifted
    of_light = minimum(darkness, 1.0) * before * lifted  # near black a codec has rounded the cast away
    return (
        cb - of_light * colour.cast[0] - of_black * colour.tint[0],
        cr - of_light * colour.cast[1] - of_black * colour.tint[1],
    )


@inline
def chroma_gain(
    cb: Vector, cr: Vector, before: Vector, gain: Vector, colour: Colour, matrix: tuple[float, float]
) -> Vector:
    lead = _lead_of(cb, cr, matrix)
    signal = (before + lead * 2.0) * (before + lead * 2.0)  # so that a deep blue coat counts for more than its luma
    believed = signal * colour.saturation / (signal + (colour.floor * UNIT) ** 2)
    most = maximum(255 * UNIT - before * gain, lead) / (lead + TINY)  # a newly clipped channel would turn the hue
    return minimum(maximum(gain - 1.0, 0.0) * believed + minimum(gain, 1.0), most)
