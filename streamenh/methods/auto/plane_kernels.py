"""The planes that `auto` keeps between frames: fine enough for a large gain, with a border for motion to reach into."""

from typing import NamedTuple

import numpy as np

from ...picture import Plane
from ...simd.compiler import Floats, Floats3, inline, routine
from ...simd.memory import copy_bytes, prefetch, sample_at
from ...simd.pixels import MARGIN, Pixels, aligned_zeros, block_count, pixels
from ...simd.shorts import Shorts, add_saturating, filled, multiply_high, shift_left, store_u16
from ...simd.vector import LANES

UNIT = 128.0  # steps in a level
ZERO = 160 * UNIT  # leaves room for any chroma below, and for luma well past white above
TOP = 65535.0
BORDER = 32  # pixels
NO_GAIN = np.ones(0, np.float32)  # as `row_gains`
_CACHE_LINE = 32  # pixels

SHORT_LANES = 2 * LANES  # of a padded plane, in one register

# Statistics that each 8x8 block carries from frame to frame. Variances are shares of the noise's.
DC_VARIANCE = 0  # of the error in its history: about 1 after one frame, and less after more
AC_VARIANCE = 1
ACTIVITY = 2  # stops by which its usual change from frame to frame is above the noise's
DRIFT = 3  # sigmas by which the source's DC has lately been above the history's
OWN_NOISE = 4  # the mean energy of its change over a longer time: the noise of this place, with its rare specks
STATISTICS = 5

# Layers of a plane's grids. First, what the filter is told of each block.
PRIOR = 0  # the statistics, after motion compensation
SIDE_INFO = 5  # for the network: in luma, 1 if the source's block is unchanged; in chroma, the luma's DC variance
SPEED = 6  # pixels a frame
BACKWARD_VARIANCE = 7  # only for merging: the DC variance of the frame as denoised with later ones
QUANTISER = 8  # the codec's step, in levels; 0 if it is not known
LEVEL = 9  # of the luma
SKIPPED = 10  # 1 if it is to stay as it is
# Then, what the filter found.
POSTERIOR = 11  # the statistics, for the blocks of the filter's shifted grid
EDGE_STEP = POSTERIOR + STATISTICS  # the largest step that it may have left at its edge; negative if it was skipped
MEAN = 17
RANGE = 18  # from its darkest pixel to its brightest
SMOOTHED = 19  # the mean, without banding
FLATNESS = 20
LAYERS = 21


class PlaneState(NamedTuple):
    """All that is kept of one plane, as kernels see it."""

    history: Pixels  # the last denoised frame
    spare: Pixels  # for the warp to write to
    grids: Floats3
    shift: tuple[int, int]  # 1, down and across, where it has half the luma's size


Planes = tuple[Pixels, Pixels, Pixels]
PlaneStates = tuple[PlaneState, PlaneState, PlaneState]  # with a count: a grey picture's luma fills the other places


class PaddedPlane:
    def __init__(self, shape: tuple[int, ...]) -> None:
        height, width = shape
        # Kernels write whole blocks of 16 rows, and whole vectors of blocks, which may be shifted.
        rows, columns = 16 * block_count(height, 16), 8 * LANES * block_count(width + 8, 8 * LANES)
        # An odd number of cache lines in a row: at 4096 bytes, all rows of a block would fight for one set.
        whole = aligned_zeros((rows + 2 * BORDER, columns + 2 * BORDER + _CACHE_LINE), np.uint16)
        self.plane = Plane(whole[BORDER : BORDER + height, BORDER : BORDER + width], ZERO, 1 / UNIT, int(TOP))
        self.pixels = pixels(self.plane)


@inline
def prefetch_ahead(plane: Pixels, y: int, x: int, rows: int, columns: int) -> None:
    """For a walk along blocks of that size: fetch this block's share of the next row of blocks, in memory's order."""
    size = 2 * rows * columns
    start = plane.address + (y + rows) * plane.stride + 2 * rows * x
    for offset in range(0, size, 64):
        prefetch(start + offset)


@inline
def gain_of_row(row_gains: Floats, y: int) -> float:
    """Rows past either end take the nearest."""
    return row_gains[min(max(y, 0), len(row_gains) - 1)] if len(row_gains) else 1.0


class Coding(NamedTuple):
    """From a source's samples to a padded plane's, in 16-bit arithmetic."""

    shift: int  # to the top of 16 bits
    factor: int  # a share of 65536
    offset: int


@inline
def coding_of(source: Pixels, gain: float) -> Coding:
    shift, scale = 8 if source.size == 1 else 0, source.scale * gain * UNIT
    while int(source.top) << shift < 32768:
        shift += 1
    factor = min(int(scale * (65536 >> shift) + 0.5), 65535)
    return Coding(shift, factor, int(ZERO - source.zero * scale + 1))  # the product is rounded down


@inline
def recoded(samples: Shorts, coding: Coding) -> Shorts:
    return add_saturating(multiply_high(shift_left(samples, coding.shift), coding.factor), coding.offset)


@inline
def repeat_edges(row: Floats, last: int) -> None:
    """Of a grid, past the `last` block. Shifted blocks reach past each side."""
    row[MARGIN - 1] = row[MARGIN]
    row[MARGIN + last + 1] = row[MARGIN + last + 2] = row[MARGIN + last]


@inline
def rows_of(state: PlaneState, top: int, bottom: int) -> tuple[int, int]:
    """Its rows under those of the luma."""
    down = state.shift[0]
    return top >> down, (bottom + down) >> down


@inline
def rows_of_cells(top: int, bottom: int, cell: int) -> tuple[int, int]:
    """Those that begin in these rows of the luma, so that each belongs to one strip."""
    return (top + cell - 1) // cell, (bottom + cell - 1) // cell


@routine
def extend_rows(plane: Pixels, top: int, bottom: int) -> None:
    """Repeat the edge of these rows into the border."""
    for y in range(top, bottom):
        row = plane.address + y * plane.stride
        for edge, start in ((row, row - 2 * BORDER), (row + 2 * plane.width - 2, row + 2 * plane.width)):
            for offset in range(0, BORDER, SHORT_LANES):
                store_u16(start + 2 * offset, filled(sample_at(edge, 16)))
        for outward, is_edge in ((-plane.stride, y == 0), (plane.stride, y == plane.height - 1)):
            for step in range(1, BORDER + 1 if is_edge else 0):
                copy_bytes(row + step * outward - 2 * BORDER, row - 2 * BORDER, 2 * (plane.width + 2 * BORDER))
