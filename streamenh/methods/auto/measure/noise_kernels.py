"""Takes the DCT of chosen blocks, for the measuring of noise."""

import numpy as np

from ....simd.blocks import TILE, copy_block, tile_like
from ....simd.compiler import Floats3, Ints2, Kernel
from ....simd.dct import ROW, SCALE, forward
from ....simd.memory import address_of, constants8, load8, scratch, store8
from ....simd.pixels import MARGIN, Pixels, read8
from ....simd.vector import LANES
from ..motion.search_kernels import X, Y


@Kernel
def sample_blocks(
    first: int, end: int, plane: Pixels, places: Ints2, field: Floats3, shift: tuple[int, int], out: Floats3
) -> None:
    """For the blocks from `first` to `end`. `places` holds their rows and columns, and `out` is tiles x 64 x LANES.

    Unless `field` is empty, each block is taken from where it has gone since the frame before.
    """
    tile, blocks, (down, across) = scratch(64), tile_like(plane, address_of(scratch(TILE))), shift
    for index in range(first // LANES, end // LANES):
        for lane in range(LANES):
            y, x = places[0, index * LANES + lane], places[1, index * LANES + lane]
            if len(field):
                row = (min(y + 4, plane.height - 1) << down) >> 4
                cell = MARGIN + ((min(x + 4, plane.width - 1) << across) >> 4)
                y -= int(np.rint(field[Y, row, cell] / (1 << down)))
                x -= int(np.rint(field[X, row, cell] / (1 << across)))
            copy_block(plane, max(min(y, plane.height - 8), 0), max(min(x, plane.width - 8), 0), blocks, lane)
        for row in range(8):
            store8(tile, row * ROW, LANES, 0, forward(read8(blocks, row, 0)))
        for column in range(8):
            coefficients = forward(load8(tile, column * LANES, ROW, 0)) * constants8(SCALE, 8 * column)
            store8(out, (64 * index + column) * LANES, 8 * LANES, 0, coefficients)
