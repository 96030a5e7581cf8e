"""Takes the DCT of chosen blocks, for the measuring of noise."""

from ....simd.blocks import TILE, copy_block, tile_like
from ....simd.compiler import Floats3, Ints2, Kernel
from ....simd.dct import ROW, SCALE, forward
from ....simd.memory import address_of, constants8, load8, scratch, store8
from ....simd.pixels import Pixels, read8
from ....simd.vector import LANES


@Kernel
def sample_blocks(plane: Pixels, places: Ints2, start: int, out: Floats3) -> None:
    """`places` holds the rows and the columns of the blocks, a multiple of LANES of them.

    `out` is 8 x 8 x blocks, and is filled from `start` on.
    """
    tile, blocks, count = scratch(64), tile_like(plane, address_of(scratch(TILE))), out.shape[2]
    for first in range(0, places.shape[1], LANES):
        for lane in range(LANES):
            copy_block(plane, places[0, first + lane], places[1, first + lane], blocks, lane)
        for row in range(8):
            store8(tile, row * ROW, LANES, 0, forward(read8(blocks, row, 0)))
        for column in range(8):
            coefficients = forward(load8(tile, column * LANES, ROW, 0)) * constants8(SCALE, 8 * column)
            store8(out, column * count + start + first, 8 * count, 0, coefficients)
