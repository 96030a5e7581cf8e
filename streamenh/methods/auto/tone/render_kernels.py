"""The last pass of `auto`: reads the denoised planes, and writes them tone-mapped and colour-corrected.

It works on runs of SHORT_LANES columns in two rows, a few runs at a time. Each step is a short loop of its own,
which leaves notes for the next: the processor cannot overlap the rounds of one long loop, and would wait on each.
"""

from typing import NamedTuple

from ....simd.arithmetic import broadcast, clamp, join, max_of_parts, maximum, minimum, split, sum_of_parts
from ....simd.compiler import Ints, Ints2, Kernel, inline
from ....simd.maths import quadratic_exp2
from ....simd.memory import Memory, address_of, copy_bytes, load, prefetch, scratch, store, unpack
from ....simd.pixels import Pixels
from ....simd.runs import load_run, store_run
from ....simd.shorts import (
    Shorts,
    any_nonzero,
    average,
    load_u16,
    max_u16,
    min_u16,
    subtract,
    subtract_saturating,
    to_float_pairs,
)
from ....simd.vector import LANES, Vector
from ..plane_kernels import SHORT_LANES, UNIT, ZERO
from .curve_kernels import (
    CAPTION_WHITE,
    MOST_SHARPENED,
    Colour,
    Finish,
    Tone,
    banding_in,
    beside_caption,
    chroma_gain,
    in_gamut,
    lead_of,
    stops_at,
    under_shoulder,
    without_black,
    without_cast,
)
from .map_kernels import Maps, at_height, value_at

_WHITE_STEPS = int(ZERO + CAPTION_WHITE[0] * UNIT)
_MOST_STEPS = int(MOST_SHARPENED * UNIT)
_SPAN = 16  # runs that are rendered together
# What is noted of each: four levels, four gains and two values of each chroma for a square, and then its own.
_LEVELS, _GAINS, _CB, _CR, _LEAD, _LIFTED, _BEFORE, _AFTER, _NOTED = (
    LANES * part for part in (0, 4, 8, 10, 12, 13, 14, 15, 16)
)
_NOTES = _SPAN * _NOTED // LANES


class Planes(NamedTuple):
    denoised: tuple[Pixels, Pixels, Pixels]
    targets: tuple[Pixels, Pixels, Pixels]
    has_chroma: bool
    shift: tuple[int, int]  # 1, down and across, where the chroma has half the size


@inline
def _pairs(plane: Pixels, y: int, x: int) -> Vector:
    return unpack(plane.address + y * plane.stride + 2 * x, 2, 16) * (1 / UNIT) - ZERO / UNIT


@inline
def _singles(plane: Pixels, y: int, x: int) -> Vector:
    return load_run(plane.address + y * plane.stride + 2 * x, 16) * (1 / UNIT) - ZERO / UNIT


@inline
def _square(plane: Pixels, y: int, x: int) -> Vector:
    return join((_pairs(plane, y, x), _pairs(plane, y + 1, x)))


@inline
def _chroma_pairs(plane: Pixels, line: int, x: int, across: int) -> Vector:
    return broadcast(_singles(plane, line, x >> 1), 2) if across else _pairs(plane, line, x)


@inline
def _chroma_under(plane: Pixels, y: int, x: int, shift: tuple[int, int]) -> Vector:
    """Its mean under each square of luma."""
    down, across = shift
    if down & across:
        return _singles(plane, y >> 1, x >> 1)
    return (
        sum_of_parts(_chroma_pairs(plane, y >> down, x, across) + _chroma_pairs(plane, (y + 1) >> down, x, across))
        * 0.25
    )


@inline
def _load4(notes: Memory, at: int) -> Vector:
    return join((load(notes, at), load(notes, at + LANES), load(notes, at + 2 * LANES), load(notes, at + 3 * LANES)))


@inline
def _store4(notes: Memory, at: int, vector: Vector) -> None:
    for index, part in enumerate(split(vector)):
        store(notes, at + index * LANES, part)


