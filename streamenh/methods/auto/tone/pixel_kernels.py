"""Reads runs of denoised pixels, and finds their place on a curve. A run is SHORT_LANES columns.

In 16-bit lanes, levels are in steps of a padded plane, from black. Shares are of 32768.
"""

from typing import NamedTuple

from ....simd.compiler import Floats, inline
from ....simd.fixed_point import WHOLE_SHARE, scaled
from ....simd.pixels import Pixels
from ....simd.shorts import (
    Shorts,
    add,
    add_saturating,
    average,
    load_paired,
    load_u16,
    max_i16,
    max_u16,
    min_u16,
    multiply_high,
    multiply_rounded,
    subtract,
    subtract_saturating,
    transpose_pairs,
)
from ..plane_kernels import SHORT_LANES, UNIT, ZERO, gain_of_row
from .curve_kernels import WHITE

LAST_STEP = int(WHITE * UNIT) - 1


class Source(NamedTuple):
    planes: tuple[Pixels, Pixels, Pixels]  # padded
    has_chroma: bool
    shift: tuple[int, int]  # 1, down and across, where the chroma has half the size
    matrix: tuple[float, float]  # red's and blue's share of luma
    usual_lead: float
    row_gains: Floats  # against flicker, which the luma has had


@inline
def read_run(plane: Pixels, y: int, x: int) -> Shorts:
    return load_u16(plane.address + y * plane.stride + 2 * x, SHORT_LANES)


@inline
def from_black(samples: Shorts) -> Shorts:
    return subtract_saturating(samples, int(ZERO))


@inline
def with_white_kept(luma: Shorts, source: Source, y: int) -> Shorts:
    """What is burnt out does not flicker. So toward white the row's gain is taken back, or it would burn out more."""
    gain = gain_of_row(source.row_gains, y)
    half = min_u16(multiply_high(luma, round(WHOLE_SHARE / gain)), LAST_STEP // 2)
    own = add(half, half)
    return add(luma, scaled(multiply_rounded(multiply_rounded(own, own), own), 1 - gain))


@inline
def interpolated(first: Shorts, second: Shorts, share: Shorts) -> Shorts:
    return add(first, multiply_rounded(subtract(second, first), share))


@inline
def mean_of_square(upper: Shorts, lower: Shorts) -> Shorts:
    """Of each 2x2 pixels, for both its columns."""
    columns = average(upper, lower)
    left, right = transpose_pairs(columns, columns)
    return average(left, right)


@inline
def chroma_pairs(source: Source, line: int, x: int) -> tuple[Shorts, Shorts]:
    """Cb and Cr, under the left pixel of each square and under the right."""
    _, cb, cr = source.planes
    if source.shift[1]:
        both = load_paired(cb.address + line * cb.stride + x, cr.address + line * cr.stride + x)
        return both, both
    return transpose_pairs(read_run(cb, line, x), read_run(cr, line, x))


@inline
def lead_at(source: Source, y: int, x: int) -> Shorts:
    """How far red or blue lies above the luma, by each square's first chroma. Green is most of the luma already."""
    both = subtract(chroma_pairs(source, y >> source.shift[0], x)[0], int(ZERO))
    cb, cr = transpose_pairs(both, both)
    colour = 1.0 * source.has_chroma
    half = max_i16(max_i16(scaled(cr, colour * (1 - source.matrix[0])), scaled(cb, colour * (1 - source.matrix[1]))), 0)
    return add_saturating(half, half)


@inline
def guide_of(luma: Shorts, lead: Shorts, source: Source) -> Shorts:
    """The level that a curve acts on. A deep or bright colour counts by its brightest channel, so that it keeps."""
    luma = min_u16(luma, LAST_STEP)
    top = min_u16(add_saturating(luma, lead), LAST_STEP)
    return max_u16(luma, subtract_saturating(top, min_u16(scaled(luma, source.usual_lead), subtract(LAST_STEP, top))))
