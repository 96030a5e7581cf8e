"""Scales the contrast of each 8x8 block's bands, from pixels or from a JPEG's coefficients."""

import math

from ...simd.arithmetic import absolute, broadcast, maximum, where_above
from ...simd.compiler import Floats2, Floats3, Kernel, inline
from ...simd.dct import read_coefficients, write_coefficients
from ...simd.maths import exp2
from ...simd.memory import Memory, load, scratch, store
from ...simd.pixels import Pixels
from ...simd.vector import LANES, Vector
from ..block_kernels import Follow, steady_dc

_LOG2_E = math.log2(math.e)
_NOTHING = 1e-4  # band sums under this are rounding errors


@inline
def _scale_bands(tile: Memory, factor: Vector) -> None:
    """Tang's recursion: each band's contrast against all lower bands is multiplied by `factor`."""
    old = new = absolute(load(tile, 0))
    for band in range(1, 15):
        gain = factor * where_above(old, _NOTHING, new / (old + 1e-30), 1.0)
        first, last = (0, band) if band < 8 else (band - 7, 7)
        energy = broadcast(0.0, 1)
        for row in range(first, last + 1):
            at = (7 * row + band) * LANES
            coefficient = load(tile, at)
            energy += absolute(coefficient)
            store(tile, at, coefficient * gain)
        energy *= 1 / (last - first + 1)
        old += energy
        new += energy * gain


@inline
def _contrast(tile: Memory, factor: float, falloff: float) -> None:
    """With a `falloff`, Wali's factor for each block: `factor ^ exp(-falloff * mean)`, with the mean on 0..1."""
    if falloff > 0 and factor > 0:
        darkness = exp2(maximum(load(tile, 0), 0.0) * (-falloff * _LOG2_E / (8 * 255)))
        _scale_bands(tile, exp2(darkness * math.log2(factor)))
    else:
        _scale_bands(tile, broadcast(factor, 1))


@Kernel
def band_contrast(
    top: int, bottom: int, source: Pixels, target: Pixels, steady: Floats2, pace: Follow, factor: float, falloff: float
) -> None:
    tile = scratch(64)
    for y in range(top, bottom, 8):
        for x in range(0, source.width, 8 * LANES):
            read_coefficients(source, y, x, tile)
            steady_dc(tile, steady, y, x, pace)
            _contrast(tile, factor, falloff)
            write_coefficients(target, y, x, tile)


@Kernel
def band_contrast_tiles(tiles: Floats3, factor: float, falloff: float) -> None:
    """In place, on coefficients laid out [tile][64][lane]."""
    for index in range(len(tiles)):
        _contrast(tiles[index], factor, falloff)