@inline
def _put(plane: Pixels, y: int, x: int, span: int, levels: Vector, spare: int) -> None:
    """A run over the right edge goes to `spare`, for `_put_remainder`: a call here would spill every register."""
    row = plane.address + min(y, plane.height - 1) * plane.stride
    address = row + x * plane.size if x + span <= plane.width else spare
    samples = clamp(levels * (1 / plane.scale) + plane.zero, 0.0, plane.top)
    if plane.size == 1:
        store_run(address, samples, 8)
    else:
        store_run(address, samples, 16)


@inline
def _put_remainder(plane: Pixels, y: int, x: int, span: int, spare: int) -> None:
    if x + span > plane.width and y < plane.height:
        copy_bytes(plane.address + y * plane.stride + x * plane.size, spare, (plane.width - x) * plane.size)


@inline
def _prefetch(plane: Pixels, y: int, x: int) -> None:
    prefetch(plane.address + y * plane.stride + x * plane.size)


@inline
def _note_levels(y: int, runs: Ints, planes: Planes, colour: Colour, notes: Memory) -> None:
    denoised, targets, has_chroma, (down, across) = planes
    for index in range(len(runs)):
        x, at, lead = runs[index], index * _NOTED, broadcast(0.0, 1)
        for line in (y + 2, y + 3):
            _prefetch(denoised[0], line + 1, x)
            _prefetch(targets[0], line, x)
        if has_chroma:
            _prefetch(denoised[1], (y + 2) >> down, x >> across)
            _prefetch(denoised[2], (y + 2) >> down, x >> across)
            cb, cr = _chroma_under(denoised[1], y, x, planes.shift), _chroma_under(denoised[2], y, x, planes.shift)
            store(notes, at + _CB, cb)
            store(notes, at + _CR, cr)
            lead = lead_of(cb, cr, colour.matrix)
        store(notes, at + _LEAD, lead + 1e-3)
        _store4(notes, at + _LEVELS, maximum(_square(denoised[0], y, x), 0.0))


@inline
def _note_gains(y: int, runs: Ints, maps: Maps, tone: Tone, least: float, notes: Memory) -> None:
    slopes, offsets = at_height(maps.slope, y + 1), at_height(maps.offset, y + 1)
    for index in range(len(runs)):
        x, at = runs[index], index * _NOTED
        levels, lead = _load4(notes, at + _LEVELS), load(notes, at + _LEAD)
        stops, lifted = stops_at(levels, lead, value_at(slopes, x), value_at(offsets, x), tone, least)
        _store4(notes, at + _GAINS, stops)
        store(notes, at + _LIFTED, lifted)
    for at in range(_GAINS, len(runs) * _NOTED, _NOTED):
        _store4(notes, at, quadratic_exp2(_load4(notes, at)))


@inline
def _extremes(luma: Pixels, y: int, x: int) -> tuple[Shorts, Shorts]:
    """The darkest and the brightest of each pixel and those two columns to either side, over six rows."""
    first = luma.address + (y - 2) * luma.stride + 2 * x
    darkest = brightest = load_u16(first, SHORT_LANES)
    for at in range(first, first + 6 * luma.stride, luma.stride):
        left, own, right = load_u16(at - 4, SHORT_LANES), load_u16(at, SHORT_LANES), load_u16(at + 4, SHORT_LANES)
        darkest = min_u16(min_u16(darkest, own), min_u16(left, right))
        brightest = max_u16(max_u16(brightest, own), max_u16(left, right))
    return darkest, brightest


@inline
def _protect_captions(y: int, runs: Ints, luma: Pixels, tone: Tone, notes: Memory) -> None:
    """Each square looks at the 6x6 pixels around it."""
    for index in range(len(runs)):
        darkest, brightest = _extremes(luma, y, runs[index])
        if any_nonzero(subtract_saturating(brightest, _WHITE_STEPS)):
            left, right = split(to_float_pairs(subtract_saturating(min_u16(darkest, _WHITE_STEPS), int(ZERO))))
            ground = minimum(left, right) * (1 / UNIT)
            white = (
                max_of_parts(to_float_pairs(subtract_saturating(brightest, _WHITE_STEPS))) * (1 / UNIT)
                + CAPTION_WHITE[0]
            )
            at = index * _NOTED
            _store4(
                notes,
                at + _GAINS,
                beside_caption(_load4(notes, at + _LEVELS), _load4(notes, at + _GAINS), ground, white, tone),
            )


