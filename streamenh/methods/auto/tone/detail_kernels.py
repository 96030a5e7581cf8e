"""Sharpening, debanding and thin white text, on a padded plane's own 16-bit samples. Shares are of 32768."""

from typing import NamedTuple

from ....simd.arithmetic import any_positive, maximum
from ....simd.compiler import inline
from ....simd.fixed_point import WHOLE_SHARE
from ....simd.memory import load
from ....simd.pixels import BLOCK, BLOCK_BITS, MARGIN
from ....simd.shorts import (
    Shorts,
    add_saturating,
    add_signed_saturating,
    any_nonzero,
    average,
    clamp_magnitude,
    filled,
    magnitude,
    max_u16,
    min_u16,
    multiply,
    multiply_high,
    multiply_rounded,
    shift_right,
    store_u16,
    subtract,
    subtract_saturating,
    transpose_pairs,
)
from ....simd.vector import LANES
from ..plane_kernels import MEAN, RANGE, SHORT_LANES, TOP, UNIT, ZERO, PlaneState
from .band_kernels import Between
from .pixel_kernels import address_at, from_black, interpolated, run_at

MOST_SHARPENED = 3.0  # levels: larger steps are strong edges, which would ring
CAPTION_WHITE, CAPTION_FADE = 200.0, 6  # a level; and the more lift that is allowed for each level short of it
CAPTION_LIFT = 40.0  # levels by which its ground may rise in any case: a codec's ringing makes that seem black
_MOST = int(WHOLE_SHARE)


class Rows(NamedTuple):
    first: int  # an address
    stride: int


@inline
def sharpened(rows: Rows, count: int, share: int, out: Rows) -> Rows:
    """Two rows of `count` pixels, with that share more of each pixel's step from the four around it."""
    for offset in range(0, 2 * count, 2 * SHORT_LANES):
        for line in range(2):
            at = rows.first + line * rows.stride + offset
            horizontal = average(run_at(at - 2), run_at(at + 2))
            vertical = average(run_at(at - rows.stride), run_at(at + rows.stride))
            step = clamp_magnitude(subtract(run_at(at), average(horizontal, vertical)), int(MOST_SHARPENED * UNIT))
            sharper = add_signed_saturating(run_at(at), multiply_rounded(step, share))
            store_u16(out.first + line * out.stride + offset, sharper)
    return out


@inline
def debanded(rows: Rows, lines: int, count: int, bands: Between, band: float, share: int, out: Rows) -> Rows:
    """Rounding moves a level by half a `band` at most. What is a whole one off the smoothed plane is really there."""
    most = max(int(band * UNIT + 0.5), 1)
    spread = int((2 * _MOST + 1) / most)
    for offset in range(0, 2 * count, 2 * SHORT_LANES):
        both = interpolated(run_at(bands.upper + offset), run_at(bands.lower + offset), bands.share)
        smoothed, flatness = transpose_pairs(both, both)
        for line in range(lines):
            samples = run_at(rows.first + line * rows.stride + offset)
            residual = subtract(samples, smoothed)
            size = multiply(min_u16(magnitude(residual), most), spread)
            room = subtract_saturating((most * spread) ** 2 >> 16, multiply_high(size, size))  # 1 - (residual / band)^2
            weight = multiply_high(add_saturating(room, shift_right(room, 1)), multiply_rounded(flatness, share))
            store_u16(out.first + line * out.stride + offset, subtract(samples, multiply_rounded(residual, weight)))
    return out


@inline
def _most_lift(at: int, stride: int, factor: int, most_dark: int, dimmest: int) -> Shorts:
    """For two rows of a run."""
    darkest = brightest = run_at(at)
    lines = (at - stride, at, at + stride, at + 2 * stride)
    for line in lines:
        brightest = max_u16(brightest, max_u16(run_at(line - 2), run_at(line + 2)))
    if not any_nonzero(subtract_saturating(brightest, dimmest)):
        return filled(_MOST)
    for line in lines:
        brightest = max_u16(brightest, run_at(line))
        darkest = min_u16(min_u16(darkest, run_at(line)), min_u16(run_at(line - 2), run_at(line + 2)))
    lift = max_u16(multiply(min_u16(from_black(darkest), most_dark), factor), int(CAPTION_LIFT * UNIT))
    short = min_u16(subtract_saturating(int(ZERO + CAPTION_WHITE * UNIT), brightest), _MOST // CAPTION_FADE)
    return min_u16(add_saturating(lift, multiply(short, CAPTION_FADE)), _MOST)


@inline
def note_most_lift(luma: PlaneState, y: int, first: int, end: int, gain: float, wanted: float, out: int) -> None:
    """For two rows. Beside white a pixel may be part ground and part caption, and gets the ground's lift.

    No curve there lifts by more than the levels `wanted`, so higher limits need not be worked out.
    """
    dimmest = CAPTION_WHITE - (wanted - CAPTION_LIFT) / CAPTION_FADE if wanted > CAPTION_LIFT else TOP
    dimmest_step = int(min(ZERO + dimmest * UNIT, TOP))
    (rows, pitch), factor = luma.grids.shape[1:], max(round(gain - 1), 1)
    upper, lower = max(y - 1 >> BLOCK_BITS, 0) * pitch, min(y + 2 >> BLOCK_BITS, rows - 1) * pitch
    means, ranges, most_dark = luma.grids[MEAN], luma.grids[RANGE], int(_MOST / factor)
    for x in range(first, end, BLOCK * LANES):
        at = MARGIN + (x >> BLOCK_BITS)
        peaks = load(means, upper + at - 1) + load(ranges, upper + at - 1)
        for other in (upper + at + 1, lower + at - 1, lower + at + 1):
            peaks = maximum(peaks, load(means, other) + load(ranges, other))
        places = range(x, x + BLOCK * LANES, SHORT_LANES)
        if any_positive(peaks - dimmest):
            for run in places:
                lift = _most_lift(
                    address_at(luma.history, y, run), luma.history.stride, factor, most_dark, dimmest_step
                )
                store_u16(out + 2 * (run - first), lift)
        else:
            for run in places:
                store_u16(out + 2 * (run - first), filled(_MOST))
