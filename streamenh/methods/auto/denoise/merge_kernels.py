"""Brings the backward run's frame to where the filter blends it."""

from ....simd.arithmetic import any_positive, clamp, where_above
from ....simd.compiler import Floats, Floats2, Kernel
from ....simd.memory import load, pack, unpack
from ....simd.pixels import MARGIN, Pixels, read8, write8
from ....simd.vector import LANES
from ..plane_kernels import TOP, UNIT, ZERO, gain_of_row


@Kernel
def copy_unskipped(top: int, bottom: int, source: Pixels, row_gains: Floats, skipped: Floats2, out: Pixels) -> None:
    """`source` times `row_gains`, into a padded plane."""
    for y in range(top, bottom):
        gain = gain_of_row(row_gains, y) * UNIT
        for x in range(0, out.width, 8 * LANES):
            keeps = load(skipped, (y >> 3) * skipped.shape[1] + MARGIN + (x >> 3))
            if any_positive(1.0 - keeps):
                at, new = out.address + y * out.stride + 2 * x, clamp(read8(source, y, x) * gain + ZERO, 0.0, TOP)
                pack(at, where_above(keeps, 0.0, unpack(at, 8, 16), new) if any_positive(keeps) else new, 16)


@Kernel
def average_into(top: int, bottom: int, source: Pixels, out: Pixels) -> None:
    for y in range(top, bottom):
        for x in range(0, out.width, 8 * LANES):
            write8(out, y, x, (read8(source, y, x) + read8(out, y, x)) * 0.5)
