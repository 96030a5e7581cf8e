"""The last step of `auto` for each row: flatten blotches, then apply the gain to luma or to chroma."""

from typing import NamedTuple

import numpy as np

from ...simd.arithmetic import clamp, filled, join, maximum, minimum
from ...simd.compiler import Floats2, Floats3, Kernel, inline
from ...simd.maths import rough_exp2, rough_log2
from ...simd.memory import Memory, constants8, load, store
from ...simd.pixels import MARGIN
from ...simd.vector import LANES, Vector
from ..block_kernels import DARK_OFFSET
from .temporal_kernels import MEAN

_ACROSS = ((np.arange(8) + 0.5) / 8).astype(np.float32)  # each pixel's place in its block
_FROM_CENTRE = np.abs(_ACROSS - 0.5)
_REACH = 3  # blocks each way over which blotches are evened out


class Light(NamedTuple):
    gain: float
    straightness: float  # 0 gives g x / (1 + (g - 1) x); 1 stays linear for longer, with a sharper shoulder
    black: float  # the level taken off first
    stretch: float  # and the factor after that
    local: Floats3  # slope and offset from log2 level to stops of extra gain: at block edges, for each row of cells
    cell: int  # the height of a cell
    most_extra: float


class Between(NamedTuple):
    upper: int
    lower: int
    share: float  # of the lower row, in the first pixel row
    step: float  # its growth with each pixel row


class Tint(NamedTuple):
    saturation: float  # the share of the luma's gain that chroma gets
    doubtful: float  # the luma level at which half of the colour is believed
    empty: float  # and the level under which next to none is
    error: float  # chroma of about this size may be the codec's, and is not amplified
    least: float  # gain wherever the luma goes, because fog has thinned the colour everywhere


@Kernel
def even_out(state: Floats3, blocks: int, tolerance: float, out: Floats2) -> None:
    """Average each block's mean with those nearby that are within `tolerance` of it."""
    rows, pitch = out.shape
    for row in range(rows):
        for step in range(1, _REACH + 1):
            state[MEAN, row, MARGIN - step] = state[MEAN, row, MARGIN]
            state[MEAN, row, MARGIN + blocks - 1 + step] = state[MEAN, row, MARGIN + blocks - 1]
    for row in range(rows):
        for at in range(MARGIN, MARGIN + blocks, LANES):
            own = load(state, (MEAN * rows + row) * pitch + at)
            sums = weights = filled(0.0, 1)
            for down in range(-_REACH, _REACH + 1):
                line = (MEAN * rows + min(max(row + down, 0), rows - 1)) * pitch + at
                for across in range(-_REACH + (down + _REACH) % 2, _REACH + 1, 2):  # a chessboard of neighbours
                    step = load(state, line + across) - own
                    weight = maximum(1.0 - step * step * (1 / tolerance**2), 0.0)
                    sums += step * weight
                    weights += weight
            store(out, row * pitch + at, own + sums / weights)
        out[row, MARGIN - 1] = out[row, MARGIN]
        out[row, MARGIN + blocks] = out[row, MARGIN + blocks - 1]


@inline
def rows_around(y: int, cell: int, rows: int, pitch: int) -> Between:
    """The two rows of a grid between whose centres the pixel rows y to y + 3 lie."""
    upper = (y + (cell >> 1)) // cell - 1
    first, second = upper if upper > 0 else 0, upper + 1 if upper + 1 < rows else rows - 1
    return Between(first * pitch, second * pitch, (y + 0.5) / cell - 0.5 - upper, 1 / cell)


@inline
def _mix_rows(grid: Memory, rows: Between, line: int, at: int) -> Vector:
    above = load(grid, rows.upper + at)
    return above + (load(grid, rows.lower + at) - above) * (rows.share + rows.step * line)


@inline
def flatten(levels: Vector, even: Floats2, rows: Between, line: int, block: int, steepness: Vector) -> Vector:
    """Pull levels close to the evened-out grid onto it, which hides bands and codec blocks."""
    centre = _mix_rows(even, rows, line, MARGIN + block)
    left = _mix_rows(even, rows, line, MARGIN + block - 1) - centre
    right = _mix_rows(even, rows, line, MARGIN + block + 1) - centre
    smooth = centre + join((left, left, left, left, right, right, right, right)) * constants8(_FROM_CENTRE, 0)
    rest = levels - smooth
    return smooth + rest * minimum(rest * rest * steepness, 1.0)


@inline
def _along_block(edges: Floats3, rows: Between, line: int, at: int) -> Vector:
    left = _mix_rows(edges, rows, line, at)
    return left + (_mix_rows(edges, rows, line, at + 1) - left) * constants8(_ACROSS, 0)


@inline
def brighten(levels: Vector, light: Light, rows: Between, line: int, block: int) -> Vector:
    """The extra gain is a function of the pixel's own level, so it changes exactly where an edge is, with no halo."""
    toe = minimum(levels, 2 * abs(light.black))  # taking off the black level softly clips nothing
    toe *= toe * (0.25 * light.black / (light.black * light.black + 1e-12)) - (1.0 if light.black > 0 else -1.0)
    x = minimum((levels + toe) * (light.stretch / 255), 1.0)
    lifted = x * light.gain
    if light.most_extra > 0:
        slope = _along_block(light.local, rows, line, block)
        offset = _along_block(light.local, rows, line, light.local.shape[1] * light.local.shape[2] + block)
        lifted *= rough_exp2(clamp(slope * rough_log2(levels + DARK_OFFSET) + offset, 0.0, light.most_extra))
    odds = lifted * (1.0 + (lifted - x) * light.straightness)
    return odds * 255.0 / (odds + 1.0 - x)


@inline
def colour_gain(before: Vector, after: Vector, tint: Tint) -> Vector:
    """How much to add to the chroma, in times, where the luma went from `before` to `after`."""
    square = before * before
    gain = (after - before) * square / (square * (before + tint.doubtful) + tint.empty**3) * tint.saturation
    return maximum(gain, tint.least)


@inline
def recolour(chroma: Vector, luma: Vector, gain: Vector, cast: float, tint: Tint) -> Vector:
    chroma = chroma - luma * cast
    square = chroma * chroma
    return chroma + chroma * gain * square / (square + (tint.error**2 + 1e-9))
