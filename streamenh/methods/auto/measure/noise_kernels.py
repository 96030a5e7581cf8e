"""Takes the DCT of chosen blocks, for the measuring of noise."""

from ....simd.compiler import Floats3, Ints2, Kernel
from ....simd.dct import ROW, SCALE, forward
from ....simd.memory import address_of, constants8, load8, scratch, store, store8
from ....simd.pixels import Pixels, window
from ....simd.runs import load_run
from ....simd.vector import LANES


@Kernel
def sample_blocks(plane: Pixels, places: Ints2, start: int, out: Floats3) -> None:
    """`places` holds the rows and the columns of the blocks, a multiple of LANES of them.

    `out` is 8 x 8 x blocks, and is filled from `start` on.
    """
    tile, run, spare = scratch(64), scratch(1), address_of(scratch(1))
    count = out.shape[2]
    for first in range(0, places.shape[1], LANES):
        for lane in range(LANES):
            for row in range(8):
                address = window(plane, places[0, first + lane] + row, places[1, first + lane], LANES, spare)
                samples = load_run(address, 8) if plane.size == 1 else load_run(address, 16)
                store(run, 0, (samples - plane.zero) * plane.scale)
                for column in range(8):
                    tile[row * ROW + column * LANES + lane] = run[column]
        for row in range(8):
            store8(tile, row * ROW, LANES, 0, forward(load8(tile, row * ROW, LANES, 0)))
        for column in range(8):
            coefficients = forward(load8(tile, column * LANES, ROW, 0)) * constants8(SCALE, 8 * column)
            store8(out, column * count + start + first, 8 * count, 0, coefficients)
