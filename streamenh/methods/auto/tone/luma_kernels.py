"""The steps that render a span's luma, in their order."""

import math

from ....simd.arithmetic import any_positive, broadcast, clamp, halves, join, maximum, minimum
from ....simd.compiler import Ints, inline
from ....simd.fixed_point import LOG_STEPS, exp2, in_log_steps, log2, scaled, to_floats, to_pairs
from ....simd.memory import Memory, load, store
from ....simd.pixels import MARGIN, Pixels
from ....simd.shorts import (
    Shorts,
    add,
    average,
    max_u16,
    min_u16,
    multiply_rounded,
    subtract_saturating,
    transpose_pairs,
)
from ....simd.vector import Vector
from ...block_kernels import DARK_OFFSET
from ..plane_kernels import FRACTION_BITS, UNIT, ZERO, levels_of
from .curve_kernels import (
    CAPTION_WHITE,
    Colour,
    Finish,
    Tone,
    beside_caption,
    knee_for,
    lead_of,
    stops_at,
    under_shoulder,
    without_black,
)
from .detail_kernels import debanded, sharpened
from .map_kernels import Maps, at_height, pairs_at
from .span_kernels import (
    AFTER,
    BEFORE,
    KNEE,
    LEAD,
    LIFTED,
    LUMA,
    NOTED,
    SCALED_LEAD,
    SLOT,
    STOPS,
    Columns,
    Planes,
    chroma_pairs,
    columns_of,
    fetch,
    mean_of_square,
    note,
    noted,
    noted_floats,
    pair_count,
    read_runs,
    row_address,
    samples_for,
)

_LEAST_LEAD = 1e-3  # so that no brightness is 0


@inline
def _steps(luma: Pixels, y: int, columns: Columns) -> Shorts:
    """From black."""
    return subtract_saturating(read_runs(row_address(luma, y), columns), int(ZERO))


@inline
def _floats(steps: Shorts) -> tuple[Vector, Vector]:
    return to_floats(steps, FRACTION_BITS, 0.0)


@inline
def _note_leads(y: int, runs: Ints, planes: Planes, shift: tuple[int, int], colour: Colour, notes: Memory) -> None:
    """Of the mean chroma under each square."""
    down, across = shift
    for pair in range(pair_count(runs)):
        columns = columns_of(runs, pair)
        for plane in (planes.denoised[1], planes.denoised[2]):
            fetch(row_address(plane, (y + 2) >> down), columns, across)
        both, right = chroma_pairs(planes, y >> down, columns, across)
        if not down & across:
            lower_left, lower_right = chroma_pairs(planes, (y + 1) >> down, columns, across)
            both = average(average(both, right), average(lower_left, lower_right))
        cb, cr = levels_of(both)
        store(notes, pair * NOTED + LEAD, lead_of(cb, cr, colour.matrix) + _LEAST_LEAD)


@inline
def note_leads(y: int, runs: Ints, planes: Planes, colour: Colour, notes: Memory) -> None:
    if not planes.has_chroma:
        for pair in range(pair_count(runs)):
            store(notes, pair * NOTED + LEAD, broadcast(_LEAST_LEAD, 2))
    elif planes.shift[0] & planes.shift[1]:  # with constants, the usual format gets a loop with no branch
        _note_leads(y, runs, planes, (1, 1), colour, notes)
    else:
        _note_leads(y, runs, planes, planes.shift, colour, notes)


@inline
def note_logs(y: int, runs: Ints, luma: Pixels, tone: Tone, notes: Memory) -> None:
    """Each pixel's log level, in the place of its stops; and the knee of each square."""
    offset = int(DARK_OFFSET * UNIT)
    for pair in range(pair_count(runs)):
        columns, at = columns_of(runs, pair), pair * NOTED
        fetch(row_address(luma, y + 3), columns, 0)
        fetch(row_address(luma, y + 4), columns, 0)
        upper, lower = _steps(luma, y, columns), _steps(luma, y + 1, columns)
        note(notes, at + BEFORE, mean_of_square(upper, lower))
        note(notes, at + STOPS, log2(add(upper, offset), FRACTION_BITS))
        note(notes, at + STOPS + SLOT, log2(add(lower, offset), FRACTION_BITS))
    for at in range(0, pair_count(runs) * NOTED, NOTED):
        knee = knee_for(noted_floats(notes, at + LEAD), _floats(noted(notes, at + BEFORE))[0], tone) * LOG_STEPS
        note(notes, at + KNEE, to_pairs(knee, knee))


@inline
def note_stops(y: int, runs: Ints, maps: Maps, tone: Tone, least: float, notes: Memory) -> None:
    base = at_height(maps.base, y + 1)
    for pair in range(pair_count(runs)):
        at, both = pair * NOTED, pairs_at(base, columns_of(runs, pair))
        own = noted(notes, at + STOPS), noted(notes, at + STOPS + SLOT)
        upper, lower, lifted = stops_at(own, transpose_pairs(both, both), noted(notes, at + KNEE), tone, least)
        note(notes, at + STOPS, upper)
        note(notes, at + STOPS + SLOT, lower)
        note(notes, at + LIFTED, lifted)


