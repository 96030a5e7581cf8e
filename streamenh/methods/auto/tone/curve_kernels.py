"""The formulas of tone mapping and colour correction. Each lane holds a square of 2x2 pixels.

In 16-bit lanes, levels are in steps of a padded plane, from black; logarithms and shares are as `fixed_point` has them.
"""

import math
from typing import NamedTuple

from ....simd.arithmetic import any_positive, clamp, max_of_parts, maximum, minimum
from ....simd.compiler import inline
from ....simd.fixed_point import LOG_BITS, eased, in_log_steps, parabola, scaled
from ....simd.maths import log2, quadratic_log2
from ....simd.shorts import (
    Shorts,
    add,
    any_nonzero,
    max_i16,
    min_i16,
    min_u16,
    multiply_rounded,
    shift_left,
    subtract,
    subtract_saturating,
)
from ....simd.vector import Vector
from ...block_kernels import DARK_OFFSET
from ..plane_kernels import UNIT
from .span_kernels import mean_of_square

MOST_DETAIL = 0.7  # stops: what differs from the base layer by more is a light or a shadow of its own
KNEE_BEND = 0.2  # stops of gain over which it eases out at the knee
TOE = 0.8  # the share of the gain that the black point takes at black, so that nothing under it is clipped
TOE_WIDTH = 12.0  # levels: the most on either side of the black point over which that eases out
GIVEN_BACK = 1.2  # and the share that a negative one adds there, so that black itself stays black
CAPTION_WHITE = (130.0, 190.0)  # levels: from a bright thing to a white one, such as a caption
CAPTION_LIFT = 40.0  # levels by which its ground may rise in any case: a codec's ringing makes that seem black
TINTED_LEVEL = 36.0  # the tint of black is taken off up to here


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


class Rendering(NamedTuple):
    tone: Tone
    finish: Finish
    colour: Colour


@inline
def lead_of(cb: Vector, cr: Vector, matrix: tuple[float, float]) -> Vector:
    """How far the brightest of red, green and blue is above the luma."""
    red, blue = cr * (2 - 2 * matrix[0]), cb * (2 - 2 * matrix[1])
    to_green = -1 / (1 - matrix[0] - matrix[1])
    return maximum(maximum(red, blue), red * (matrix[0] * to_green) + blue * (matrix[1] * to_green))


@inline
def knee_for(lead: Vector, level: Vector, tone: Tone) -> Vector:
    """A colourful square meets the knee sooner, by as much as its brightest channel leads more than is usual."""
    return tone.knee - quadratic_log2(maximum(lead / (level + DARK_OFFSET) + (1.0 - tone.usual_lead), 1.0))


@inline
def _for_shadows(own: Shorts, line: tuple[Shorts, Shorts], knee: Shorts, tone: Tone) -> tuple[Shorts, Shorts, Shorts]:
    """The detail, the stops that the base layer would get without a knee, and how many of those are too many."""
    detail = subtract(multiply_rounded(own, line[0]), line[1])
    detail = min_i16(max_i16(detail, in_log_steps(-2 * MOST_DETAIL)), in_log_steps(MOST_DETAIL))
    base, fall = subtract(own, scaled(detail, tone.local)), 1 - tone.gamma
    stops = max_i16(add(scaled(base, -fall), in_log_steps(tone.stops + fall * math.log2(DARK_OFFSET))), 0)
    return detail, stops, add(stops, scaled(subtract(base, knee), 1 - tone.highlight_gamma))


