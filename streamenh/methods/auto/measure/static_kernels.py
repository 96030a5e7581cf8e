"""Finds the blocks that differ from their history by noise alone."""

from typing import NamedTuple

from ....simd.arithmetic import (
    any_positive,
    largest,
    likely,
    magnitude,
    maximum,
    minimum,
    total,
    where_above,
)
from ....simd.compiler import Floats, Floats3, Kernel, inline
from ....simd.maths import straight_exp2
from ....simd.memory import address_of, load, load_twice, prefetch, scratch, store, unpack
from ....simd.pixels import MARGIN, Pixels, window
from ....simd.vector import LANES, Vector
from ....simd.words import at_least, at_most, load_bytes, load_words, minus, plus, store_words
from ..motion.search_kernels import X, Y
from ..plane_kernels import UNIT, WORDS, Coding, coding_of, gain_of_row, recoded
from .block_kernels import MEANS, UNCHANGED
from .level_kernels import log_level, stops_at

# Layers of the result, each 1 or 0.
STATIC = 0  # its luma needs no denoising now
UNMOVED = 1  # it has at most stirred: it needs no motion search, and its chroma no denoising
STIRRED = 2  # it had more than stirred: what came then may be gone now, and leave a faint trace
LAYERS = 3

_STIR = 1.5  # times the limits' squares, for an unmoved block
_MOVING = 1.0  # pixels: a block that has just moved further is followed, however faint it is
_MOST_MASKED = 3.0  # variances
_NOTE = 16 * LANES  # bytes: a word for each column of a tile


class Limits(NamedTuple):
    """The most that a static block may have. The first three are of its difference from the history, in levels."""

    mean: float
    size: float  # the mean of its magnitude
    peak: float
    by_level: Floats  # as `stops_at` takes it
    masking: float  # the sigmas of noise that each level of the block's contrast counts for


@inline
def _note_columns(source: Pixels, coding: Coding, history: Pixels, y: int, x: int, notes: int) -> None:
    """For WORDS columns of a row of blocks, in steps of a padded plane."""
    spare, first = address_of(scratch(1)), history.address + y * history.stride + 2 * x
    highest = lowest = load_words(first, WORDS)
    above = below = peak = minus(highest, highest)
    inside = (y + 8 <= source.height) & (x + WORDS <= source.width)
    for line in range(8):
        at = source.address + (y + line) * source.stride + x * source.size
        if not likely(inside):
            at = window(source, y + line, x, WORDS, spare)
        prefetch(at + 8 * source.stride)
        prefetch(first + (line + 8) * history.stride)
        new = recoded(load_bytes(at, WORDS) if source.size == 1 else load_words(at, WORDS), coding)
        old = load_words(first + line * history.stride, WORDS)
        up, down = minus(new, old), minus(old, new)
        above, below, peak = plus(above, up), plus(below, down), at_least(peak, at_least(up, down))
        highest, lowest = at_least(highest, old), at_most(lowest, old)
    for index, words in enumerate((above, below, peak, highest, lowest)):
        store_words(notes + index * _NOTE, words)


@inline
def _excess(notes: int, growth: Vector, limits: Limits) -> Vector:
    """The largest share of a limit that each block takes, squared. Its noise has `growth` times the variance."""
    above, below = total(unpack(notes, 8, 16)) * (1 / 64), total(unpack(notes + _NOTE, 8, 16)) * (1 / 64)
    peak = largest(unpack(notes + 2 * _NOTE, 8, 16))
    contrast = largest(unpack(notes + 3 * _NOTE, 8, 16)) + largest(0.0 - unpack(notes + 4 * _NOTE, 8, 16))
    share = maximum(magnitude(above - below) * (1 / limits.mean), (above + below) * (1 / limits.size))
    share = maximum(share, peak * (1 / limits.peak)) * (1 / UNIT)
    return share * share / (growth + minimum(contrast * contrast * (limits.masking / UNIT) ** 2, _MOST_MASKED))


@Kernel
def find_static(
    top: int,
    bottom: int,
    source: Pixels,
    row_gains: Floats,
    blocks: Floats3,
    history: Pixels,
    field: Floats3,
    limits: Limits,
    out: Floats3,
) -> None:
    """`blocks` is from `reduce_plane`. A block that is just as it was needs no look. `field` is the last one."""
    pitch, notes = out.shape[2], address_of(scratch(20))
    layer = out.shape[1] * pitch
    for y in range(top, bottom, 8):
        coding = coding_of(source, gain_of_row(row_gains, y + 4))
        for x in range(0, source.width, 8 * LANES):
            at = (y >> 3) * pitch + MARGIN + (x >> 3)
            excess = 1.0 - load(blocks, UNCHANGED * layer + at)
            if any_positive(excess):
                for column in range(0, 8 * LANES, WORDS):
                    _note_columns(source, coding, history, y, x + column, notes + 2 * column)
                growth = straight_exp2(stops_at(limits.by_level, log_level(load(blocks, MEANS * layer + at))))
                excess *= _excess(notes, growth, limits)
            stirred = load(out, STIRRED * layer + at)
            store(out, STIRRED * layer + at, where_above(excess, _STIR, 1.0, 0.0))
            excess = maximum(excess, stirred * _STIR)
            cell = (y >> 4) * field.shape[2] + MARGIN + (x >> 4)
            speed = magnitude(load_twice(field[X], cell)) + magnitude(load_twice(field[Y], cell))
            excess = where_above(speed, _MOVING, 2 * _STIR, excess)
            store(out, STATIC * layer + at, where_above(excess, 1.0, 0.0, 1.0))
            store(out, UNMOVED * layer + at, where_above(excess, _STIR, 0.0, 1.0))
        out[:, y >> 3, MARGIN + ((source.width + 7) >> 3) :] = 1  # so that lanes past the edge keep nothing busy
