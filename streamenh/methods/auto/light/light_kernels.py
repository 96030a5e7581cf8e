"""The map of the light: block means pooled into cells, and a guided filter on them."""

from ....simd.arithmetic import filled, maximum, where_above
from ....simd.compiler import Floats, Floats2, Floats3, Ints, Kernel, routine
from ....simd.maths import log2
from ....simd.memory import load, scratch, store
from ....simd.pixels import LANE_STARTS, MARGIN
from ....simd.vector import LANES
from ...block_kernels import DARK_OFFSET


@Kernel
def pool_blocks(means: Floats2, columns: int, side: int, out: Floats3) -> None:
    """For cells of side x side blocks: the mean of the blocks' log2 level, and of its square. Both have margins."""
    rows, pitch = means.shape
    sums = scratch(2)
    for row in range(out.shape[1]):
        count = min(side, rows - row * side)
        cell, taken, log_sum, square_sum = MARGIN, 0, 0.0, 0.0
        for first in range(0, columns, LANES):
            logs = squares = filled(0.0, 1)
            for line in range(row * side, row * side + count):
                value = log2(maximum(load(means, line * pitch + MARGIN + first), 0.0) + DARK_OFFSET)
                logs += value
                squares += value * value
            if side == 1:
                inside = where_above(8 * (columns - first), load(LANE_STARTS, 0), 1.0, 0.0)
                store(out[0, row], MARGIN + first, logs * inside)
                store(out[1, row], MARGIN + first, squares * inside)
                continue
            store(sums, 0, logs)
            store(sums, LANES, squares)
            for lane in range(min(LANES, columns - first)):
                taken, log_sum, square_sum = taken + 1, log_sum + sums[lane], square_sum + sums[LANES + lane]
                if taken == side or first + lane == columns - 1:
                    out[0, row, cell], out[1, row, cell] = log_sum / (count * taken), square_sum / (count * taken)
                    cell, taken, log_sum, square_sum = cell + 1, 0, 0.0, 0.0


@Kernel
def spread_gains(stops: Floats, factor: float, cell: int, gains: Floats) -> None:
    """Each of `stops` is for the middle of `cell` rows."""
    last = len(stops) - 1
    for upper in range(-1, last + 1):
        near, far = (2.0 ** (stops[max(upper, 0)] * factor), 2.0 ** (stops[min(upper + 1, last)] * factor))
        first = upper * cell + cell // 2
        for y in range(max(first, 0), min(first + cell, len(gains))):
            gains[y] = near + (far - near) * (y - first + 0.5) / cell


@routine
def _box_sums(layers: Floats3, radius: int, out: Floats3) -> None:
    """Over a square of cells. Cells outside the picture hold zeros."""
    count, rows, pitch = layers.shape
    for layer in range(count):
        for row in range(rows):
            first, end = (layer * rows + row) * pitch + MARGIN, (layer * rows + row + 1) * pitch - MARGIN
            for at in range(first, end, LANES):
                sums = filled(0.0, 1)
                for step in range(max(-row, -radius), min(rows - row, radius + 1)):
                    sums += load(layers, at + step * pitch)
                store(out, at, sums)
            before = filled(0.0, 1)  # each result waits until the next has read what it replaces
            for at in range(first, end, LANES):
                sums = filled(0.0, 1)
                for step in range(-radius, radius + 1):
                    sums += load(out, at + step)
                store(out, at - LANES, before)
                before = sums
            store(out, end - LANES, before)


@Kernel
def guided_lines(
    cells: Floats3,
    radius: int,
    edge: float,
    left: Ints,
    share: Floats,
    spare: Floats3,
    sums: Floats3,
    out: Floats3,
) -> None:
    """Slope and offset from a pixel's log2 level to that of the light on it.

    Variation under `edge` stops is texture, and leaves the light as it is; more is a change of light.
    `cells` is from `pool_blocks`, with a third layer of ones. `out` is for places `share` of a cell right of `left`.
    """
    rows, pitch = cells.shape[1:]
    layer = rows * pitch
    _box_sums(cells, radius, sums)
    for at in range(0, layer, LANES):
        count, inside = maximum(load(sums, 2 * layer + at), 1.0), load(cells, 2 * layer + at)
        mean = load(sums, at) / count
        variance = maximum(load(sums, layer + at) / count - mean * mean, 0.0)
        variance *= variance * (1 / edge**2)  # a sharper choice between texture and an edge, against halos
        # Windows count by their variance: one that holds an edge is right on both sides of it, and others are not.
        store(spare, at, variance * inside)
        store(spare, layer + at, mean * edge**2 * inside)
        store(spare, 2 * layer + at, (variance + edge**2) * inside)
    _box_sums(spare, radius, sums)
    for at in range(0, layer, LANES):
        weight = maximum(load(sums, 2 * layer + at), 1e-6)
        store(spare, at, load(sums, at) / weight)
        store(spare, layer + at, load(sums, layer + at) / weight)
    for index in range(2):
        for row in range(rows):
            for place in range(len(left)):
                cell = left[place] & 0xFFFF  # tells LLVM that it is no index from the end
                near = spare[index, row, cell]
                out[index, row, place] = near + (spare[index, row, cell + 1] - near) * share[place]
