"""Noise reduction in space, detail and gain, in one pass from the cleaned plane to the output.

Blocks on shifted grids are transformed, shrunk, transformed back and summed under a window, so that no grid shows.
Going down 4 rows at a time, a ring of 8 rows holds the sums, and each finished row goes straight to the tone curve.
"""

from typing import NamedTuple

import numpy as np

from ...picture import Array
from ...simd.arithmetic import clamp, every, filled, join, likely, maximum, split
from ...simd.compiler import Floats2, Floats3, Ints2, Kernel, Shorts3, inline, routine
from ...simd.dct import ROW, SCALE, forward, inverse
from ...simd.memory import address_of, constants8, load, load8, prefetch, scratch, store8
from ...simd.pixels import MARGIN, Pixels, read8, write4, write8
from ...simd.vector import LANES, Vector
from .temporal_kernels import AMOUNT, MEAN, SHRINK, UNIT, fetch_cleaned
from .tone_kernels import Light, Tint, brighten, colour_gain, flatten, recolour, rows_around

_UNSCALE = SCALE * SCALE
_MOST_LIFTED = 12 * UNIT * float(SCALE.mean())  # larger coefficients are strong edges, which would ring


class Grids(NamedTuple):
    shifts: Ints2  # leftward offsets of the grids that start on, and half-way between, the block rows
    windows: Floats2  # for each grid, 64 weights


class Channel(NamedTuple):
    """One plane's memory, and what to do with it."""

    cleaned: Shorts3
    state: Floats3
    even: Floats2  # from `even_out`
    thresholds: Floats2  # 8x8, from `thresholds`
    boosts: Floats2  # 8x8: the share to add to the coefficients that are kept; all zeros if [2, 2] is
    blotch: float  # levels this close to `even` are pulled onto it
    tint: float  # chroma to remove everywhere
    cast: float  # chroma to remove, for each level of luma


class Workspace(NamedTuple):
    """Scratch memory of one strip."""

    rings: Floats3  # for each plane, 8 rows laid out like those of `cleaned`
    luma: Pixels  # 4 rows at the size of the chroma
    gain: Pixels  # likewise, from `colour_gain`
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
    return ((levels * UNIT / SCALE) ** 4 * _UNSCALE).astype(np.float32)


@inline
def _around(state: Floats3, upper: int, lower: int, shifted: int) -> Vector:
    """The largest value among the stored blocks that a shifted block overlaps."""
    value = maximum(load(state, upper), load(state, lower))
    return maximum(value, maximum(load(state, upper - shifted), load(state, lower - shifted)))


