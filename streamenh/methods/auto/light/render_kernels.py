"""The last pass of `auto`: reads the cleaned planes, and writes them lit and coloured.

It works on runs of WORDS columns in two rows, a few runs at a time. Each step is a short loop of its own, which leaves
notes for the next: the processor cannot overlap the rounds of one long loop, and would wait on each result.
"""

from typing import NamedTuple

from ....simd.arithmetic import clamp, filled, join, maximum, split, total
from ....simd.compiler import Ints, Ints2, Kernel, inline
from ....simd.maths import rough_exp2
from ....simd.memory import Memory, address_of, copy_bytes, load, prefetch, scratch, store, unpack
from ....simd.pixels import Pixels
from ....simd.runs import load_run, store_run
from ....simd.vector import LANES, Vector
from ....simd.words import as_pairs, at_most, halfway, load_words, minus, subtract
from ..canvas_kernels import UNIT, WORDS, ZERO
from .map_kernels import Maps, at_height, even_at, value_at
from .tone_kernels import (
    COLOUR_SHARE,
    MOST_SHARPENED,
    SPECK_LEVEL,
    Colour,
    Curve,
    Finish,
    blotch_in,
    chroma_gain,
    held_gain,
    in_gamut,
    lead_of,
    stops_at,
    without_black,
    without_cast,
)

_MOST_STEPS = int(MOST_SHARPENED * UNIT)
_SPAN = 16  # runs that are lit together
# What is noted of each: four levels, four gains and two values of each chroma for a square, and then its own.
_LEVELS, _GAINS, _CB, _CR, _LEAD, _LIFTED, _BEFORE, _AFTER, _GAIN, _NOTED = (
    LANES * part for part in (0, 4, 8, 10, 12, 13, 14, 15, 16, 17)
)
_NOTES = _SPAN * _NOTED // LANES


class Planes(NamedTuple):
    cleaned: tuple[Pixels, Pixels, Pixels]
    targets: tuple[Pixels, Pixels, Pixels]
    has_chroma: bool
    shift: tuple[int, int]  # 1, down and across, where the chroma has half the size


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
def _load4(notes: Memory, at: int) -> Vector:
    return join((load(notes, at), load(notes, at + LANES), load(notes, at + 2 * LANES), load(notes, at + 3 * LANES)))


@inline
def _store4(notes: Memory, at: int, vector: Vector) -> None:
    for index, part in enumerate(split(vector)):
        store(notes, at + index * LANES, part)


@inline
def _put(plane: Pixels, y: int, x: int, span: int, levels: Vector, spare: int) -> None:
    """A run that crosses the right edge goes to `spare`, for `_put_rest`: a call here would spill every register."""
    row = plane.address + min(y, plane.height - 1) * plane.stride
    address = row + x * plane.size if x + span <= plane.width else spare
    samples = clamp(levels * (1 / plane.scale) + plane.zero, 0.0, plane.top)
    if plane.size == 1:
        store_run(address, samples, 8)
    else:
        store_run(address, samples, 16)


@inline
def _put_rest(plane: Pixels, y: int, x: int, span: int, spare: int) -> None:
    if x + span > plane.width and y < plane.height:
        copy_bytes(plane.address + y * plane.stride + x * plane.size, spare, (plane.width - x) * plane.size)


@inline
def _fetch_below(plane: Pixels, y: int, x: int) -> None:
    prefetch(plane.address + y * plane.stride + x * plane.size)


@inline
def _note_levels(y: int, runs: Ints, planes: Planes, colour: Colour, notes: Memory) -> None:
    cleaned, targets, has_chroma, (down, across) = planes
    for index in range(len(runs)):
        x, at, lead = runs[index], index * _NOTED, filled(0.0, 1)
        for line in (y + 2, y + 3):
            _fetch_below(cleaned[0], line + 1, x)
            _fetch_below(targets[0], line, x)
        if has_chroma:
            _fetch_below(cleaned[1], (y + 2) >> down, x >> across)
            _fetch_below(cleaned[2], (y + 2) >> down, x >> across)
            cb, cr = _chroma_under(cleaned[1], y, x, planes.shift), _chroma_under(cleaned[2], y, x, planes.shift)
            store(notes, at + _CB, cb)
            store(notes, at + _CR, cr)
            lead = lead_of(cb, cr, colour.matrix) * COLOUR_SHARE
        store(notes, at + _LEAD, lead + 1e-3)
        _store4(notes, at + _LEVELS, maximum(_square(cleaned[0], y, x), 0.0))