@inline
def _details(luma: Pixels, y: int, x: int) -> Vector:
    """How far each of a row's pixels is above the mean of the four around it, in steps of a padded plane."""
    at = luma.address + y * luma.stride + 2 * x
    horizontal = average(load_u16(at - 2, SHORT_LANES), load_u16(at + 2, SHORT_LANES))
    vertical = average(load_u16(at - luma.stride, SHORT_LANES), load_u16(at + luma.stride, SHORT_LANES))
    own, around = load_u16(at, SHORT_LANES), average(horizontal, vertical)
    return to_float_pairs(
        subtract(
            min_u16(subtract_saturating(own, around), _MOST_STEPS),
            min_u16(subtract_saturating(around, own), _MOST_STEPS),
        )
    )


@inline
def _finish_luma(y: int, runs: Ints, luma: Pixels, maps: Maps, finish: Finish, notes: Memory) -> None:
    if finish.sharpening > 0:
        for index in range(len(runs)):
            x, at = runs[index], index * _NOTED
            details = join((_details(luma, y, x), _details(luma, y + 1, x)))
            amount = load(notes, at + _LIFTED) * (finish.sharpening / UNIT)
            _store4(notes, at + _LEVELS, maximum(_load4(notes, at + _LEVELS) + details * amount, 0.0))
    if finish.band > 0:
        smoothed, flatness = at_height(maps.smoothed[0], y + 1), at_height(maps.flatness[0], y + 1)
        for index in range(len(runs)):
            x, at = runs[index], index * _NOTED
            levels, share = _load4(notes, at + _LEVELS), value_at(flatness, x) * load(notes, at + _LIFTED)
            banding = banding_in(levels, maximum(value_at(smoothed, x), 0.0), finish.band)
            _store4(notes, at + _LEVELS, levels - banding * share)


@inline
def _write_luma(y: int, runs: Ints, target: Pixels, tone: Tone, notes: Memory) -> None:
    upper, lower = address_of(scratch(1)), address_of(scratch(1))
    for at in range(0, len(runs) * _NOTED, _NOTED):
        levels = _load4(notes, at + _LEVELS)
        store(notes, at + _BEFORE, sum_of_parts(levels) * 0.25)
        _store4(notes, at + _LEVELS, levels + (without_black(levels, tone.black) - levels) * load(notes, at + _LIFTED))
    for at in range(0, len(runs) * _NOTED, _NOTED):
        levels = _load4(notes, at + _LEVELS)
        lead = load(notes, at + _LEAD) * (sum_of_parts(levels) * 0.25 + 0.01) / (load(notes, at + _BEFORE) + 0.01)
        _store4(
            notes, at + _GAINS, under_shoulder(levels + lead, _load4(notes, at + _GAINS) * tone.stretch, tone.shoulder)
        )
    for index in range(len(runs)):
        x, at = runs[index], index * _NOTED
        gain = _load4(notes, at + _GAINS)
        a, b, c, d = split(_load4(notes, at + _LEVELS) * gain)
        _put(target, y + 1, x, SHORT_LANES, join((c, d)), lower)  # first, because a row past the end lands on the last
        _put(target, y, x, SHORT_LANES, join((a, b)), upper)
        store(notes, at + _AFTER, (a + b + c + d) * 0.25)
    _put_remainder(target, y, runs[-1], SHORT_LANES, upper)
    _put_remainder(target, y + 1, runs[-1], SHORT_LANES, lower)


