"""Compares the light with the history's, and brings the history into it."""

from ....simd.arithmetic import broadcast, clamp, where_above
from ....simd.compiler import Floats, Floats2, Kernel
from ....simd.memory import load, pack, store, unpack
from ....simd.pixels import MARGIN, Pixels
from ....simd.vector import LANES
from ..measure.rank_kernels import ABSENT, ranked
from ..plane_kernels import TOP, ZERO, extend_rows, gain_of_row

_LEVELS = (3.0, 230.0)  # between which a block's mean follows the light


@Kernel
def light_quartiles(
    means: Floats2, history: Floats2, unchanged: Floats2, row_gains: Floats, columns: int, step: int, room: Floats
) -> tuple[float, float, float, float]:
    """Of blocks `step` apart: the share that tells of the light, and the quartiles of the share by which it rose."""
    count = tried = 0
    for row in range(0, len(means), step):
        for at in range(MARGIN, MARGIN + columns, step):
            now, before = means[row, at] * gain_of_row(row_gains, 8 * row), history[row, at]
            room[count], tried = now / before - 1, tried + 1
            count += (min(now, before) > _LEVELS[0]) & (max(now, before) < _LEVELS[1]) & (unchanged[row, at] == 0)
    store(room, count, broadcast(ABSENT, 1))
    lower, median, upper = ranked(room[: count + LANES], (count // 4, count // 2, count * 3 // 4))
    return count / tried, lower, median, upper


@Kernel
def scale_history(top: int, bottom: int, history: Pixels, unchanged: Floats2, ratio: float) -> None:
    """Multiplies the levels of each block by `ratio`, unless the source's block is just as it was."""
    for y in range(top, bottom):
        for x in range(0, history.width, 8 * LANES):
            factor = where_above(load(unchanged, (y >> 3) * unchanged.shape[1] + MARGIN + (x >> 3)), 0.0, 1.0, ratio)
            at = history.address + y * history.stride + 2 * x
            pack(at, clamp((unpack(at, 8, 16) - ZERO) * factor + ZERO, 0.0, TOP), 16)
    extend_rows(history, top, bottom)
