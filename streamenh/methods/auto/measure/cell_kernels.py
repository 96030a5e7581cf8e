"""Pools blocks into cells, and spreads a gain for each row of cells over the rows of pixels."""

from typing import NamedTuple

from ....simd.arithmetic import broadcast, maximum
from ....simd.compiler import Floats, Floats2, Kernel
from ....simd.maths import log2
from ....simd.memory import load, scratch, store
from ....simd.pixels import MARGIN
from ....simd.vector import LANES
from ...block_kernels import DARK_OFFSET
from ..plane_kernels import rows_of_cells


class Cells(NamedTuple):
    logs: Floats2  # the mean of the blocks' log2 level in each; rows have margins
    columns: int
    side: int  # in blocks
    blocks: int  # in a row


@Kernel
def pool_blocks(top: int, bottom: int, means: Floats2, cells: Cells) -> None:
    (rows, pitch), (out, _, side, columns) = means.shape, cells
    sums = scratch(1)
    for row in range(*rows_of_cells(top, bottom, 8 * side)):
        count = min(side, rows - row * side)
        cell, taken, log_sum = MARGIN, 0, 0.0
        for first in range(0, columns, LANES):
            logs = broadcast(0.0, 1)
            for line in range(row * side, row * side + count):
                logs += log2(maximum(load(means, line * pitch + MARGIN + first), 0.0) + DARK_OFFSET)
            if side == 1:
                store(out[row], MARGIN + first, logs)
                continue
            store(sums, 0, logs)
            for lane in range(min(LANES, columns - first)):
                taken, log_sum = taken + 1, log_sum + sums[lane]
                if taken == side or first + lane == columns - 1:
                    out[row, cell] = log_sum / (count * taken)
                    cell, taken, log_sum = cell + 1, 0, 0.0


@Kernel
def spread_gains(stops: Floats, factor: float, cell: int, gains: Floats) -> None:
    """Each of `stops` is for the middle of `cell` rows."""
    last = len(stops) - 1
    for upper in range(-1, last + 1):
        near, far = (2.0 ** (stops[max(upper, 0)] * factor), 2.0 ** (stops[min(upper + 1, last)] * factor))
        first = upper * cell + cell // 2
        for y in range(max(first, 0), min(first + cell, len(gains))):
            gains[y] = near + (far - near) * (y - first + 0.5) / cell
