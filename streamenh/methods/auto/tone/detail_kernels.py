"""Sharpening, debanding and thin white text, on a padded plane's own 16-bit samples. Shares are of 32768."""

from ....simd.compiler import inline
from ....simd.fixed_point import WHOLE_SHARE
from ....simd.pixels import Pixels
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
    subtract,
    subtract_saturating,
)
from ..plane_kernels import UNIT, ZERO
from .curve_kernels import WHITE
from .pixel_kernels import from_black, read_run

MOST_SHARPENED = 3.0  # levels: larger steps are strong edges, which would ring
CAPTION_WHITE, CAPTION_FADE = 200.0, 6  # a level; and the more lift that is allowed for each level short of it
CAPTION_LIFT = 40.0  # levels by which its ground may rise in any case: a codec's ringing makes that seem black
_MOST = int(WHOLE_SHARE)


@inline
def sharpened(luma: Pixels, y: int, x: int, share: int) -> Shorts:
    """A run, with that share more of each pixel's step from the four around it."""
    horizontal = average(read_run(luma, y, x - 1), read_run(luma, y, x + 1))
    vertical = average(read_run(luma, y - 1, x), read_run(luma, y + 1, x))
    own = read_run(luma, y, x)
    step = clamp_magnitude(subtract(own, average(horizontal, vertical)), int(MOST_SHARPENED * UNIT))
    return add_signed_saturating(own, multiply_rounded(step, share))


@inline
def debanded(samples: Shorts, smoothed: Shorts, band: float, share: Shorts) -> Shorts:
    """Rounding moves a level by half a `band` at most. What is a whole one off the smoothed plane is really there."""
    residual = subtract(samples, smoothed)
    most = max(round(band * UNIT), 1)
    spread = (2 * _MOST + 1) // most
    size = multiply(min_u16(magnitude(residual), most), spread)
    room = subtract_saturating((most * spread) ** 2 >> 16, multiply_high(size, size))  # 1 - (residual / band)^2
    weight = add_saturating(room, shift_right(room, 1))
    return subtract(samples, multiply_rounded(residual, multiply_high(weight, share)))


@inline
def most_lift(luma: Pixels, y: int, x: int, gain: float) -> Shorts:
    """For two rows of a run. Beside white a pixel may be part ground and part caption, and gets the ground's lift."""
    darkest = brightest = read_run(luma, y, x)
    lines = range(y - 1, y + 3)
    for line in lines:
        brightest = max_u16(brightest, max_u16(read_run(luma, line, x - 1), read_run(luma, line, x + 1)))
    if not any_nonzero(subtract_saturating(brightest, int(ZERO + (CAPTION_WHITE - WHITE / CAPTION_FADE) * UNIT))):
        return filled(_MOST)
    for line in lines:
        brightest = max_u16(brightest, read_run(luma, line, x))
        for column in range(x - 1, x + 2):
            darkest = min_u16(darkest, read_run(luma, line, column))
    factor = max(round(gain - 1), 1)
    lift = max_u16(multiply(min_u16(from_black(darkest), _MOST // factor), factor), int(CAPTION_LIFT * UNIT))
    short = min_u16(subtract_saturating(int(ZERO + CAPTION_WHITE * UNIT), brightest), _MOST // CAPTION_FADE)
    return min_u16(add_saturating(lift, multiply(short, CAPTION_FADE)), _MOST)
