"""Finds the blocks that differ from their history by noise alone."""

from typing import NamedTuple

from ....simd.arithmetic import (
    absolute,
    any_positive,
    likely,
    maximum,
    minimum,
    where_above,
)
from ....simd.compiler import Floats, Floats3, Kernel, inline
from ....simd.maths import linear_exp2
from ....simd.memory import address_of, load, load_twice, prefetch, scratch, store
from ....simd.pixels import MARGIN, Pixels, read_address
from ....simd.shorts import (
    add_saturating,
    least_of_eight,
    load_u8,
    load_u16,
    max_u16,
    mean_of_eight,
    min_u16,
    most_of_eight,
    store_u16,
    subtract_saturating,
)
from ....simd.vector import LANES, Vector
from ..motion.search_kernels import X, Y
from ..plane_kernels import (
    SHORT_LANES,
    UNIT,
    Coding,
    coding_of,
    gain_of_row,
    prefetch_ahead,
    recoded,
)
from .block_kernels import MEANS, RELEASED, UNCHANGED
from .level_kernels import log_level, stops_at

# Layers of the result, each 1 or 0.
STATIC = 0  # its luma needs no denoising now
UNMOVED = 1  # it has changed only slightly: it needs no motion search, and its chroma no denoising
DISTURBED = 2  # it had changed by more: what came then may be gone now, and leave a faint trace
LAYERS = 3

SLIGHT = 1.5  # times the limits' squares, for an unmoved block
_MOVING = 1.0  # pixels: a block that has just moved further is followed, however faint it is
_MOST_MASKED = 3.0  # variances
RUN_BYTES, TILE = 2 * SHORT_LANES, 32  # the second in parts of `scratch`
_SUMMARY_ROW = 16 * LANES  # bytes: 16 bits for each column of a tile


class Limits(NamedTuple):
    """The most that a static block may have. The first three are of its difference from the history, in levels.

    With a size of 0, no block is examined.
    """

    mean: float
    size: float  # the mean of its magnitude
    peak: float
    by_level: Floats  # as `stops_at` takes it
    masking: float  # the sigmas of noise that each level of the block's contrast counts for


@inline
def _read_columns(source: Pixels, coding: Coding, y: int, x: int, rows: int) -> None:
    """Puts SHORT_LANES columns of a row of blocks at the address `rows`, as a padded plane would hold them."""
    if likely((y + 8 <= source.height) & (x + SHORT_LANES <= source.width) & (source.size == 1)):
        first = source.address + y * source.stride + x
        for offset in range(0, 8 * SHORT_LANES, 64):
            prefetch(first + 8 * source.stride + 7 * x + offset)  # its share of the next row of blocks
        for line in range(8):
            store_u16(rows + line * RUN_BYTES, recoded(load_u8(first + line * source.stride, SHORT_LANES), coding))
        return
    for line in range(8):
        at = read_address(source, y + line, x, SHORT_LANES, address_of(scratch(1)))
        samples = load_u8(at, SHORT_LANES) if source.size == 1 else load_u16(at, SHORT_LANES)
        store_u16(rows + line * RUN_BYTES, recoded(samples, coding))


@inline
def _summarise_columns(
    source: Pixels, coding: Coding, history: Pixels, y: int, x: int, rows: int, summary: int
) -> None:
    """For SHORT_LANES columns of a row of blocks, in steps of a padded plane."""
    first = history.address + y * history.stride + 2 * x
    highest = lowest = load_u16(first, SHORT_LANES)
    above = below = peak = subtract_saturating(highest, highest)
    _read_columns(source, coding, y, x, rows)
    prefetch_ahead(history, y, x, 8, SHORT_LANES)
    for line in range(8):
        new, old = load_u16(rows + line * RUN_BYTES, SHORT_LANES), load_u16(first + line * history.stride, SHORT_LANES)
        up, down = subtract_saturating(new, old), subtract_saturating(old, new)
        above, below, peak = add_saturating(above, up), add_saturating(below, down), max_u16(peak, max_u16(up, down))
        highest, lowest = max_u16(highest, old), min_u16(lowest, old)
    for index, shorts in enumerate((above, below, peak, highest, lowest)):
        store_u16(summary + index * _SUMMARY_ROW, shorts)


@inline
def excess_in_tile(
    source: Pixels, coding: Coding, history: Pixels, y: int, x: int, level: Vector, limits: Limits, tile: int
) -> Vector:
    """The largest share of a limit that each block of a tile takes, squared. `level` is that of the luma there.

    The address `tile` gets the source's blocks: 8 rows of one run, and then of the next.
    """
    summary, growth = address_of(scratch(20)), linear_exp2(stops_at(limits.by_level, log_level(level)))
    for column in range(0, 8 * LANES, SHORT_LANES):
        _summarise_columns(source, coding, history, y, x + column, tile + 16 * column, summary + 2 * column)
    above, below = mean_of_eight(summary) * 0.125, mean_of_eight(summary + _SUMMARY_ROW) * 0.125
    peak = most_of_eight(summary + 2 * _SUMMARY_ROW)
    contrast = most_of_eight(summary + 3 * _SUMMARY_ROW) - least_of_eight(summary + 4 * _SUMMARY_ROW)
    shift = (above - below) * (1 / (limits.mean * UNIT))  # texture hides no change of the mean
    share = maximum((above + below) * (1 / limits.size), peak * (1 / limits.peak)) * (1 / UNIT)
    masked = minimum(contrast * contrast * (limits.masking / UNIT) ** 2, _MOST_MASKED)
    return maximum(shift * shift / growth, share * share / (growth + masked))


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
    """`blocks` is from `reduce_plane`. A block that is just as it was is not examined. `field` is the last one."""
    pitch, tile = out.shape[2], address_of(scratch(TILE))
    layer = out.shape[1] * pitch
    for y in range(top, bottom, 8):
        coding = coding_of(source, gain_of_row(row_gains, y + 4))
        for x in range(0, source.width, 8 * LANES):
            at = (y >> 3) * pitch + MARGIN + (x >> 3)
            excess = 1.0 - load(blocks, UNCHANGED * layer + at)
            if any_positive(excess):
                excess *= excess_in_tile(source, coding, history, y, x, load(blocks, MEANS * layer + at), limits, tile)
            disturbed = load(out, DISTURBED * layer + at)
            store(out, DISTURBED * layer + at, where_above(excess, SLIGHT, 1.0, 0.0))
            excess = maximum(excess, maximum(disturbed, load(blocks, RELEASED * layer + at)) * SLIGHT)
            cell = (y >> 4) * field.shape[2] + MARGIN + (x >> 4)
            speed = absolute(load_twice(field[X], cell)) + absolute(load_twice(field[Y], cell))
            excess = where_above(speed, _MOVING, 2 * SLIGHT, excess)
            store(out, STATIC * layer + at, where_above(excess, 1.0, 0.0, 1.0))
            store(out, UNMOVED * layer + at, where_above(excess, SLIGHT, 0.0, 1.0))
        out[:, y >> 3, MARGIN + ((source.width + 7) >> 3) :] = 1  # so that lanes past the edge keep nothing busy
