"""Sharpening and debanding, on a padded plane's own 16-bit samples. Shares are of 32768."""

from ....simd.compiler import inline
from ....simd.pixels import Pixels
from ....simd.shorts import (
    Shorts,
    add_saturating,
    add_signed_saturating,
    average,
    clamp_magnitude,
    magnitude,
    min_u16,
    multiply,
    multiply_high,
    multiply_rounded,
    shift_right,
    subtract,
    subtract_saturating,
)
from ..plane_kernels import UNIT
from .span_kernels import Columns, read_runs, row_address

MOST_SHARPENED = 3.0  # levels: larger steps are strong edges, which would ring


@inline
def sharpened(luma: Pixels, y: int, columns: Columns, share: Shorts) -> Shorts:
    """A row of two runs, with that share more of each pixel's step from the four around it."""
    row = row_address(luma, y)
    horizontal = average(read_runs(row - 2, columns), read_runs(row + 2, columns))
    vertical = average(read_runs(row - luma.stride, columns), read_runs(row + luma.stride, columns))
    own = read_runs(row, columns)
    step = clamp_magnitude(subtract(own, average(horizontal, vertical)), int(MOST_SHARPENED * UNIT))
    return add_signed_saturating(own, multiply_rounded(step, share))


@inline
def debanded(samples: Shorts, smoothed: Shorts, band: float, share: Shorts) -> Shorts:
    """Rounding moves a level by half a `band` at most. What is a whole one off the smoothed plane is really there."""
    residual = subtract(samples, smoothed)
    most = max(round(band * UNIT), 1)
    spread = int(65535.5 / most)
    size = multiply(min_u16(magnitude(residual), most), spread)
    room = subtract_saturating((most * spread) ** 2 >> 16, multiply_high(size, size))  # 1 - (residual / band)^2
    weight = add_saturating(room, shift_right(room, 1))
    return subtract(samples, multiply_rounded(residual, multiply_high(weight, share)))
