"""The planes that `auto` keeps between frames: fine enough for a large gain, with a border for motion to reach into."""

import numpy as np

from ...picture import Plane
from ...simd.arithmetic import clamp, every, filled, join, split, total
from ...simd.compiler import Floats3, Kernel, inline, routine
from ...simd.memory import constants8, copy_bytes, pack, prefetch, scratch, store
from ...simd.pixels import MARGIN, Pixels, aligned_zeros, block_count, pixels, read8
from ...simd.runs import load_run, store_run
from ...simd.vector import LANES

UNIT = 128.0  # steps in a level
ZERO = 160 * UNIT  # leaves room for any chroma below, and for luma well past white above
TOP = 65535.0
BORDER = 32  # pixels

WORDS = 2 * LANES  # of a canvas, in one register

_COLUMN_WEIGHTS = np.sqrt(np.array([2, 3, 5, 7, 11, 13, 17, 19], np.float32))


class Canvas:
    def __init__(self, shape: tuple[int, ...]) -> None:
        height, width = shape
        # Kernels write whole blocks of 16 rows, and whole vectors of blocks, which may be shifted.
        rows, columns = 16 * block_count(height, 16), 8 * LANES * block_count(width + 8, 8 * LANES)
        whole = aligned_zeros((rows + 2 * BORDER, columns + 2 * BORDER), np.uint16)
        self.plane = Plane(whole[BORDER : BORDER + height, BORDER : BORDER + width], ZERO, 1 / UNIT, int(TOP))
        self.pixels = pixels(self.plane)


@inline
def fetch_ahead(canvas: Pixels, y: int, x: int, rows: int, columns: int) -> None:
    """For a walk along blocks of that size: fetch this block's share of the next row of blocks, in memory's order."""
    size = 2 * rows * columns
    start = canvas.address + (y + rows) * canvas.stride + 2 * rows * x
    for offset in range(0, size, 64):
        prefetch(start + offset)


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


@Kernel
def reduce_plane(top: int, bottom: int, plane: Pixels, blocks: Floats3, quarter: Pixels) -> None:
    """The mean and a fingerprint of each 8x8 block, and a canvas of a quarter the size."""
    rows, pitch = blocks.shape[1:]
    for y in range(top, bottom, 8):
        for x in range(0, plane.width, 8 * LANES):
            whole, marks = filled(0.0, 1), filled(0.0, 8)
            for first in (y, y + 4):
                sums = filled(0.0, 8)
                for row in range(first, first + 4):
                    sums += read8(plane, row, x)
                    marks += sums  # so that each row counts differently
                a, b, c, d = split(every(sums, 0, 2) + every(sums, 1, 2))
                samples = clamp(join((a + b, c + d)) * (UNIT / 16) + ZERO, 0.0, TOP)
                pack(quarter.address + (first >> 2) * quarter.stride + (x >> 1), samples, 16)
                whole += total(sums)
                marks *= constants8(_COLUMN_WEIGHTS, 0)
            at = (y >> 3) * pitch + MARGIN + (x >> 3)
            store(blocks, at, whole * (1 / 64))
            store(blocks, rows * pitch + at, total(marks))
    extend_rows(quarter, top >> 2, (bottom + 3) >> 2)
