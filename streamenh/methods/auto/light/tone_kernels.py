"""The formulas that light the cleaned luma, and bring the colour up with it. Each lane holds 2x2 pixels."""

import math
from typing import NamedTuple

from ....simd.arithmetic import any_positive, clamp, maximum, minimum, total
from ....simd.compiler import inline
from ....simd.maths import rough_log2
from ....simd.vector import Vector
from ...block_kernels import DARK_OFFSET

OPENING = 0.68  # stops of gain for each stop of light under the pivot; near 1, shadows and light would look alike
KNEE = 196.0  # the level from which the result bends toward white
ROUNDING = 0.35  # stops over which the gain eases into its limits
MOST_DETAIL = 0.7  # stops: what is brighter than its surroundings by more has a light of its own
COLOUR_SHARE = 0.6  # of its brightest channel's lead over the luma counts toward a pixel's brightness
SPECK_LEVEL = 15.0  # under this, larger and larger steps are taken for blotches
TINTED_LEVEL = 36.0  # the tint of black is taken off up to here
MOST_SHARPENED = 3.0  # levels: larger steps are strong edges, which would ring


class Curve(NamedTuple):
    """The fields of `curve.Exposure`."""

    stops: float  # of gain at black
    tilt: float  # stops less for each stop above black
    pivot: float  # the log2 level from which light gets no gain
    black: float  # the level taken off first
    stretch: float  # and the factor after that


class Finish(NamedTuple):
    """Done as far as a pixel is lifted, or by `least` in any case."""

    least: float
    sharpening: float
    blotch: float  # luma this close to its evened map is pulled onto it
    chroma_blotch: float


class Colour(NamedTuple):
    saturation: float  # the share of the luma's gain that chroma gets
    doubtful: float  # the level at which half of the colour is believed
    tint: tuple[float, float]  # Cb and Cr of black, to remove
    cast: tuple[float, float]  # and for each level of luma
    matrix: tuple[float, float]  # red's and blue's share of luma


@inline
def lead_of(cb: Vector, cr: Vector, matrix: tuple[float, float]) -> Vector:
    """How far the brightest of red, green and blue is above the luma."""
    red, blue = cr * (2 - 2 * matrix[0]), cb * (2 - 2 * matrix[1])
    to_green = -1 / (1 - matrix[0] - matrix[1])
    return maximum(maximum(red, blue), red * (matrix[0] * to_green) + blue * (matrix[1] * to_green))


@inline
def blotch_in(levels: Vector, even: Vector, steepness: Vector) -> Vector:
    """What to take off levels that are close to the evened map, which hides bands and codec blocks."""
    rest = levels - even
    return rest * maximum(1.0 - rest * rest * steepness, 0.0)


@inline
def _eased(value: Vector, width: float) -> Vector:
    """max(value, 0), with the corner rounded."""
    near = clamp(value + width, 0.0, 2 * width)
    return maximum(value, near * near * (0.25 / width))


@inline
def stops_at(levels: Vector, lead: Vector, slope: Vector, offset: Vector, curve: Curve) -> tuple[Vector, Vector]:
    """Each pixel's gain in stops, and how far its square is lifted, from 0 to 1.

    The gain is a function of the pixel's own level, so it changes exactly where an edge is, with no halo.
    """
    own = rough_log2(levels + DARK_OFFSET)
    detail = minimum(own * (1.0 - slope) - offset, MOST_DETAIL)
    brightness = rough_log2(levels + (lead + DARK_OFFSET))
    stops = maximum(own * -curve.tilt + (curve.stops + curve.tilt * math.log2(DARK_OFFSET)), 0.0)
    allowed = (brightness - detail) * -OPENING + curve.pivot * OPENING
    width = ROUNDING * min(curve.stops, 1.0) + 1e-6
    if any_positive(stops + width - allowed):  # seldom so in a picture that is dark all over
        stops = _eased(allowed, width) - _eased(allowed - stops, width)
    return stops, minimum(total(stops) * 0.25, 1.0)


@inline
def without_black(levels: Vector, black: float) -> Vector:
    """Softly, so that nothing is clipped and black stays black. A negative level is given back."""
    toe = minimum(levels, 2 * abs(black))
    return levels + toe * (toe * (0.25 * black / (black * black + 1e-12)) - (1.0 if black > 0 else -1.0))


@inline
def held_gain(brightness: Vector, gain: Vector) -> Vector:
    """The gain after a shoulder that never reaches white, and never darkens."""
    if not any_positive(brightness * gain - KNEE):
        return gain
    start = clamp(brightness, KNEE, 254.0)
    lifted, room = brightness * gain, 255.0 - start
    over = maximum(lifted - start, 0.0)
    bend = over * (room + over * 0.5)
    whole = room * room + bend
    return maximum(((lifted - over) * whole + room * bend) / (whole * brightness), 1.0)


@inline
def _toward_grey(chroma: Vector, cast: Vector) -> Vector:
    """Never past grey: a part that lacks the cast would get its opposite."""
    return chroma - clamp(cast, minimum(chroma, 0.0), maximum(chroma, 0.0))


@inline
def without_cast(chroma: Vector, index: int, level: Vector, lifted: Vector, colour: Colour) -> Vector:
    """`index` is 0 for Cb and 1 for Cr."""
    blackness = maximum(1.0 - level * level * (1 / TINTED_LEVEL**2), 0.0)
    return _toward_grey(chroma, (level * colour.cast[index] + blackness * colour.tint[index]) * lifted)


@inline
def chroma_gain(level: Vector, luma_gain: Vector, colour: Colour) -> Vector:
    square = level * level
    return (luma_gain - 1.0) * colour.saturation * square / (square + (colour.doubtful**2 + 1e-6)) + 1.0


@inline
def in_gamut(cb: Vector, cr: Vector, gain: Vector, lit_level: Vector, colour: Colour) -> Vector:
    """The gain, short of where a channel would clip and turn the hue."""
    room, lead = 255.0 - lit_level, lead_of(cb, cr, colour.matrix) + 1e-3
    return minimum(gain, maximum(room / lead, 1.0))
