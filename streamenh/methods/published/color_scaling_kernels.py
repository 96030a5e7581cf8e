"""Sonawane's colour scaling. Factors are kept for cells of 4x4 pixels, two by two in a block."""

from typing import NamedTuple

from ...simd.arithmetic import broadcast, clamp, join, maximum, minimum, split, sqrt, sum_of_parts, where_above
from ...simd.compiler import Floats2, Floats3, Kernel, inline
from ...simd.memory import load
from ...simd.pixels import MARGIN, Pixels, read4, read8, read_u16, write4, write8, write_u16
from ...simd.vector import LANES, Vector
from ..block_kernels import Follow, follow_at

_UNIT = 16384.0  # 16-bit steps in a factor of 1


class GainLimits(NamedTuple):
    peak: float  # the frame's highest level
    sigmas: float  # the mean plus this many standard deviations must not pass 255
    busy: float  # blocks with a larger standard deviation are split


@inline
def _halves(parts: Vector) -> Vector:
    a, b, c, d, e, f, g, h = split(parts)
    return join((a + b + c + d, e + f + g + h))


@inline
def _factor(mean: Vector, square: Vector, limits: GainLimits) -> tuple[Vector, Vector]:
    sigma = sqrt(maximum(square - mean * mean, 0.0))
    return clamp(
        minimum(2.0 - mean * (1 / limits.peak), 255.0 / maximum(mean + sigma * limits.sigmas, 1e-3)), 1.0, 2.0
    ), sigma


@inline
def _moments(plane: Pixels, y: int, x: int) -> tuple[Vector, Vector]:
    sums = squares = broadcast(0.0, 8)
    for row in range(y, y + 4):
        levels = read8(plane, row, x)
        sums += levels
        squares += levels * levels
    return _halves(sums) * (1 / 16), _halves(squares) * (1 / 16)


@Kernel
def cell_factors(top: int, bottom: int, luma: Pixels, limits: GainLimits, cells: Pixels) -> None:
    for y in range(top, bottom, 8):
        for x in range(0, luma.width, 8 * LANES):
            upper, upper_squares = _moments(luma, y, x)
            lower, lower_squares = _moments(luma, y + 4, x)
            whole, sigma = _factor(
                sum_of_parts(upper + lower) * 0.25, sum_of_parts(upper_squares + lower_squares) * 0.25, limits
            )
            upper = where_above(sigma, limits.busy, _factor(upper, upper_squares, limits)[0], whole)
            lower = where_above(sigma, limits.busy, _factor(lower, lower_squares, limits)[0], whole)
            write_u16(cells, y >> 2, x >> 2, 2 * LANES, upper * _UNIT)
            write_u16(cells, (y >> 2) + 1, x >> 2, 2 * LANES, lower * _UNIT)


@Kernel
def scale_cells(
    top: int,
    bottom: int,
    sources: tuple[Pixels, Pixels, Pixels],
    targets: tuple[Pixels, Pixels, Pixels],
    planes: int,
    cells: Pixels,
    steady: Floats3,
    pace: Follow,
    dc_change: Floats2,
) -> None:
    """Average each factor with its 8 neighbours and across frames, then scale every plane by it."""
    width, height, pitch = sources[0].width, sources[0].height, dc_change.shape[1]
    for y in range(top, bottom, 4):
        for x in range(0, width, 8 * LANES):
            to_left = to_right = broadcast(0.0, 2)
            for row in range((y >> 2) - 1, (y >> 2) + 2):
                to_left += read_u16(cells, row, (x >> 2) - 1)
                to_right += read_u16(cells, row, (x >> 2) + 1)
            at = (y >> 1) * pitch + MARGIN + (x >> 3)
            a = follow_at(steady, at, (sum_of_parts(to_left) + split(to_right)[0]) * (1 / (9 * _UNIT)), pace)
            b = follow_at(steady, at + pitch, (sum_of_parts(to_right) + split(to_left)[1]) * (1 / (9 * _UNIT)), pace)
            for plane in range(planes):
                source, target = sources[plane], targets[plane]
                change = load(dc_change, (y >> 3) * pitch + MARGIN + (x >> 3)) * (0.0 if plane else 1.0)
                down = 1 if source.height < height else 0
                for row in range(y >> down, (y + 4) >> down):
                    if source.width < width:
                        write4(target, row, x >> 1, read4(source, row, x >> 1) * join((a, a, b, b)))
                    else:
                        write8(target, row, x, (read8(source, row, x) + change) * join((a, a, a, a, b, b, b, b)))
