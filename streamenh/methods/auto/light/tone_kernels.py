"""The last pass of `auto`: light the cleaned luma, and bring the colour up with it. Each lane holds 2x2 pixels."""

import math
from typing import NamedTuple

from ....simd.arithmetic import any_positive, clamp, filled, join, maximum, minimum, split, total
from ....simd.compiler import Kernel, inline
from ....simd.maths import rough_exp2, rough_log2
from ....simd.memory import Memory, address_of, load, scratch, store, unpack
from ....simd.pixels import Pixels, write_run
from ....simd.runs import load_run
from ....simd.vector import LANES, Vector
from ....simd.words import halfway, load_words, store_words
from ...block_kernels import DARK_OFFSET
from ..canvas_kernels import UNIT, WORDS, ZERO
from .map_kernels import Between, Map, at_height, value_at

OPENING = 0.68  # stops of gain for each stop of light under the pivot; near 1, shadows and light would look alike
KNEE = 196.0  # the level from which the result bends toward white
ROUNDING = 0.35  # stops over which the gain eases into its limits
MOST_DETAIL = 0.7  # stops: what is brighter than its surroundings by more has a light of its own
COLOUR_SHARE = 0.6  # of its brightest channel's lead over the luma counts toward a pixel's brightness
LEAST_BLOTCH = 0.1  # levels: smaller ones are not worth a pass
SPECK_LEVEL = 15.0  # under this, larger and larger steps are taken for blotches
TINTED_LEVEL = 36.0  # the tint of black is taken off up to here
MOST_SHARPENED = 3.0  # levels: larger steps are strong edges, which would ring

_SPAN = 16  # vectors of squares that are lit together
# What is noted of each: the pixels' gains, and then the square's own.
_GAINS, _LEAD, _LIFTED, _BEFORE, _AFTER, _GAIN, _NOTED = (LANES * part for part in (0, 4, 5, 6, 7, 8, 9))
_NOTES = _SPAN * _NOTED // LANES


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


class Maps(NamedTuple):
    slope: Map  # from a pixel's log2 level to that of its light
    offset: Map
    even: tuple[Map, Map, Map]  # each plane, with its blotches evened out


class Planes(NamedTuple):
    cleaned: tuple[Pixels, Pixels, Pixels]
    targets: tuple[Pixels, Pixels, Pixels]
    has_chroma: bool
    shift: tuple[int, int]  # 1, down and across, where the chroma has half the size


class _Change(NamedTuple):
    """What was done to the luma of each square."""

    before: Vector
    after: Vector
    gain: Vector
    lifted: Vector  # 0 to 1


@inline
def _pairs(canvas: Pixels, y: int, x: int) -> Vector:
    return unpack(canvas.address + y * canvas.stride + 2 * x, 2, 16) * (1 / UNIT) - ZERO / UNIT


@inline
def _singles(canvas: Pixels, y: int, x: int) -> Vector:
    return load_run(canvas.address + y * canvas.stride + 2 * x, 16) * (1 / UNIT) - ZERO / UNIT


@inline
def _square(canvas: Pixels, y: int, x: int) -> Vector:
    return join((_pairs(canvas, y, x), _pairs(canvas, y + 1, x)))


@inline
def _chroma_pairs(canvas: Pixels, line: int, x: int, across: int) -> Vector:
    return filled(_singles(canvas, line, x >> 1), 2) if across else _pairs(canvas, line, x)


@inline
def _chroma_under(canvas: Pixels, y: int, x: int, shift: tuple[int, int]) -> Vector:
    """Its mean under each square of luma."""
    down, across = shift
    if down & across:
        return _singles(canvas, y >> 1, x >> 1)
    return total(_chroma_pairs(canvas, y >> down, x, across) + _chroma_pairs(canvas, (y + 1) >> down, x, across)) * 0.25


@inline
def _lead(cb: Vector, cr: Vector, matrix: tuple[float, float]) -> Vector:
    """How far the brightest of red, green and blue is above the luma."""
    red, blue = cr * (2 - 2 * matrix[0]), cb * (2 - 2 * matrix[1])
    to_green = -1 / (1 - matrix[0] - matrix[1])
    return maximum(maximum(red, blue), red * (matrix[0] * to_green) + blue * (matrix[1] * to_green))


