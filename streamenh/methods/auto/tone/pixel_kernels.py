"""Reads denoised pixels, and finds the level that a curve acts on. A run is SHORT_LANES columns, and a piece two runs.

Levels are in steps of a padded plane, from black. Shares are of 32768. A Vector holds a piece's squares of 2x2 pixels.
"""

from typing import NamedTuple

from ....simd.arithmetic import clamp, every_nth, join, maximum, minimum
from ....simd.compiler import Floats, inline
from ....simd.fixed_point import WHOLE_SHARE, sums_of_pairs, to_floats
from ....simd.memory import unpack
from ....simd.pixels import Pixels
from ....simd.shorts import (
    Shorts,
    add,
    average,
    load_u16,
    min_u16,
    multiply_high,
    multiply_rounded,
    subtract,
    subtract_saturating,
)
from ....simd.vector import Vector
from ..plane_kernels import SHORT_LANES, UNIT, ZERO, PlaneState, PlaneStates
from .curve_kernels import WHITE

PIECE = 2 * SHORT_LANES  # pixels across, which are rendered or copied together
LAST_STEP = int(WHITE * UNIT) - 1
TINY = 0.01 * UNIT  # is added to each square's level, so that black has a gain
MOST_RATIO = 8  # of the guide over the luma, which only pure blue reaches


class Source(NamedTuple):
    """Of the denoised frame, beside its planes."""

    has_chroma: bool
    matrix: tuple[float, float]  # red's and blue's share of luma
    usual_lead: float
    row_gains: Floats  # against flicker, which the luma has had


@inline
def address_at(plane: Pixels, y: int, x: int) -> int:
    """In a padded plane."""
    return plane.address + y * plane.stride + 2 * x


@inline
def run_at(address: int) -> Shorts:
    return load_u16(address, SHORT_LANES)


@inline
def piece_at(address: int) -> Shorts:
    return load_u16(address, PIECE)


@inline
def from_black(samples: Shorts) -> Shorts:
    return subtract_saturating(samples, int(ZERO))


@inline
def white_keeping(gain: float) -> tuple[int, int]:
    """The shares that `with_white_kept` takes for a row's gain against flicker."""
    return int(WHOLE_SHARE / gain), int((1 - gain) * WHOLE_SHARE)


@inline
def with_white_kept(luma: Shorts, shares: tuple[int, int]) -> Shorts:
    """What is burnt out does not flicker. So toward white the row's gain is taken back, or it would burn out more."""
    half = min_u16(multiply_high(luma, shares[0]), LAST_STEP // 2)
    own = add(half, half)
    return add(luma, multiply_rounded(multiply_rounded(multiply_rounded(own, own), own), shares[1]))


@inline
def interpolated(first: Shorts, second: Shorts, share: Shorts) -> Shorts:
    return add(first, multiply_rounded(subtract(second, first), share))


@inline
def square_levels(upper: Shorts, lower: Shorts) -> Vector:
    return sums_of_pairs(min_u16(average(upper, lower), LAST_STEP), 1) * 0.5 + TINY


@inline
def left_samples(at: int) -> Vector:
    """Of each pair in a piece."""
    return every_nth(join((unpack(at, 2, 16), unpack(at + PIECE, 2, 16))), 0, 2)


@inline
def _first_chroma(state: PlaneState, y: int, x: int) -> Vector:
    at = address_at(state.history, y >> state.shift[0], x >> state.shift[1])
    return to_floats(run_at(at)) if state.shift[1] else left_samples(at)


@inline
def guides_of(levels: Vector, source: Source, states: PlaneStates, y: int, x: int) -> Vector:
    """A deep or bright colour counts by its brightest channel, so that it keeps. Green is most of the luma already."""
    if not source.has_chroma:
        return levels
    (_, cb, cr), for_red, for_blue = states, 2 - 2 * source.matrix[0], 2 - 2 * source.matrix[1]
    red, blue = _first_chroma(cr, y, x), _first_chroma(cb, y, x)
    top = minimum(levels + maximum(red * for_red + -ZERO * for_red, blue * for_blue + -ZERO * for_blue), LAST_STEP)
    return clamp(maximum(top - levels * source.usual_lead, top * 2.0 - LAST_STEP), levels, levels * MOST_RATIO)
