"""Noise reduction in space, detail and gain, in one pass from the cleaned plane to the output.

Blocks on shifted grids are transformed, shrunk, transformed back and summed under a window, so that no grid shows.
Going down 4 rows at a time, a ring of 8 rows holds the sums, and each finished row goes straight through the tone curve.
"""

from typing import NamedTuple

import numpy as np

from ..picture import Array
from .compiler import Floats2, Floats3, Ints2, Kernel, Shorts3, routine
from .dct import ROW, SCALE, forward, inverse
from .pixels import MARGIN, Pixels, read8, write4, write8
from .simd import LANES, Vector, constants8, every, filled, load, load8, maximum, scratch, store8
from .temporal import AMOUNT, SHARE, UNIT
from .tone import Curve, Tint, brighten, flatten, recolour

_UNSCALE = SCALE * SCALE


class Grids(NamedTuple):
    shifts: Ints2  # leftward offsets of the grids that start on, and half-way between, the block rows
    windows: Floats2  # for each grid, 64 weights


class Shrink(NamedTuple):
    thresholds: Floats2  # 8x8, from `thresholds`
    boosts: Floats2  # 8x8: the extra gain of a coefficient that stands clear of the noise
    even: Floats2  # from `even_out`
    blotch: float


class Guide(NamedTuple):
    """The luma before and after the gain, at the size of the chroma. With no chroma, the planes are 0 rows high."""

    before: Pixels
    after: Pixels
    shift_down: int
    shift_across: int


def grids(shifts: list[list[int]]) -> Grids:
    """Sine windows, divided by their sum at each pixel."""
    sine = np.sin((np.arange(8) + 0.5) * np.pi / 8) ** 2
    window = np.outer(sine, sine)
    places = [(4 * half, shift) for half, row in enumerate(shifts) for shift in row]
    sums = sum(np.roll(window, (-down, -across), (0, 1)) for down, across in places)
    windows = [window / np.roll(sums, place, (0, 1)) / UNIT for place in places]
    return Grids(np.array(shifts, np.int32), np.array(windows, np.float32).reshape(-1, 64))


def thresholds(levels: Array) -> Array:
    """The kernel's form of an 8x8 table of thresholds for orthonormal coefficients."""
    return np.square(levels * UNIT / SCALE).astype(np.float32)


@routine
def _around(state: Floats3, layer: int, y: int, block: int, shifted: bool) -> Vector:
    """The largest value among the stored blocks that a block starting at row `y` overlaps."""
    rows, pitch = state.shape[1:]
    upper = (layer * rows + (y >> 3 if y > 0 else 0)) * pitch + MARGIN + block
    lower = (layer * rows + ((y + 7) >> 3 if y + 7 < 8 * rows else rows - 1)) * pitch + MARGIN + block
    value = maximum(load(state, upper), load(state, lower))
    return maximum(value, maximum(load(state, upper - shifted), load(state, lower - shifted)))


@routine
def _add_band(
    y: int, shift: int, window: int, blocks: int, cleaned: Shorts3, state: Floats3, grid: Grids, shrink: Shrink, ring: Floats3
) -> None:
    tile = scratch(64)
    height, _, pitch = cleaned.shape
    for block in range(0, blocks + (shift > 0), LANES):
        for row in range(8):
            line = y + row
            line = -1 - line if line < 0 else line if line < height else 2 * height - 1 - line
            store8(tile, row * ROW, LANES, 0, forward(load8(cleaned, line * 8 * pitch + MARGIN + block, pitch, shift)))
        amount = _around(state, AMOUNT, y, block, shift > 0)
        noise = _around(state, SHARE, y, block, shift > 0) * amount
        for column in range(8):
            c = forward(load8(tile, column * LANES, ROW, 0))
            keep = maximum(1.0 - noise * constants8(shrink.thresholds, 8 * column) / (c * c + 1e-3), 0.0)
            keep *= 1.0 + keep * amount * constants8(shrink.boosts, 8 * column)
            store8(tile, column * LANES, ROW, 0, inverse(c * keep * constants8(_UNSCALE, 8 * column)))
        for row in range(8):
            at = ((y + row) & 7) * 8 * pitch + MARGIN + block
            weighted = inverse(load8(tile, row * ROW, LANES, 0)) * constants8(grid.windows, 64 * window + 8 * row)
            store8(ring, at, pitch, shift, load8(ring, at, pitch, shift) + weighted)


@Kernel
def restore(
    top: int,
    bottom: int,
    cleaned: Shorts3,
    state: Floats3,
    grid: Grids,
    shrink: Shrink,
    ring: Floats3,
    target: Pixels,
    is_chroma: bool,
    guide: Guide,
    local: Floats3,
    cell: int,
    curve: Curve,
    tint: Tint,
) -> None:
    """Write rows of `target`. Luma also fills `guide`, which the chroma of the same rows then reads.

    `ring` is 8 rows of the shape of `cleaned`, all zeros.
    """
    rows, pitch = state.shape[1:]
    blocks, count = (target.width + 7) >> 3, grid.shifts.shape[1]
    for y in range(top - 4, bottom, 4):
        half = (y >> 2) & 1
        for index in range(count):
            _add_band(y, grid.shifts[half, index], half * count + index, blocks, cleaned, state, grid, shrink, ring)
        for block in range(0, blocks if y >= top else 0, LANES):
            x = 8 * block
            blotch = load(state, (AMOUNT * rows + (y >> 3)) * pitch + MARGIN + block) * shrink.blotch
            before = after = filled(0.0, 8)
            for line in range(y, y + 4):
                levels = load8(ring, (line & 7) * 8 * pitch + MARGIN + block, pitch, 0)
                if shrink.blotch > 0:
                    levels = flatten(levels, shrink.even, line, block, blotch)
                if is_chroma:
                    out = recolour(levels, read8(guide.before, line, x), read8(guide.after, line, x), tint)
                else:
                    levels = maximum(levels, 0.0)
                    out = brighten(levels, local, cell, line, block, curve)
                    before += levels
                    after += out
                    if (line + 1) & guide.shift_down == 0:
                        _pool(guide.before, guide, line, x, before)
                        _pool(guide.after, guide, line, x, after)
                        before = after = filled(0.0, 8)
                write8(target, line, x, out)
        for at in range((y & 4) * 8 * pitch, ((y & 4) + 4) * 8 * pitch, ROW):
            store8(ring, at, LANES, 0, filled(0.0, 8))


@routine
def _pool(plane: Pixels, guide: Guide, y: int, x: int, sums: Vector) -> None:
    share = 0.5 if guide.shift_down else 1.0
    if guide.shift_across:
        write4(plane, y >> guide.shift_down, x >> 1, (every(sums, 0, 2) + every(sums, 1, 2)) * (share / 2))
    else:
        write8(plane, y >> guide.shift_down, x, sums * share)
