"""Raises each DCT coefficient's size to a power."""

from ...simd.arithmetic import absolute
from ...simd.compiler import Floats2, Kernel
from ...simd.dct import ROW, read_coefficients, write_coefficients
from ...simd.maths import exp2, log2
from ...simd.memory import load8, scratch, store8
from ...simd.pixels import Pixels
from ...simd.vector import LANES
from ..block_kernels import Follow, steady_dc

_NOTHING = 1e-4  # keeps the logarithm finite


@Kernel
def alpha_root(
    top: int, bottom: int, source: Pixels, target: Pixels, steady: Floats2, pace: Follow, alpha: float
) -> None:
    tile = scratch(64)
    for y in range(top, bottom, 8):
        for x in range(0, source.width, 8 * LANES):
            read_coefficients(source, y, x, tile)
            steady_dc(tile, steady, y, x, pace)
            for at in range(0, 8 * ROW, ROW):
                c = load8(tile, at, LANES, 0)
                store8(tile, at, LANES, 0, c * exp2(log2(absolute(c) + _NOTHING) * (alpha - 1)))
            write_coefficients(target, y, x, tile)