@inline
def _note_gains(y: int, runs: Ints, maps: Maps, curve: Curve, least: float, notes: Memory) -> None:
    slopes, offsets = at_height(maps.slope, y + 1), at_height(maps.offset, y + 1)
    for index in range(len(runs)):
        x, at = runs[index], index * _NOTED
        levels, lead = _load4(notes, at + _LEVELS), load(notes, at + _LEAD)
        stops, lifted = stops_at(levels, lead, value_at(slopes, x), value_at(offsets, x), curve)
        _store4(notes, at + _GAINS, stops)
        store(notes, at + _LIFTED, maximum(lifted, least))
    for at in range(_GAINS, len(runs) * _NOTED, _NOTED):
        _store4(notes, at, rough_exp2(_load4(notes, at)) * curve.stretch)


@inline
def _details(luma: Pixels, y: int, x: int) -> Vector:
    """How far each of a row's pixels is above the mean of the four around it, in steps of a canvas."""
    at = luma.address + y * luma.stride + 2 * x
    beside = halfway(load_words(at - 2, WORDS), load_words(at + 2, WORDS))
    upright = halfway(load_words(at - luma.stride, WORDS), load_words(at + luma.stride, WORDS))
    own, around = load_words(at, WORDS), halfway(beside, upright)
    return as_pairs(subtract(at_most(minus(own, around), _MOST_STEPS), at_most(minus(around, own), _MOST_STEPS)))


@inline
def _finish_luma(y: int, runs: Ints, luma: Pixels, maps: Maps, finish: Finish, notes: Memory) -> None:
    if finish.sharpening > 0:
        for index in range(len(runs)):
            x, at = runs[index], index * _NOTED
            details = join((_details(luma, y, x), _details(luma, y + 1, x)))
            amount = load(notes, at + _LIFTED) * (finish.sharpening / UNIT)
            _store4(notes, at + _LEVELS, maximum(_load4(notes, at + _LEVELS) + details * amount, 0.0))
    if finish.blotch > 0:
        even = at_height(maps.even[0], y + 1)
        for index in range(len(runs)):
            at = index * _NOTED
            levels, smooth = _load4(notes, at + _LEVELS), maximum(even_at(even, runs[index], finish.blotch), 0.0)
            # Near black, a step of one level is a speck rather than detail.
            steepness = clamp(smooth * (1 / SPECK_LEVEL), 0.25, 1.0) * (1 / finish.blotch**2)
            _store4(notes, at + _LEVELS, levels - blotch_in(levels, smooth, steepness) * load(notes, at + _LIFTED))


@inline
def _write_luma(y: int, runs: Ints, target: Pixels, black: float, notes: Memory) -> None:
    upper, lower = address_of(scratch(1)), address_of(scratch(1))
    for at in range(0, len(runs) * _NOTED, _NOTED):
        levels = without_black(_load4(notes, at + _LEVELS), black)
        _store4(notes, at + _LEVELS, levels)
        store(notes, at + _BEFORE, total(levels) * 0.25)
    for at in range(0, len(runs) * _NOTED, _NOTED):
        brightness = _load4(notes, at + _LEVELS) + load(notes, at + _LEAD)
        _store4(notes, at + _GAINS, held_gain(brightness, _load4(notes, at + _GAINS)))
    for index in range(len(runs)):
        x, at = runs[index], index * _NOTED
        gain = _load4(notes, at + _GAINS)
        a, b, c, d = split(_load4(notes, at + _LEVELS) * gain)
        _put(target, y + 1, x, WORDS, join((c, d)), lower)  # first, because a row past the end lands on the last
        _put(target, y, x, WORDS, join((a, b)), upper)
        store(notes, at + _AFTER, (a + b + c + d) * 0.25)
        store(notes, at + _GAIN, total(gain) * 0.25)
    _put_rest(target, y, runs[-1], WORDS, upper)
    _put_rest(target, y + 1, runs[-1], WORDS, lower)


@inline
def _note_chroma(line: int, runs: Ints, planes: Planes, notes: Memory) -> None:
    for index in range(len(runs)):
        for plane, at in ((planes.cleaned[1], index * _NOTED + _CB), (planes.cleaned[2], index * _NOTED + _CR)):
            left, right = split(_chroma_pairs(plane, line, runs[index], planes.shift[1]))
            store(notes, at, left)
            store(notes, at + LANES, right)


