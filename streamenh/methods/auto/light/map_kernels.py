"""Smooth maps for the last pass. A map has a row for each row of a grid, and a 16-bit value for each pair of pixels."""

from typing import NamedTuple

import numpy as np

from ....simd.arithmetic import clamp, every, filled, join, maximum
from ....simd.compiler import Floats2, Kernel, inline
from ....simd.memory import constants8, load, pack, store
from ....simd.pixels import MARGIN, Pixels
from ....simd.runs import load_run
from ....simd.vector import LANES, Vector

_FROM_CENTRE = (np.abs((np.arange(8) + 0.5) / 8 - 0.5)).astype(np.float32)  # each pixel of a block
_REACH = 3  # blocks each way over which blotches are evened out


class Map(NamedTuple):
    values: Pixels
    cell: int  # the rows of luma that each of its rows stands for


class Between(NamedTuple):
    """A map at one height."""

    upper: int  # addresses of rows
    lower: int
    upper_weight: float
    lower_weight: float
    offset: float


@Kernel
def even_out(means: Floats2, blocks: int, tolerance: float, out: Floats2) -> None:
    """Average each block's mean with those nearby that are within `tolerance` of it. Fills the margins of both."""
    rows, pitch = out.shape
    for row in range(rows):
        for step in range(1, _REACH + 1):
            means[row, MARGIN - step] = means[row, MARGIN]
            means[row, MARGIN + blocks - 1 + step] = means[row, MARGIN + blocks - 1]
    for row in range(rows):
        for at in range(MARGIN, MARGIN + blocks, LANES):
            own = load(means, row * pitch + at)
            sums = weights = filled(0.0, 1)
            for down in range(-_REACH, _REACH + 1):
                line = min(max(row + down, 0), rows - 1) * pitch + at
                for across in range(-_REACH + (down + _REACH) % 2, _REACH + 1, 2):  # a chessboard of neighbours
                    step = load(means, line + across) - own
                    weight = maximum(1.0 - step * step * (1 / tolerance**2), 0.0)
                    sums += step * weight
                    weights += weight
            store(out, row * pitch + at, own + sums / weights)
        out[row, MARGIN - 1] = out[row, MARGIN]
        out[row, MARGIN + blocks] = out[row, MARGIN + blocks - 1]


@Kernel
def widen(grid: Floats2, blocks: int, doubled: bool, out: Pixels) -> None:
    """Interpolate a grid's rows to 4 values a block, or `doubled` to 8. Its margins must repeat its edge."""
    rows, pitch = grid.shape
    for row in range(rows):
        for block in range(0, blocks, LANES):
            at = row * pitch + MARGIN + block
            centre = load(grid, at)
            left, right = load(grid, at - 1) - centre, load(grid, at + 1) - centre
            values = centre + join((left, left, left, left, right, right, right, right)) * constants8(_FROM_CENTRE, 0)
            samples = clamp(values * (1 / out.scale) + out.zero, 0.0, out.top)
            if doubled:
                pack(out.address + row * out.stride + 16 * block, samples, 16)
            else:
                pack(
                    out.address + row * out.stride + 8 * block, (every(samples, 0, 2) + every(samples, 1, 2)) * 0.5, 16
                )


@inline
def at_height(source: Map, y: float) -> Between:
    values = source.values
    place = min(max(y / source.cell - 0.5, 0.0), values.height - 1.0)
    upper = int(place)
    rows = values.address + upper * values.stride, values.address + min(upper + 1, values.height - 1) * values.stride
    share = place - upper
    return Between(rows[0], rows[1], (1 - share) * values.scale, share * values.scale, -values.zero * values.scale)


@inline
def value_at(rows: Between, x: int) -> Vector:
    """For the pairs of pixels from the even column `x` on."""
    return load_run(rows.upper + x, 16) * rows.upper_weight + (
        load_run(rows.lower + x, 16) * rows.lower_weight + rows.offset
    )
