"""The base layer: block means pooled into cells, a bilateral filter on them, and a guided filter back to pixels."""

from ....simd.arithmetic import any_positive, broadcast, floor, join, maximum, split, where_above
from ....simd.compiler import Floats, Floats2, Floats3, Kernel, inline
from ....simd.maths import log2
from ....simd.memory import load, look_up, scratch, store
from ....simd.pixels import LANE_STARTS, MARGIN
from ....simd.vector import LANES, Vector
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


@inline
def _store_layers(layers: Floats3, at: int, values: Vector) -> None:
    for index, value in enumerate(split(values)):
        store(layers, index * layers[0].size + at, value)


@Kernel
def smooth_cells(top: int, bottom: int, cell: int, cells: Floats3, radius: int, edge: float, out: Floats3) -> None:
    """A bilateral filter: variation under `edge` stops is detail, and more is a change of light.

    `cells` is from `pool_blocks`, with a third layer of ones. `out` gets each cell's base, its square, and a one. Here
    and below, all are zeros outside the picture.
    """
    rows, pitch = cells.shape[1:]
    layer = rows * pitch
    for row in range(*rows_of_cells(top, bottom, cell)):
        for at in range(row * pitch + MARGIN, (row + 1) * pitch - MARGIN, LANES):
            own, inside = load(cells, at), load(cells, 2 * layer + at)
            if not any_positive(inside):
                _store_layers(out, at, broadcast(0.0, 3))
                continue
            sums, weights = broadcast(0.0, 1), broadcast(1e-6, 1)
            for down in range(max(-row, -radius), min(rows - row, radius + 1)):
                row_sums = row_weights = broadcast(0.0, 1)  # so that one row need not wait for the last
                for other in range(at + down * pitch - radius, at + down * pitch + radius + 1):
                    step = load(cells, other) - own
                    weight = maximum(load(cells, 2 * layer + other) - step * step * (1 / edge**2), 0.0)
                    row_sums += step * (weight * weight)
                    row_weights += weight * weight
                sums, weights = sums + row_sums, weights + row_weights
            base = (own + sums / weights) * inside
            _store_layers(out, at, join((base, base * base, inside)))


@inline
def _window_sums(layers: Floats3, row: int, at: int) -> tuple[Vector, Vector, Vector]:
    """Of three layers, over 3x3 cells."""
    rows, pitch = layers.shape[1:]
    layer, sums = rows * pitch, broadcast(0.0, 3)
    for line in range(at - pitch * (row > 0), at + pitch * (row < rows - 1) + 1, pitch):
        for other in range(line - 1, line + 2):
            sums += join((load(layers, other), load(layers, layer + other), load(layers, 2 * layer + other)))
    first, second, third = split(sums)
    return first, second, third


@Kernel
def weigh_windows(top: int, bottom: int, cell: int, smooth: Floats3, sharp: float, out: Floats3) -> None:
    """The slope and the offset in each window of `smooth_cells`'s result, times its weight, and that weight.

    Where neighbouring cells deviate by `sharp` stops, the base follows that change from pixel to pixel.
    """
    rows, pitch = smooth.shape[1:]
    for row in range(*rows_of_cells(top, bottom, cell)):
        for at in range(row * pitch + MARGIN, (row + 1) * pitch - MARGIN, LANES):
            sums, squares, count = _window_sums(smooth, row, at)
            each, inside = 1.0 / maximum(count, 1.0), load(smooth, 2 * rows * pitch + at)
            mean = sums * each
            variance = maximum(squares * each - mean * mean, 0.0)
            # Windows count by their variance: one that holds an edge is right on both sides of it, and others are not.
            _store_layers(
                out, at, join((variance * variance, mean * sharp**4, variance * variance + sharp**4)) * inside
            )


@Kernel
def fit_lines(top: int, bottom: int, cell: int, windows: Floats3, places: Floats, spare: Floats3, out: Floats3) -> None:
    """Slope and offset from a pixel's log2 level to that of the base layer, for these `places` among the cells."""
    rows, pitch = windows.shape[1:]
    for row in range(*rows_of_cells(top, bottom, cell)):
        for at in range(row * pitch + MARGIN, (row + 1) * pitch - MARGIN, LANES):
            slopes, offsets, weights = _window_sums(windows, row, at)
            _store_layers(spare, at, join((slopes, offsets)) / maximum(weights, 1e-6))
        for at in range(0, len(places), LANES):
            first, whole = int(places[at]), floor(load(places, at))
            for line in (row, rows + row):
                near = look_up(spare, line * pitch + first, LANES, whole - first)
                far = look_up(spare, line * pitch + first + 1, LANES, whole - first)
                store(out, line * len(places) + at, near + (far - near) * (load(places, at) - whole))