@inline
def _extremes(luma: Pixels, y: int, columns: Columns) -> tuple[Vector, Vector]:
    """The darkest and the brightest of the 6x6 pixels around each square."""
    darkest = brightest = read_runs(row_address(luma, y), columns)
    for line in range(y - 2, y + 4):
        row = row_address(luma, line)
        left, own, right = read_runs(row - 4, columns), read_runs(row, columns), read_runs(row + 4, columns)
        darkest = min_u16(min_u16(darkest, own), min_u16(left, right))
        brightest = max_u16(max_u16(brightest, own), max_u16(left, right))
    (a, b), (c, d) = levels_of(darkest), levels_of(brightest)
    return clamp(minimum(a, b), 0.0, CAPTION_WHITE[0]), maximum(c, d)


@inline
def protect_captions(y: int, runs: Ints, planes: Planes, tone: Tone, notes: Memory) -> None:
    luma, peaks, (rows, pitch) = planes.denoised[0], planes.peaks, planes.peaks.shape
    upper, lower = (max(y - 2, 0) >> 3) * pitch + MARGIN - 1, min((y + 3) >> 3, rows - 1) * pitch + MARGIN - 1
    for pair in range(pair_count(runs)):
        columns, peak = columns_of(runs, pair), broadcast(0.0, 1)
        for x in columns:
            peak = maximum(peak, maximum(load(peaks, upper + (x >> 3)), load(peaks, lower + (x >> 3))))
        if not any_positive(peak - CAPTION_WHITE[0]):  # in the blocks around, which is quick to tell
            continue
        darkest, brightest = _extremes(luma, y, columns)
        if not any_positive(brightest - CAPTION_WHITE[0]):
            continue
        for line in range(2):
            at, levels = pair * NOTED + STOPS + line * SLOT, join(_floats(_steps(luma, y + line, columns)))
            change = beside_caption(levels, join(exp2(noted(notes, at))), darkest, brightest, tone)
            left, right = halves(change * LOG_STEPS)
            note(notes, at, add(noted(notes, at), to_pairs(left, right)))


@inline
def note_levels(y: int, runs: Ints, luma: Pixels, maps: Maps, finish: Finish, notes: Memory) -> None:
    """Sharpened and debanded."""
    bands = at_height(maps.luma_bands, y + 1)
    for pair in range(pair_count(runs)):
        columns, at = columns_of(runs, pair), pair * NOTED
        upper, lower = read_runs(row_address(luma, y), columns), read_runs(row_address(luma, y + 1), columns)
        if finish.sharpening > 0:
            share = scaled(noted(notes, at + LIFTED), finish.sharpening)
            upper, lower = sharpened(luma, y, columns, share), sharpened(luma, y + 1, columns, share)
        if finish.band > 0:
            both = pairs_at(bands, columns)
            smoothed, flatness = transpose_pairs(both, both)
            share = multiply_rounded(flatness, noted(notes, at + LIFTED))
            upper, lower = debanded(upper, smoothed, finish.band, share), debanded(lower, smoothed, finish.band, share)
        note(notes, at + LUMA, subtract_saturating(upper, int(ZERO)))
        note(notes, at + LUMA + SLOT, subtract_saturating(lower, int(ZERO)))


@inline
def take_off_black(runs: Ints, black: float, notes: Memory) -> None:
    """The lead shrinks or grows with its square's mean."""
    for at in range(0, pair_count(runs) * NOTED, NOTED):
        upper, lower, lifted = noted(notes, at + LUMA), noted(notes, at + LUMA + SLOT), noted(notes, at + LIFTED)
        mean = mean_of_square(upper, lower)
        upper, lower = without_black(upper, black, lifted), without_black(lower, black, lifted)
        note(notes, at + LUMA, upper)
        note(notes, at + LUMA + SLOT, lower)
        note(notes, at + BEFORE, transpose_pairs(mean, mean_of_square(upper, lower))[0])
    for at in range(0, pair_count(runs) * NOTED, NOTED):
        before, after = _floats(noted(notes, at + BEFORE))
        store(notes, at + BEFORE, before)
        store(notes, at + SCALED_LEAD, noted_floats(notes, at + LEAD) * (after + 0.01) / (before + 0.01))
        store(notes, at + AFTER, broadcast(0.0, 2))


@inline
def apply_gains(runs: Ints, target: Pixels, tone: Tone, notes: Memory) -> None:
    """It leaves the target's samples in the place of the levels."""
    stretch = in_log_steps(math.log(tone.stretch) / math.log(2.0))
    for row in range(0, 2 * SLOT, SLOT):
        for at in range(0, pair_count(runs) * NOTED, NOTED):
            levels = join(_floats(noted(notes, at + LUMA + row)))
            gain = join(exp2(add(noted(notes, at + STOPS + row), stretch)))
            left, right = halves(under_shoulder(levels, noted_floats(notes, at + SCALED_LEAD), gain, tone.shoulder))
            note(notes, at + LUMA + row, samples_for(target, left, right))
            store(notes, at + AFTER, noted_floats(notes, at + AFTER) + (left + right) * 0.25)
