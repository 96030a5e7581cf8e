"""Between HDR code values and levels that look like SDR, through tables. Both kernels work in place."""

from ...simd.arithmetic import clamp, join, split
from ...simd.compiler import Floats, Kernel, inline
from ...simd.memory import gather
from ...simd.pixels import Pixels, read4, write4
from ...simd.vector import LANES, Vector

TABLE_STEPS = 64  # entries for each level


@inline
def _look_up(table: Floats, levels: Vector) -> Vector:
    a, b, c, d = split(clamp(levels, 0.0, 255.0) * TABLE_STEPS + 0.5)
    return join((gather(table, a), gather(table, b), gather(table, c), gather(table, d)))


@Kernel
def through_table(top: int, bottom: int, plane: Pixels, table: Floats) -> None:
    for y in range(top, bottom):
        for x in range(0, plane.width, 4 * LANES):
            write4(plane, y, x, _look_up(table, read4(plane, y, x)))


@Kernel
def add_change(top: int, bottom: int, codes: Pixels, before: Pixels, after: Pixels, table: Floats) -> None:
    """Only the difference is added, so that where nothing has changed, the codes stay as they are."""
    for y in range(top, bottom):
        for x in range(0, codes.width, 4 * LANES):
            change = _look_up(table, read4(after, y, x)) - _look_up(table, read4(before, y, x))
            write4(codes, y, x, read4(codes, y, x) + change)