@inline
def _note_chroma(line: int, runs: Ints, planes: Planes, notes: Memory) -> None:
    for index in range(len(runs)):
        for plane, at in ((planes.denoised[1], index * _NOTED + _CB), (planes.denoised[2], index * _NOTED + _CR)):
            left, right = split(_chroma_pairs(plane, line, runs[index], planes.shift[1]))
            store(notes, at, left)
            store(notes, at + LANES, right)


@inline
def _recolour(y: int, runs: Ints, part: int, maps: Maps, finish: Finish, colour: Colour, notes: Memory) -> None:
    """`part` is 0 for the left value of each square, and LANES for the right."""
    cb_at, cr_at = _CB + part, _CR + part
    if finish.chroma_band > 0:
        for plane, first in ((1, cb_at), (2, cr_at)):
            smoothed, flatness = at_height(maps.smoothed[plane], y + 1), at_height(maps.flatness[plane], y + 1)
            for index in range(len(runs)):
                x, at = runs[index], index * _NOTED
                chroma, share = load(notes, at + first), value_at(flatness, x) * load(notes, at + _LIFTED)
                store(notes, at + first, chroma - banding_in(chroma, value_at(smoothed, x), finish.chroma_band) * share)
    for at in range(0, len(runs) * _NOTED, _NOTED):
        before, after, lifted = load(notes, at + _BEFORE), load(notes, at + _AFTER), load(notes, at + _LIFTED)
        gain = chroma_gain(before + load(notes, at + _LEAD), (after + 0.01) / (before + 0.01), colour)
        for index, place in ((0, at + cb_at), (1, at + cr_at)):
            chroma = without_cast(load(notes, place), index, before, lifted, colour)
            store(notes, place, chroma * gain + after * colour.warmth[index])
    for at in range(0, len(runs) * _NOTED, _NOTED):
        cb, cr = load(notes, at + cb_at), load(notes, at + cr_at)
        share = in_gamut(cb, cr, load(notes, at + _AFTER), load(notes, at + _LEAD), colour)
        store(notes, at + cb_at, cb * share)
        store(notes, at + cr_at, cr * share)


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
                    _put(
                        target, line, runs[index], SHORT_LANES, join((load(notes, at), load(notes, at + LANES))), spare
                    )
            _put_remainder(target, line, runs[-1] >> across, SHORT_LANES >> across, spare)


@inline
def _copy_rows(source: Pixels, top: int, bottom: int, target: Pixels) -> None:
    if source.address != target.address:
        for y in range(top, min(bottom, source.height)):
            copy_bytes(
                target.address + y * target.stride, source.address + y * source.stride, source.width * source.size
            )


@Kernel
def render_picture(
    top: int,
    bottom: int,
    planes: Planes,
    runs: Ints2,
    maps: Maps,
    tone: Tone,
    finish: Finish,
    colour: Colour,
    copies: tuple[Pixels, Pixels, Pixels],
) -> None:
    """For each 8 rows, `runs` holds how many runs to render, and then their first columns, in order.

    The whole of each target is then copied to its place in `copies`, unless that is itself.
    """
    notes, down = scratch(_NOTES), planes.shift[0]
    for band in range(top, bottom, 8):
        listed = runs[band >> 3]
        for y in range(band, min(band + 8, bottom), 2):
            for first in range(1, listed[0] + 1, _SPAN):
                some = listed[first : min(first + _SPAN, listed[0] + 1)]
                _note_levels(y, some, planes, colour, notes)
                _note_gains(y, some, maps, tone, finish.least, notes)
                _protect_captions(y, some, planes.denoised[0], tone, notes)
                _finish_luma(y, some, planes.denoised[0], maps, finish, notes)
                _write_luma(y, some, planes.targets[0], tone, notes)
                if planes.has_chroma:
                    _write_chroma(y, some, planes, maps, finish, colour, notes)
        _copy_rows(planes.targets[0], band, band + 8, copies[0])
        for index in range(1, 3 if planes.has_chroma else 1):
            _copy_rows(planes.targets[index], band >> down, (band + 8) >> down, copies[index])