@routine
def _advance(y: int, blocks: int, channel: Channel, grid: Grids, rings: Floats3, ring: int) -> None:
    """Add the blocks that start on row `y` to the ring, which completes the rows y to y + 3."""
    tile, cleaned, state = scratch(64), channel.cleaned, channel.state
    height, _, pitch = cleaned.shape
    layer, half, count = state.shape[1] * pitch, (y >> 2) & 1, grid.shifts.shape[1]
    sharpens = channel.boosts[2, 2] > 0
    upper = (y >> 3 if y > 0 else 0) * pitch + MARGIN
    lower = ((y + 7) >> 3 if y + 7 < height else y >> 3) * pitch + MARGIN
    for index in range(count):
        shift = grid.shifts[half, index]
        shifted = 1 if shift else 0
        for block in range(0, blocks + shifted, LANES):
            fetch_cleaned(cleaned, y + 8, 4, block // LANES, (blocks + LANES - 1) // LANES)
            for row in range(8):
                line = y + row
                if not likely((line >= 0) & (line < height)):
                    line = -1 - line if line < 0 else 2 * height - 1 - line
                store8(
                    tile, row * ROW, LANES, 0, forward(load8(cleaned, line * 8 * pitch + MARGIN + block, pitch, shift))
                )
            amount = _around(state, AMOUNT * layer + upper + block, AMOUNT * layer + lower + block, shifted)
            noise = _around(state, SHRINK * layer + upper + block, SHRINK * layer + lower + block, shifted)
            noise, most = noise * noise, amount * _MOST_LIFTED
            for column in range(8):
                c = forward(load8(tile, column * LANES, ROW, 0))
                square = c * c
                doubt = noise / (square * square + 1e-3)
                c *= maximum(constants8(_UNSCALE, 8 * column) - doubt * constants8(channel.thresholds, 8 * column), 0.0)
                if sharpens:
                    c += clamp(c, 0.0 - most, most) * constants8(channel.boosts, 8 * column)
                store8(tile, column * LANES, ROW, 0, inverse(c))
            for row in range(8):
                at = ring + ((y + row) & 7) * 8 * pitch + MARGIN + block
                window = constants8(grid.windows, 64 * (half * count + index) + 8 * row)
                sums = inverse(load8(tile, row * ROW, LANES, 0)) * window
                if index > 0 or row < 4:  # the lower rows are new to the ring
                    sums += load8(rings, at, pitch, shift)
                store8(rings, at, pitch, shift, sums)


@routine
def _finish(y: int, channel: Channel, ring: int, work: Workspace, light: Light, tint: Tint, target: Pixels) -> None:
    """Write the rows y to y + 3. Luma, whose ring is the first, leaves in `work` what the chroma needs of it."""
    rows, pitch = channel.even.shape
    even_rows = rows_around(y, 8, rows, pitch)
    light_rows = rows_around(y, light.cell, light.local.shape[1], light.local.shape[2])
    for x in range(0, target.width, 8 * LANES):
        block = x >> 3
        below = ((y >> 3) + 2) * pitch + MARGIN + block
        prefetch(address_of(channel.even) + 4 * below)
        for layer in (SHRINK, AMOUNT, MEAN):
            prefetch(address_of(channel.state) + 4 * (layer * rows * pitch + below))
        blotch = load(channel.state, (AMOUNT * rows + (y >> 3)) * pitch + MARGIN + block) * channel.blotch
        if not ring:  # near black, a step of one level is a speck rather than detail
            mean = load(channel.state, (MEAN * rows + (y >> 3)) * pitch + MARGIN + block)
            blotch *= clamp(2.25 - mean * 0.1, 1.0, 2.0)
        steepness = 1.0 / (blotch * blotch + 1e-9)
        before = after = filled(0.0, 4)  # sums of pairs, for chroma of half the width
        for line in range(4):
            levels = load8(work.rings, ring + ((y & 4) + line) * 8 * pitch + MARGIN + block, pitch, 0)
            if channel.blotch > 0:
                levels = flatten(levels, channel.even, even_rows, line, block, steepness)
            if ring:
                out = recolour(
                    levels - channel.tint, read8(work.luma, line, x), read8(work.gain, line, x), channel.cast, tint
                )
            else:
                levels = maximum(levels, 0.0)
                out = brighten(levels, light, light_rows, line, block)
                before += every(levels, 0, 2) + every(levels, 1, 2)
                after += every(out, 0, 2) + every(out, 1, 2)
                if (line + 1) & work.shift_down == 0:
                    row, share = ((y + line) >> work.shift_down) & 3, 0.25 if work.shift_down else 0.5
                    _guide_chroma(work, row, x, before * share, colour_gain(before * share, after * share, tint))
                    before = after = filled(0.0, 4)
            write8(target, y + line, x, out)


@inline
def _guide_chroma(work: Workspace, line: int, x: int, luma: Vector, gain: Vector) -> None:
    """Both are for pairs of pixels. Chroma of full width gets each twice."""
    for plane, values in ((work.luma, luma), (work.gain, gain)):
        if work.shift_across:
            write4(plane, line, x >> 1, values)
        elif plane.height:
            a, b, c, d = split(values)
            write8(plane, line, x, join((a, a, b, b, c, c, d, d)))


@Kernel
def restore(
    top: int,
    bottom: int,
    work: Workspace,
    channels: tuple[Channel, Channel, Channel],
    targets: tuple[Pixels, Pixels, Pixels],
    planes: int,
    grid: Grids,
    light: Light,
    tint: Tint,
) -> None:
    """Write the first `planes` of `targets`, from the luma's row `top` to its row `bottom`."""
    size = work.rings.shape[1] * work.rings.shape[2]
    step = 4 << work.shift_down
    for group in range(top - step, bottom, step):
        for plane in range(planes):
            first = group >> work.shift_down if plane else group if group >= top else top - 4
            end = first + 4 if plane else group + step
            for y in range(first, end, 4):
                _advance(y, (targets[plane].width + 7) >> 3, channels[plane], grid, work.rings, plane * size)
                if group >= top:
                    _finish(y, channels[plane], plane * size, work, light, tint, targets[plane])
