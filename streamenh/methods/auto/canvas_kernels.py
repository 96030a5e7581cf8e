"""The planes that `auto` keeps between frames: fine enough for a large gain, with a border for motion to reach into."""

from typing import NamedTuple

import numpy as np

from ...picture import Plane
from ...simd.arithmetic import filled
from ...simd.compiler import Floats, Floats3, inline, routine
from ...simd.memory import copy_bytes, prefetch, scratch, store
from ...simd.pixels import Pixels, aligned_zeros, block_count, pixels
from ...simd.runs import load_run, store_run
from ...simd.vector import LANES
from ...simd.words import Words, plus, raised, scaled

UNIT = 128.0  # steps in a level
ZERO = 160 * UNIT  # leaves room for any chroma below, and for luma well past white above
TOP = 65535.0
BORDER = 32  # pixels
NO_GAIN = np.ones(1, np.float32)  # as `row_gains`
_CACHE_LINE = 32  # pixels

WORDS = 2 * LANES  # of a canvas, in one register

# Layers of a plane's grids. First, what is known of each 8x8 block before it is cleaned.
DOUBT = 0  # about its past: 1 for a past of one frame, and less for a longer one
HINT = 1  # luma: 1 if the source's block is just as it was. Chroma: the doubt of the luma, once that is cleaned
LEVEL = 2  # of the luma
HELD = 3  # 1 if it is to stay as it is
# And after.
NEW_DOUBT = 4
SEAM = 5  # the largest step that it may have left at its edge; negative if it was held
MEAN = 6
RANGE = 7  # from its darkest pixel to its brightest
SMOOTHED = 8  # the mean, without banding
FLATNESS = 9
LAYERS = 10


class Track(NamedTuple):
    """All that is kept of one plane, as kernels see it."""

    canvas: Pixels
    spare: Pixels
    grids: Floats3
    shift: tuple[int, int]  # 1, down and across, where it has half the luma's size


Tracks = tuple[Track, Track, Track]  # with a count: a grey picture's luma fills the other places


class Canvas:
    def __init__(self, shape: tuple[int, ...]) -> None:
        height, width = shape
        # Kernels write whole blocks of 16 rows, and whole vectors of blocks, which may be shifted.
        rows, columns = 16 * block_count(height, 16), 8 * LANES * block_count(width + 8, 8 * LANES)
        # An odd number of cache lines in a row: at 4096 bytes, all rows of a block would fight for one set.
        whole = aligned_zeros((rows + 2 * BORDER, columns + 2 * BORDER + _CACHE_LINE), np.uint16)
        self.plane = Plane(whole[BORDER : BORDER + height, BORDER : BORDER + width], ZERO, 1 / UNIT, int(TOP))
        self.pixels = pixels(self.plane)


@inline
def fetch_ahead(canvas: Pixels, y: int, x: int, rows: int, columns: int) -> None:
    """For a walk along blocks of that size: fetch this block's share of the next row of blocks, in memory's order."""
    size = 2 * rows * columns
    start = canvas.address + (y + rows) * canvas.stride + 2 * rows * x
    for offset in range(0, size, 64):
        prefetch(start + offset)


@inline
def gain_of_row(row_gains: Floats, y: int) -> float:
    """Rows past either end take the nearest."""
    return row_gains[min(max(y, 0), len(row_gains) - 1)]


class Coding(NamedTuple):
    """From a source's samples to a canvas's, in 16-bit arithmetic."""

    shift: int  # to the top of a word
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
def recoded(samples: Words, coding: Coding) -> Words:
    return plus(scaled(raised(samples, coding.shift), coding.factor), coding.offset)


@inline
def rows_of(track: Track, top: int, bottom: int) -> tuple[int, int]:
    """Its rows under those of the luma."""
    down = track.shift[0]
    return top >> down, (bottom + down) >> down


@routine
def extend_rows(canvas: Pixels, top: int, bottom: int) -> None:
    """Repeat the edge of these rows into the border."""
    spare = scratch(1)
    for y in range(top, bottom):
        row = canvas.address + y * canvas.stride
        for edge, start in ((row, row - 2 * BORDER), (row + 2 * canvas.width - 2, row + 2 * canvas.width)):
            store(spare, 0, load_run(edge, 16))
            for offset in range(0, BORDER, LANES):
                store_run(start + 2 * offset, filled(spare[0], 1), 16)
        for outward, is_edge in ((-canvas.stride, y == 0), (canvas.stride, y == canvas.height - 1)):
            for step in range(1, BORDER + 1 if is_edge else 0):
                copy_bytes(row + step * outward - 2 * BORDER, row - 2 * BORDER, 2 * (canvas.width + 2 * BORDER))
