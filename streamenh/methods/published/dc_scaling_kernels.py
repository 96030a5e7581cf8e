"""Adds an offset to each 8x8 block."""

from ...simd.compiler import Floats2, Kernel
from ...simd.memory import load
from ...simd.pixels import MARGIN, Pixels, read8, write8
from ...simd.vector import LANES


@Kernel
def add_to_blocks(top: int, bottom: int, source: Pixels, target: Pixels, offsets: Floats2) -> None:
    """A change of the DC alone needs no transform."""
    for y in range(top, bottom):
        for x in range(0, source.width, 8 * LANES):
            write8(target, y, x, read8(source, y, x) + load(offsets, (y >> 3) * offsets.shape[1] + MARGIN + (x >> 3)))