@inline
def _blotch_in(levels: Vector, even: Vector, steepness: Vector) -> Vector:
    """What to take off levels that are close to the evened map, which hides bands and codec blocks."""
    rest = levels - even
    return rest * maximum(1.0 - rest * rest * steepness, 0.0)


@inline
def _surroundings(luma: Pixels, y: int, x: int, spare: int) -> Vector:
    """The mean of the four pixels around each of a square's."""
    for row in range(2):
        at = luma.address + (y + row) * luma.stride + 2 * x
        beside = halfway(load_words(at - 2, WORDS), load_words(at + 2, WORDS))
        upright = halfway(load_words(at - luma.stride, WORDS), load_words(at + luma.stride, WORDS))
        store_words(spare + 2 * WORDS * row, halfway(beside, upright))
    return join((unpack(spare, 2, 16), unpack(spare + 2 * WORDS, 2, 16))) * (1 / UNIT) - (ZERO + 0.5) / UNIT


@inline
def _eased(value: Vector, width: float) -> Vector:
    """max(value, 0), with the corner rounded."""
    near = clamp(value + width, 0.0, 2 * width)
    return maximum(value, near * near * (0.25 / width))


@inline
def _gain_at(levels: Vector, lead: Vector, slope: Vector, offset: Vector, curve: Curve) -> tuple[Vector, Vector]:
    """Each pixel's gain, and how far its square is lifted, from 0 to 1.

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
    return rough_exp2(stops), minimum(total(stops) * 0.25, 1.0)


@inline
def _without_black(levels: Vector, black: float) -> Vector:
    """Softly, so that nothing is clipped and black stays black. A negative level is given back."""
    toe = minimum(levels, 2 * abs(black))
    return levels + toe * (toe * (0.25 * black / (black * black + 1e-12)) - (1.0 if black > 0 else -1.0))


@inline
def _held_gain(brightness: Vector, gain: Vector) -> Vector:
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
def _recoloured(
    chroma: tuple[Vector, Vector], even: tuple[Between, Between], x: int, luma: _Change, finish: Finish, colour: Colour
) -> tuple[Vector, Vector]:
    cb, cr = chroma
    if finish.chroma_blotch > LEAST_BLOTCH:
        steepness = filled(1 / finish.chroma_blotch**2, 1)
        cb -= _blotch_in(cb, value_at(even[0], x), steepness) * luma.lifted
        cr -= _blotch_in(cr, value_at(even[1], x), steepness) * luma.lifted
    square = luma.before * luma.before
    blackness = maximum(1.0 - square * (1 / TINTED_LEVEL**2), 0.0)
    cb = _toward_grey(cb, (luma.before * colour.cast[0] + blackness * colour.tint[0]) * luma.lifted)
    cr = _toward_grey(cr, (luma.before * colour.cast[1] + blackness * colour.tint[1]) * luma.lifted)
    gain = (luma.gain - 1.0) * colour.saturation * square / (square + (colour.doubtful**2 + 1e-6)) + 1.0
    # Past this, a channel would clip and turn the hue.
    room, lead = 255.0 - luma.after, _lead(cb, cr, colour.matrix) + 1e-3
    if any_positive(lead * gain - room):
        held = minimum(gain, maximum(room / lead, 1.0))
        return cb * held, cr * held
    return cb * gain, cr * gain


@inline
def _load4(notes: Memory, at: int) -> Vector:
    return join((load(notes, at), load(notes, at + LANES), load(notes, at + 2 * LANES), load(notes, at + 3 * LANES)))


@inline
def _note_gains(
    y: int, left: int, right: int, planes: Planes, maps: Maps, curve: Curve, least: float, colour: Colour, notes: Memory
) -> None:
    slopes, offsets, cleaned = at_height(maps.slope, y + 1), at_height(maps.offset, y + 1), planes.cleaned
    at = 0
    for x in range(left, right, WORDS):
        lead = filled(0.0, 1)
        if planes.has_chroma:
            cb, cr = _chroma_under(cleaned[1], y, x, planes.shift), _chroma_under(cleaned[2], y, x, planes.shift)
            lead = _lead(cb, cr, colour.matrix) * COLOUR_SHARE
        levels = maximum(_square(cleaned[0], y, x), 0.0)
        gain, lifted = _gain_at(levels, lead, value_at(slopes, x), value_at(offsets, x), curve)
        for index, part in enumerate(split(gain * curve.stretch)):
            store(notes, at + _GAINS + index * LANES, part)
        store(notes, at + _LEAD, lead + 1e-3)
        store(notes, at + _LIFTED, maximum(lifted, least))
        at += _NOTED


@inline
def _write_luma(
    y: int, left: int, right: int, planes: Planes, maps: Maps, black: float, finish: Finish, notes: Memory
) -> None:
    even, luma, spare = at_height(maps.even[0], y + 1), planes.cleaned[0], address_of(scratch(2))
    at = 0
    for x in range(left, right, WORDS):
        levels, lifted = maximum(_square(luma, y, x), 0.0), load(notes, at + _LIFTED)
        if finish.sharpening > 0:
            detail = clamp(levels - _surroundings(luma, y, x, spare), -MOST_SHARPENED, MOST_SHARPENED)
            levels = maximum(levels + detail * (lifted * finish.sharpening), 0.0)
        if finish.blotch > LEAST_BLOTCH:
            smooth = maximum(value_at(even, x), 0.0)
            # Near black, a step of one level is a speck rather than detail.
            steepness = clamp(smooth * (1 / SPECK_LEVEL), 0.25, 1.0) * (1 / finish.blotch**2)
            levels -= _blotch_in(levels, smooth, steepness) * lifted
        levels = _without_black(levels, black)
        gain = _held_gain(levels + load(notes, at + _LEAD), _load4(notes, at + _GAINS))
        a, b, c, d = split(levels * gain)
        write_run(planes.targets[0], y, x, WORDS, join((a, b)))
        write_run(planes.targets[0], y + 1, x, WORDS, join((c, d)))
        store(notes, at + _BEFORE, total(levels) * 0.25)
        store(notes, at + _AFTER, (a + b + c + d) * 0.25)
        store(notes, at + _GAIN, total(gain) * 0.25)
        at += _NOTED


@inline
def _write_chroma(
    y: int, left: int, right: int, planes: Planes, maps: Maps, finish: Finish, colour: Colour, notes: Memory
) -> None:
    even = at_height(maps.even[1], y + 1), at_height(maps.even[2], y + 1)
    cleaned, targets, _, (down, across) = planes
    at = 0
    for x in range(left, right, WORDS):
        change = _Change(
            load(notes, at + _BEFORE), load(notes, at + _AFTER), load(notes, at + _GAIN), load(notes, at + _LIFTED)
        )
        at += _NOTED
        if across & down:
            chroma = _singles(cleaned[1], y >> 1, x >> 1), _singles(cleaned[2], y >> 1, x >> 1)
            cb, cr = _recoloured(chroma, even, x, change, finish, colour)
            write_run(targets[1], y >> 1, x >> 1, LANES, cb)
            write_run(targets[2], y >> 1, x >> 1, LANES, cr)
            continue
        for line in range(y >> down, (y + 2) >> down):
            pairs = _chroma_pairs(cleaned[1], line, x, across), _chroma_pairs(cleaned[2], line, x, across)
            pairs = _recoloured(pairs, even, x, change, finish, colour)
            for index in range(2):
                if across:
                    write_run(targets[1 + index], line, x >> 1, LANES, split(pairs[index])[0])
                else:
                    write_run(targets[1 + index], line, x, WORDS, pairs[index])


@Kernel
def light_picture(
    top: int, bottom: int, planes: Planes, maps: Maps, curve: Curve, finish: Finish, colour: Colour
) -> None:
    """In three short loops, because the processor cannot overlap the rounds of one long one."""
    notes, width = scratch(_NOTES), planes.cleaned[0].width
    for y in range(top, bottom, 2):
        for left in range(0, width, _SPAN * WORDS):
            right = min(left + _SPAN * WORDS, width)
            _note_gains(y, left, right, planes, maps, curve, finish.least, colour, notes)
            _write_luma(y, left, right, planes, maps, curve.black, finish, notes)
            if planes.has_chroma:
                _write_chroma(y, left, right, planes, maps, finish, colour, notes)
