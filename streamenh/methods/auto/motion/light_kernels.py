"""Brings the history into the present light."""

from ....simd.arithmetic import clamp, where_above
from ....simd.compiler import Floats2, Kernel
from ....simd.memory import load, pack, unpack
from ....simd.pixels import MARGIN, Pixels
from ....simd.vector import LANES
from ..plane_kernels import TOP, ZERO, extend_rows


@Kernel
def scale_history(top: int, bottom: int, history: Pixels, unchanged: Floats2, ratio: float) -> None:
    """Multiplies the levels of each block by `ratio`, unless the source's block is just as it was."""
    for y in range(top, bottom):
        for x in range(0, history.width, 8 * LANES):
            factor = where_above(load(unchanged, (y >> 3) * unchanged.shape[1] + MARGIN + (x >> 3)), 0.0, 1.0, ratio)
            at = history.address + y * history.stride + 2 * x
            pack(at, clamp((unpack(at, 8, 16) - ZERO) * factor + ZERO, 0.0, TOP), 16)
    extend_rows(history, top, bottom)
