"""Per-block statistics, and their smoothing across frames."""

from typing import NamedTuple

from ..simd.arithmetic import absolute, broadcast, clamp, every_nth, maximum, split, sum_of_parts
from ..simd.compiler import Floats2, Kernel, inline
from ..simd.memory import Memory, load, store
from ..simd.pixels import MARGIN, Pixels, read8
from ..simd.vector import LANES, Vector

DARK_OFFSET = 2.0  # levels added before a logarithm, so that noise about black is no large ratio


class Follow(NamedTuple):
    """Smoothing across frames. A change counts as real from `least + share * value`, and fully at twice that."""

    rate: float  # 1 ignores the past
    least: float
    share: float


@Kernel
def block_peaks(top: int, bottom: int, plane: Pixels, means: Floats2, peaks: Floats2) -> None:
    """The mean and the highest level of each 8x8 block."""
    for y in range(top, bottom, 8):
        for x in range(0, plane.width, 8 * LANES):
            sums = highest = broadcast(0.0, 8)
            for row in range(y, y + 8):
                levels = read8(plane, row, x)
                sums += levels
                highest = maximum(highest, levels)
            a, b, c, d = split(maximum(every_nth(highest, 0, 2), every_nth(highest, 1, 2)))
            at = (y >> 3) * means.shape[1] + MARGIN + (x >> 3)
            store(means, at, sum_of_parts(sums) * (1 / 64))
            store(peaks, at, maximum(maximum(a, b), maximum(c, d)))


@inline
def followed(old: Vector, new: Vector, pace: Follow) -> Vector:
    """Part of the way from `old` to `new`, and all the way where the change is real, so that nothing trails."""
    change = new - old
    real = clamp(absolute(change) / (absolute(old) * pace.share + pace.least) - 1.0, 0.0, 1.0)
    return new - change * (1.0 - real) * (1 - pace.rate)


@inline
def follow_at(memory: Memory, at: int, new: Vector, pace: Follow) -> Vector:
    smooth = followed(load(memory, at), new, pace)
    store(memory, at, smooth)
    return smooth


@Kernel
def follow_blocks(values: Floats2, smooth: Floats2, pace: Follow) -> None:
    for at in range(0, values.size, LANES):
        follow_at(smooth, at, load(values, at), pace)


@inline
def steady_dc(tile: Memory, steady: Floats2, y: int, x: int, pace: Follow) -> None:
    at = (y >> 3) * steady.shape[1] + MARGIN + (x >> 3)
    store(tile, 0, follow_at(steady, at, load(tile, 0) * 0.125, pace) * 8.0)
