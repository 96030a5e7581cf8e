"""The last step of `auto` for each row: flatten blotches, then apply the gain to luma or to chroma."""

from typing import NamedTuple

import numpy as np

from .blocks import DARK_OFFSET
from .compiler import Floats2, Floats3, Kernel, inline
from .maths import exp2, rough_log2
from .pixels import MARGIN
from .simd import LANES, Vector, clamp, constants8, filled, load, maximum, minimum, sqrt, store
from .temporal import MEAN

_ACROSS = ((np.arange(8) + 0.5) / 8).astype(np.float32)  # each pixel's place in its block
_TO_LEFT = np.maximum(0.5 - _ACROSS, 0)
_TO_RIGHT = np.maximum(_ACROSS - 0.5, 0)
_REACH = 3  # blocks each way over which blotches are evened out


class Curve(NamedTuple):
    gain: float
    most_extra: float  # stops of local gain on top of it
    straightness: float  # 0 gives g x / (1 + (g - 1) x); 1 stays linear for longer, with a sharper shoulder
    black: float  # the level taken off first
    stretch: float  # and the factor after that


class Tint(NamedTuple):
    cast: float  # chroma to remove, for each level of luma
    saturation: float  # the share of the luma's gain that chroma gets
    trusted: float  # the luma level from which colour is fully believed
    error: float  # chroma of about this size may be the codec's, and is not amplified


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
def _between_rows(position: float, rows: int) -> tuple[int, int, float]:
    position = 0.0 if position < 0 else position if position < rows - 1 else rows - 1.0
    upper = int(position)
    return upper, upper + 1 if upper + 1 < rows else upper, position - upper


@inline
def _mix_rows(grid: Floats2, upper: int, lower: int, share: float) -> Vector:
    above = load(grid, upper)
    return above + (load(grid, lower) - above) * share


@inline
def flatten(levels: Vector, even: Floats2, y: int, block: int, blotch: Vector) -> Vector:
    """Pull levels within `blotch` of the evened-out grid onto it, which hides bands and codec blocks."""
    rows, pitch = even.shape
    upper, lower, share = _between_rows((y - 3.5) / 8, rows)
    upper, lower = upper * pitch + MARGIN + block, lower * pitch + MARGIN + block
    centre = _mix_rows(even, upper, lower, share)
    left = _mix_rows(even, upper - 1, lower - 1, share) - centre
    right = _mix_rows(even, upper + 1, lower + 1, share) - centre
    smooth = centre + left * constants8(_TO_LEFT, 0) + right * constants8(_TO_RIGHT, 0)
    rest = levels - smooth
    return smooth + rest * minimum(rest * rest * (1.0 / (blotch * blotch + 1e-9)), 1.0)


@inline
def _along_block(edges: Floats3, upper: int, lower: int, share: float) -> Vector:
    left = _mix_rows(edges, upper, lower, share)
    return left + (_mix_rows(edges, upper + 1, lower + 1, share) - left) * constants8(_ACROSS, 0)


@inline
def brighten(levels: Vector, local: Floats3, cell: int, y: int, block: int, curve: Curve) -> Vector:
    """`local` holds a slope and an offset at block edges, for each row of cells `cell` pixels high.

    The extra gain is a function of the pixel's own level, so it changes exactly where an edge is, with no halo.
    """
    rows, pitch = local.shape[1:]
    upper, lower, share = _between_rows((y + 0.5) / cell - 0.5, rows)
    upper, lower = upper * pitch + block, lower * pitch + block
    slope = _along_block(local, upper, lower, share)
    offset = _along_block(local, upper + rows * pitch, lower + rows * pitch, share)
    extra = clamp(slope * rough_log2(levels + DARK_OFFSET) + offset, 0.0, curve.most_extra)
    # A soft toe, so that taking off the black level clips nothing.
    x = (levels - curve.black * levels / sqrt(levels * levels + (2 * curve.black**2 + 1e-9))) * (curve.stretch / 255)
    x = minimum(x, 1.0)
    lifted = x * exp2(extra) * curve.gain
    round_curve = 1.0 / (1.0 + lifted - x)
    straight_curve = 1.0 / sqrt(1.0 + lifted * lifted - x * x)
    return lifted * (round_curve * (255 * (1 - curve.straightness)) + straight_curve * (255 * curve.straightness))


@inline
def recolour(chroma: Vector, before: Vector, after: Vector, tint: Tint) -> Vector:
    """Scale chroma with the luma, which went from `before` to `after`, as far as it can be believed."""
    ratio = (after + 0.1) / (before + 0.1)
    chroma = chroma - before * tint.cast
    trust = minimum(before * (1 / tint.trusted), 1.0)
    trust = trust * chroma * chroma / (chroma * chroma + (tint.error**2 + 1e-9))
    return chroma * (1.0 + maximum(ratio - 1.0, 0.0) * trust * tint.saturation)
