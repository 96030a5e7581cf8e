"""The base layer: block means pooled into cells, a bilateral filter on them, and a guided filter back to pixels."""

from ....simd.arithmetic import broadcast, floor, maximum, where_above
from ....simd.compiler import Floats, Floats2, Floats3, Kernel, routine
from ....simd.maths import log2
from ....simd.memory import load, look_up, scratch, store
from ....simd.pixels import LANE_STARTS, MARGIN
from ....simd.vector import LANES
from ...block_kernels import DARK_OFFSET
from ..plane_kernels import rows_of_cells


@Kernel
def pool_blocks(top: int, bottom: int, means: Floats2, columns: int, side: int, out: Floats3) -> None:
    """For cells of side x side blocks: the mean of the blocks' log2 level, and of its square. Both have margins."""
    rows, pitch = means.shape
    sums = scratch(2)
    for row in range(*rows_of_cells(top, bottom, 8 * side)):
        count = min(side, rows - row * side)
        cell, taken, log_sum, square_sum = MARGIN, 0, 0.0, 0.0
        for first in range(0, columns, LANES):
            logs = squares = broadcast(0.0, 1)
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
def _box_sums(layers: Floats3, out: Floats3) -> None:
    """Over 3x3 cells. Cells outside the picture hold zeros."""
    count, rows, pitch = layers.shape
    for layer in range(count):
        for row in range(rows):
            for at in range((layer * rows + row) * pitch + MARGIN, (layer * rows + row + 1) * pitch - MARGIN, LANES):
                sums = broadcast(0.0, 1)
                for line in range(at - pitch * (row > 0), at + pitch * (row < rows - 1) + 1, pitch):
                    sums += load(layers, line - 1) + load(layers, line) + load(layers, line + 1)
                store(out, at, sums)


@routine
def _bilateral(cells: Floats3, radius: int, edge: float, out: Floats3) -> None:
    """Each cell's base, its square, and a one; all zeros outside the picture."""
    rows, pitch = cells.shape[1:]
    layer = rows * pitch
    for row in range(rows):
        for at in range(row * pitch + MARGIN, (row + 1) * pitch - MARGIN, LANES):
            own, inside = load(cells, at), load(cells, 2 * layer + at)
            sums, weights = broadcast(0.0, 1), broadcast(1e-6, 1)
            for down in range(max(-row, -radius), min(rows - row, radius + 1)):
                row_sums = row_weights = broadcast(0.0, 1)  # so that one row need not wait for the last
                for other in range(at + down * pitch - radius, at + down * pitch + radius + 1):
                    step = load(cells, other) - own
                    weight = maximum(1.0 - step * step * (1 / edge**2), 0.0) * load(cells, 2 * layer + other)
                    row_sums += step * (weight * weight)
                    row_weights += weight * weight
                sums, weights = sums + row_sums, weights + row_weights
            base = (own + sums / weights) * inside
            for index, value in enumerate((base, base * base, inside)):
                store(out, index * layer + at, value)


@Kernel
def base_lines(
    cells: Floats3,
    radius: int,
    edge: float,
    sharp: float,
    places: Floats,
    spare: Floats3,
    sums: Floats3,
    out: Floats3,
) -> None:
    """Slope and offset from a pixel's log2 level to that of the base layer.

    Variation under `edge` stops is detail, and leaves the base as it is; more is a change of light.
    Where neighbouring cells deviate by `sharp` stops, the base follows that change from pixel to pixel.
    `cells` is from `pool_blocks`, with a third layer of ones. `out` is for these `places` among the cells.
    """
    rows, pitch = cells.shape[1:]
    layer = rows * pitch
    _bilateral(cells, radius, edge, spare)
    _box_sums(spare, sums)
    for at in range(0, layer, LANES):
        each, inside = 1.0 / maximum(load(sums, 2 * layer + at), 1.0), load(cells, 2 * layer + at)
        mean = load(sums, at) * each
        variance = maximum(load(sums, layer + at) * each - mean * mean, 0.0)
        # Windows count by their variance: one that holds an edge is right on both sides of it, and others are not.
        store(spare, at, variance * variance * inside)
        store(spare, layer + at, mean * sharp**4 * inside)
        store(spare, 2 * layer + at, (variance * variance + sharp**4) * inside)
    _box_sums(spare, sums)
    for at in range(0, layer, LANES):
        weight = maximum(load(sums, 2 * layer + at), 1e-6)
        store(spare, at, load(sums, at) / weight)
        store(spare, layer + at, load(sums, layer + at) / weight)
    for at in range(0, len(places), LANES):
        first = int(places[at])
        whole = floor(load(places, at))
        for row in range(2 * rows):
            near = look_up(spare, row * pitch + first, LANES, whole - first)
            far = look_up(spare, row * pitch + first + 1, LANES, whole - first)
            store(out, row * len(places) + at, near + (far - near) * (load(places, at) - whole))
