"""The 8x8 DCT with one block in each vector lane. A tile is 64 parts, laid out [row][column].

The butterflies leave out a constant factor for each frequency. SCALE puts it back, and folds into whatever a kernel
multiplies by anyway: `orthonormal = forward(x) * SCALE`, and `x = inverse(orthonormal * SCALE)`.
"""

import math

import numpy as np

from ..picture import Array
from .arithmetic import join, multiply_add, split
from .compiler import inline
from .memory import Memory, constants8, load8, store8
from .pixels import Pixels, read8, write8
from .vector import LANES, Vector

ROW = 8 * LANES  # elements in one row of a tile

_ROOT_HALF = math.sqrt(0.5)
_TAN1, _TAN2, _TAN3 = (math.tan(step * math.pi / 16) for step in (1, 2, 3))
_SCALE_1D = np.cos(np.array([4, 1, 2, 3, 4, 3, 2, 1]) * np.pi / 16) / 2
SCALE = np.outer(_SCALE_1D, _SCALE_1D).astype(np.float32)


def basis_of(size: int) -> Array:
    """The orthonormal DCT as a matrix."""
    index = np.arange(size)
    return np.cos(np.outer(index, 2 * index + 1) * np.pi / (2 * size)) * np.sqrt((2 - (index == 0)) / size)[:, None]


@inline
def _turned(middle: Vector, side: Vector) -> tuple[Vector, Vector]:
    return multiply_add(side, _ROOT_HALF, middle), multiply_add(side, -_ROOT_HALF, middle)


@inline
def forward(samples: Vector) -> Vector:
    x0, x1, x2, x3, x4, x5, x6, x7 = split(samples)
    s0, s1, s2, s3 = x0 + x7, x1 + x6, x2 + x5, x3 + x4
    d0, d1, d2, d3 = x0 - x7, x1 - x6, x2 - x5, x3 - x4
    e0, e1, e2, e3 = s0 + s3, s1 + s2, s1 - s2, s0 - s3
    (a, b), (c, d) = _turned(d0, d1 + d2), _turned(d3, d1 - d2)
    return join(
        (e0 + e1, a + c * _TAN1, e3 + e2 * _TAN2, b - d * _TAN3, e0 - e1, b * _TAN3 + d, e3 * _TAN2 - e2, a * _TAN1 - c)
    )


@inline
def inverse(coefficients: Vector) -> Vector:
    f0, f1, f2, f3, f4, f5, f6, f7 = split(coefficients)
    e0, e1, e2, e3 = f0 + f4, f0 - f4, f2 * _TAN2 - f6, f2 + f6 * _TAN2
    s0, s1, s2, s3 = e0 + e3, e1 + e2, e1 - e2, e0 - e3
    a, b, c, d = f1 + f7 * _TAN1, f3 + f5 * _TAN3, f1 * _TAN1 - f7, f5 - f3 * _TAN3
    p, q = a - b, c - d
    (x1, x6), (x2, x5), d0, d3 = _turned(s1, p + q), _turned(s2, p - q), a + b, c + d
    return join((s0 + d0, x1, x2, s3 + d3, s3 - d3, x5, x6, s0 - d0))


@inline
def read_coefficients(plane: Pixels, y: int, x: int, tile: Memory) -> None:
    """Fill `tile` with the orthonormal coefficients of the LANES blocks from (y, x) on."""
    for row in range(8):
        store8(tile, row * ROW, LANES, 0, forward(read8(plane, y + row, x)))
    for column in range(8):
        coefficients = forward(load8(tile, column * LANES, ROW, 0))
        store8(tile, column * LANES, ROW, 0, coefficients * constants8(SCALE, 8 * column))


@inline
def write_coefficients(plane: Pixels, y: int, x: int, tile: Memory) -> None:
    for column in range(8):
        coefficients = load8(tile, column * LANES, ROW, 0) * constants8(SCALE, 8 * column)
        store8(tile, column * LANES, ROW, 0, inverse(coefficients))
    for row in range(8):
        write8(plane, y + row, x, inverse(load8(tile, row * ROW, LANES, 0)))