@inline
def _recolour(y: int, runs: Ints, part: int, maps: Maps, finish: Finish, colour: Colour, notes: Memory) -> None:
    """`part` is 0 for the left value of each square, and LANES for the right."""
    cb_at, cr_at = _CB + part, _CR + part
    if finish.chroma_blotch > 0:
        even_cb, even_cr = at_height(maps.even[1], y + 1), at_height(maps.even[2], y + 1)
        steepness = filled(1 / finish.chroma_blotch**2, 1)
        for index in range(len(runs)):
            x, at = runs[index], index * _NOTED
            cb, cr, lifted = load(notes, at + cb_at), load(notes, at + cr_at), load(notes, at + _LIFTED)
            store(notes, at + cb_at, cb - blotch_in(cb, even_at(even_cb, x, finish.chroma_blotch), steepness) * lifted)
            store(notes, at + cr_at, cr - blotch_in(cr, even_at(even_cr, x, finish.chroma_blotch), steepness) * lifted)
    for at in range(0, len(runs) * _NOTED, _NOTED):
        level, lifted = load(notes, at + _BEFORE), load(notes, at + _LIFTED)
        store(notes, at + cb_at, without_cast(load(notes, at + cb_at), 0, level, lifted, colour))
        store(notes, at + cr_at, without_cast(load(notes, at + cr_at), 1, level, lifted, colour))
        store(notes, at + _GAINS, chroma_gain(level, load(notes, at + _GAIN), colour))
    for at in range(0, len(runs) * _NOTED, _NOTED):
        cb, cr = load(notes, at + cb_at), load(notes, at + cr_at)
        gain = in_gamut(cb, cr, load(notes, at + _GAINS), load(notes, at + _AFTER), colour)
        store(notes, at + cb_at, cb * gain)
        store(notes, at + cr_at, cr * gain)


@inline
def _write_chroma(
    y: int, runs: Ints, planes: Planes, maps: Maps, finish: Finish, colour: Colour, notes: Memory
) -> None:
    (down, across), spare = planes.shift, address_of(scratch(1))
    for line in range(y >> down, min((y + 2) >> down, planes.targets[1].height)):
        if not down & across:  # else the means under the squares, which are noted already, are the samples
            _note_chroma(line, runs, planes, notes)
        for part in range(0, (2 - across) * LANES, LANES):
            _recolour(y, runs, part, maps, finish, colour, notes)
        for target, first in ((planes.targets[1], _CB), (planes.targets[2], _CR)):
            for index in range(len(runs)):
                at = first + index * _NOTED
                if across:
                    _put(target, line, runs[index] >> 1, LANES, load(notes, at), spare)
                else:
                    _put(target, line, runs[index], WORDS, join((load(notes, at), load(notes, at + LANES))), spare)
            _put_rest(target, line, runs[-1] >> across, WORDS >> across, spare)


@inline
def _copy_rows(source: Pixels, top: int, bottom: int, target: Pixels) -> None:
    if source.address != target.address:
        for y in range(top, min(bottom, source.height)):
            copy_bytes(
                target.address + y * target.stride, source.address + y * source.stride, source.width * source.size
            )


@Kernel
def light_picture(
    top: int,
    bottom: int,
    planes: Planes,
    runs: Ints2,
    maps: Maps,
    curve: Curve,
    finish: Finish,
    colour: Colour,
    copies: tuple[Pixels, Pixels, Pixels],
) -> None:
    """For each 8 rows, `runs` holds how many runs to light, and then their first columns, in order.

    The whole of each target is then copied to its place in `copies`, unless that is itself.
    """
    notes, down = scratch(_NOTES), planes.shift[0]
    for band in range(top, bottom, 8):
        listed = runs[band >> 3]
        for y in range(band, min(band + 8, bottom), 2):
            for first in range(1, listed[0] + 1, _SPAN):
                some = listed[first : min(first + _SPAN, listed[0] + 1)]
                _note_levels(y, some, planes, colour, notes)
                _note_gains(y, some, maps, curve, finish.least, notes)
                _finish_luma(y, some, planes.cleaned[0], maps, finish, notes)
                _write_luma(y, some, planes.targets[0], curve.black, notes)
                if planes.has_chroma:
                    _write_chroma(y, some, planes, maps, finish, colour, notes)
        _copy_rows(planes.targets[0], band, band + 8, copies[0])
        for index in range(1, 3 if planes.has_chroma else 1):
            _copy_rows(planes.targets[index], band >> down, (band + 8) >> down, copies[index])