@inline
def stops_at(
    own: tuple[Shorts, Shorts], line: tuple[Shorts, Shorts], knee: Shorts, tone: Tone, least: float
) -> tuple[Shorts, Shorts, Shorts]:
    """From the `own` log levels in two rows: their gains in stops, and the share by which each square is lifted.

    `line` is the slope and offset from a log level to its detail. The base layer is thus a function of the pixel's own
    level, so the gain changes exactly where an edge is, with no halo.
    """
    upper_detail, upper, upper_excess = _for_shadows(own[0], line, knee, tone)
    lower_detail, lower, lower_excess = _for_shadows(own[1], line, knee, tone)
    bend, knee_bend = in_log_steps(tone.bend * min(tone.stops, 1.0)), in_log_steps(KNEE_BEND * min(tone.stops, 1.0))
    if any_nonzero(max_i16(add(max_i16(upper_excess, lower_excess), bend), 0)):  # seldom so where all is dark
        upper = min_i16(eased(subtract(upper, eased(upper_excess, bend)), knee_bend), upper)
        lower = min_i16(eased(subtract(lower, eased(lower_excess, bend)), knee_bend), lower)
    lifted = min_i16(max_i16(mean_of_square(upper, lower), in_log_steps(least)), in_log_steps(1.0) - 1)
    lifted = shift_left(lifted, 15 - LOG_BITS)
    more, lowest, most = scaled(lifted, tone.detail_gain - 1), in_log_steps(-MOST_DETAIL), in_log_steps(tone.most_stops)
    upper = add(upper, multiply_rounded(max_i16(upper_detail, lowest), more))
    lower = add(lower, multiply_rounded(max_i16(lower_detail, lowest), more))
    return min_i16(upper, most), min_i16(lower, most), lifted


@inline
def without_black(steps: Shorts, black: float, share: Shorts) -> Shorts:
    """Two straight parts with a rounded corner: the toe, and then the levels less that `share` of `black`."""
    slope = TOE if black > 0 else -GIVEN_BACK
    corner = round(min(black / slope, 255 - TOE_WIDTH) * UNIT)
    width = min(corner, int(TOE_WIDTH * UNIT))
    in_toe = min_u16(steps, corner + width)
    in_toe = subtract(in_toe, parabola(subtract_saturating(in_toe, corner - width), width))
    up_to_one = max(slope, -1.0)  # a share can be no larger
    steps = subtract(steps, multiply_rounded(in_toe, scaled(share, up_to_one)))
    return subtract(steps, multiply_rounded(in_toe, scaled(share, slope - up_to_one)))


@inline
def under_shoulder(levels: Vector, lead: Vector, gain: Vector, shoulder: float) -> Vector:
    """The levels times their gain, bent so that the brightest channel never reaches white, and never darkens."""
    lifted = lead * gain + levels * gain
    if not any_positive(max_of_parts(lifted) - shoulder):
        return levels * gain
    start = clamp(levels + lead, shoulder, 254.0)
    over, room = maximum(lifted - start, 0.0), 255.0 - start
    bend = over * (room + over * 0.5)
    whole = room * room + bend
    return levels * ((lifted - over) * whole + room * bend) / (whole * (levels + lead))


@inline
def beside_caption(levels: Vector, gain: Vector, darkest: Vector, brightest: Vector, tone: Tone) -> Vector:
    """The change in stops near something white, whose soft edge mixes it with the ground. Only that part is lifted."""
    lift = maximum(darkest * (2**tone.stops - 1), CAPTION_LIFT)
    mixed = lift * maximum(1.0 - levels * (1 / 255), 0.0) / (levels + 1e-3) + 1.0
    span = CAPTION_WHITE[1] - CAPTION_WHITE[0]
    whiteness = clamp(brightest * (1 / span) - CAPTION_WHITE[0] / span, 0.0, 1.0)
    return log2(1.0 - maximum(1.0 - mixed / gain, 0.0) * whiteness)


@inline
def _toward_grey(chroma: Vector, cast: Vector) -> Vector:
    """Never past grey: a part that lacks the cast would get its opposite."""
    return clamp(chroma - cast, minimum(chroma, 0.0), maximum(chroma, 0.0))


@inline
def without_cast(chroma: Vector, index: int, level: Vector, lifted: Vector, colour: Colour) -> Vector:
    """`index` is 0 for Cb and 1 for Cr."""
    blackness = maximum(1.0 - level * level * (1 / TINTED_LEVEL**2), 0.0)
    return _toward_grey(chroma, level * lifted * colour.cast[index] + blackness * lifted * colour.tint[index])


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
