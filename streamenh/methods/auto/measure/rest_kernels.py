"""Finds the blocks that differ from their cleaned past by noise alone."""

from typing import NamedTuple

from ....simd.arithmetic import (
    any_positive,
    clamp,
    every,
    filled,
    magnitude,
    maximum,
    minimum,
    split,
    total,
    where_above,
)
from ....simd.compiler import Floats, Floats3, Kernel, inline
from ....simd.maths import rough_log2, straight_exp2
from ....simd.memory import load, load_twice, store, unpack
from ....simd.pixels import MARGIN, Pixels, read8
from ....simd.vector import LANES, Vector
from ..align.motion_kernels import X, Y
from ..canvas_kernels import TOP, UNIT, ZERO, fetch_ahead, gain_of_row
from ..clean.rule_kernels import LEVEL_OFFSET, MOST_GROWTH
from .still_kernels import MEANS, UNCHANGED

# Layers of the result, each 1 or 0.
RESTING = 0  # its luma needs no cleaning now
STILL = 1  # it has at most stirred: it needs no motion search, and its chroma no cleaning
LAYERS = 2

_STIR = 1.5  # times the limits, for a still block
_MOVING = 1.0  # pixels: a block that has just moved further is followed, however faint it is
_MOST_MASKED = 3.0


class Limits(NamedTuple):
    """The most that a resting block may have. The first three are squares of its difference from the past."""

    mean: float
    energy: float
    peak: float
    log_level: float  # at which those hold
    growth: float
    masking: float  # the share by which they rise, for each level of the block's contrast, squared


@inline
def _excess(source: Pixels, row_gains: Floats, past: Pixels, y: int, x: int, growth: Vector, limits: Limits) -> Vector:
    """The largest share of a limit that each block takes. Its noise has `growth` times the usual variance."""
    sums = energy = peak = highest = filled(0.0, 1)
    lowest = filled(TOP, 1)
    for line in range(y, y + 8):
        old = unpack(past.address + line * past.stride + 2 * x, 8, 16)
        change = read8(source, line, x) * (gain_of_row(row_gains, line) * UNIT) + ZERO - old
        a, b, c, d, e, f, g, h = split(change * change)
        sums += total(change)
        energy += (a + b + c + d) + (e + f + g + h)
        peak = maximum(maximum(maximum(a, b), maximum(c, d)), maximum(maximum(maximum(e, f), maximum(g, h)), peak))
        left, middle, right = split(every(old, 0, 3))
        highest = maximum(maximum(highest, left), maximum(middle, right))
        lowest = minimum(minimum(lowest, left), minimum(middle, right))
    texture = (highest - lowest) * (highest - lowest) * (limits.masking / UNIT**2)
    by_pixels = maximum(energy * (1 / (64 * limits.energy)), peak * (1 / limits.peak))
    return maximum(sums * sums * (1 / (64 * 64 * limits.mean)), by_pixels) / (
        (growth + minimum(texture, _MOST_MASKED)) * UNIT**2
    )


@Kernel
def find_resting(
    top: int,
    bottom: int,
    source: Pixels,
    row_gains: Floats,
    blocks: Floats3,
    past: Pixels,
    field: Floats3,
    limits: Limits,
    out: Floats3,
) -> None:
    """`blocks` is from `reduce_plane`. A block that is just as it was needs no look. `field` is the last one."""
    pitch = out.shape[2]
    layer = out.shape[1] * pitch
    for y in range(top, bottom, 8):
        for x in range(0, source.width, 8 * LANES):
            at = (y >> 3) * pitch + MARGIN + (x >> 3)
            excess = 1.0 - load(blocks, UNCHANGED * layer + at)
            if any_positive(excess):
                fetch_ahead(past, y, x, 8, 8 * LANES)
                stops = rough_log2(maximum(load(blocks, MEANS * layer + at), 0.0) + LEVEL_OFFSET) - limits.log_level
                growth = straight_exp2(clamp(stops * limits.growth, -MOST_GROWTH, MOST_GROWTH))
                excess *= _excess(source, row_gains, past, y, x, growth, limits)
            cell = (y >> 4) * field.shape[2] + MARGIN + (x >> 4)
            speed = magnitude(load_twice(field[X], cell)) + magnitude(load_twice(field[Y], cell))
            excess = where_above(speed, _MOVING, 2 * _STIR, excess)
            store(out, RESTING * layer + at, where_above(excess, 1.0, 0.0, 1.0))
            store(out, STILL * layer + at, where_above(excess, _STIR, 0.0, 1.0))
        out[:, y >> 3, MARGIN + ((source.width + 7) >> 3) :] = 1  # so that lanes past the edge keep nothing busy
