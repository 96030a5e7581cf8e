"""The formulas of tone mapping and colour correction. Each lane holds a square of 2x2 pixels."""

import math
from typing import NamedTuple

from ....simd.arithmetic import any_positive, clamp, maximum, minimum, sum_of_parts
from ....simd.compiler import inline
from ....simd.maths import quadratic_log2
from ....simd.vector import Vector
from ...block_kernels import DARK_OFFSET

MOST_DETAIL = 0.7  # stops: what differs from the base layer by more is a light or a shadow of its own
KNEE_BEND = 0.2  # stops of gain over which it eases out at the knee
TOE = 0.8  # the share of the gain that the black point takes at black, so that nothing under it is clipped
TOE_WIDTH = 12.0  # levels: the most on either side of the black point over which that eases out
GIVEN_BACK = 1.2  # and the share that a negative one adds there, so that black itself stays black
CAPTION_WHITE = (130.0, 190.0)  # levels: from a bright thing to a white one, such as a caption
CAPTION_LIFT = 40.0  # levels by which its ground may rise in any case: a codec's ringing makes that seem black
TINTED_LEVEL = 36.0  # the tint of black is taken off up to here
MOST_SHARPENED = 3.0  # levels: larger steps are strong edges, which would ring


class Tone(NamedTuple):
    """The fields of `ToneCurve`, and then what else rendering needs."""

    stops: float
    gamma: float
    knee: float
    highlight_gamma: float
    bend: float
    black: float
    stretch: float
    detail_gain: float
    saturation: float
    local: float  # the share of the detail that passes by the curve; at 0, one curve serves the whole picture
    most_stops: float
    usual_lead: float
    shoulder: float


class Finish(NamedTuple):
    """Done as far as a pixel is lifted, or by `least` in any case. So are the black point and the detail's gain."""

    least: float
    sharpening: float
    band: float  # the step, in levels, of the bands to hide in the luma; 0 for none
    chroma_band: float


class Colour(NamedTuple):
    saturation: float  # the share of the luma's gain that chroma gets
    black: float
    noise_floor: float  # the level of the brightest channel, above black, at which half of the colour is believed
    tint: tuple[float, float]  # Cb and Cr of black, to remove
    cast: tuple[float, float]  # and for each level of luma
    warmth: tuple[float, float]  # Cb and Cr to add for each level of luma
    matrix: tuple[float, float]  # red's and blue's share of luma


@inline
def lead_of(cb: Vector, cr: Vector, matrix: tuple[float, float]) -> Vector:
    """How far the brightest of red, green and blue is above the luma."""
    red, blue = cr * (2 - 2 * matrix[0]), cb * (2 - 2 * matrix[1])
    to_green = -1 / (1 - matrix[0] - matrix[1])
    return maximum(maximum(red, blue), red * (matrix[0] * to_green) + blue * (matrix[1] * to_green))


@inline
def banding_in(levels: Vector, smoothed: Vector, band: float) -> Vector:
    """Rounding moves a level by half a step at most. What is a whole step off the smoothed plane is really there."""
    residual = levels - smoothed
    return residual * clamp(1.5 - residual * residual * (1.5 / band**2), 0.0, 1.0)


@inline
def _eased(value: Vector, width: float) -> Vector:
    """max(value, 0), with the corner rounded."""
    near = clamp(value + width, 0.0, 2 * width)
    return maximum(value, near * near * (0.25 / width))


@inline
def stops_at(
    levels: Vector, lead: Vector, slope: Vector, offset: Vector, tone: Tone, least: float
) -> tuple[Vector, Vector]:
    """Each pixel's gain in stops, and how far its square is lifted, from 0 to 1.

    The base layer is a function of the pixel's own level, so the gain changes exactly where an edge is, with no halo.
    """
    own = quadratic_log2(levels + DARK_OFFSET)
    detail = clamp(own * (1.0 - slope) - offset, -2 * MOST_DETAIL, MOST_DETAIL)
    mean = sum_of_parts(levels) * 0.25 + DARK_OFFSET
    colourfulness = quadratic_log2(maximum(lead / mean - tone.usual_lead, 0.0) + 1.0)
    base = own - detail * tone.local
    fall, highlight_fall, scale = 1 - tone.gamma, 1 - tone.highlight_gamma, min(tone.stops, 1.0) + 1e-6
    stops = maximum(base * -fall + (tone.stops + fall * math.log2(DARK_OFFSET)), 0.0)
    allowed = base * -highlight_fall + (tone.knee - colourfulness) * highlight_fall
    bend = tone.bend * scale + 1e-6
    if any_positive(stops + bend - allowed):  # seldom so in a picture that is dark all over
        stops = minimum(_eased(stops - _eased(stops - allowed, bend), KNEE_BEND * scale), stops)
    lifted = clamp(sum_of_parts(stops) * 0.25, least, 1.0)
    stops += clamp(detail, -MOST_DETAIL, MOST_DETAIL) * (lifted * (tone.detail_gain - 1))
    return minimum(stops, tone.most_stops), lifted


@inline
def without_black(levels: Vector, black: float) -> Vector:
    """Two straight parts with a rounded corner: the toe, and then the levels less `black`."""
    slope = TOE if black > 0 else -GIVEN_BACK
    corner = black / slope
    return levels * (1 - slope) + _eased(levels - corner, min(corner, TOE_WIDTH) + 1e-6) * slope


@inline
def under_shoulder(brightness: Vector, gain: Vector, shoulder: float) -> Vector:
    """The gain after a shoulder that never reaches white, and never darkens."""
    if not any_positive(brightness * gain - shoulder):
        return gain
    start = clamp(brightness, shoulder, 254.0)
    lifted, room = brightness * gain, 255.0 - start
    over = maximum(lifted - start, 0.0)
    bend = over * (room + over * 0.5)
    whole = room * room + bend
    return ((lifted - over) * whole + room * bend) / (whole * brightness)


@inline
def beside_caption(levels: Vector, gain: Vector, darkest: Vector, brightest: Vector, tone: Tone) -> Vector:
    """The gain near something white, whose soft edge mixes it with the ground. Only the ground's part is lifted."""
    lift = maximum(darkest * (2**tone.stops - 1), CAPTION_LIFT)
    mixed = lift * maximum(1.0 - levels * (1 / 255), 0.0) / (levels + 1e-3) + 1.0
    span = CAPTION_WHITE[1] - CAPTION_WHITE[0]
    whiteness = clamp(brightest * (1 / span) - CAPTION_WHITE[0] / span, 0.0, 1.0)
    return gain - maximum(gain - mixed, 0.0) * whiteness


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
def chroma_gain(brightness: Vector, luma_gain: Vector, colour: Colour) -> Vector:
    signal = maximum(brightness - colour.black, 0.0)
    square = signal * signal
    believed = colour.saturation * square / (square + (colour.noise_floor**2 + 1e-6))
    return maximum(luma_gain - 1.0, 0.0) * believed + minimum(luma_gain, 1.0)


@inline
def in_gamut(cb: Vector, cr: Vector, level: Vector, lead: Vector, colour: Colour) -> Vector:
    """The share of the chroma that fits before a channel clips and turns the hue. The source's `lead` always does."""
    return minimum(maximum(255.0 - level, lead) / (lead_of(cb, cr, colour.matrix) + 1e-3), 1.0)
