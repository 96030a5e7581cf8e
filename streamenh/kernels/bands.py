"""Methods that change each 8x8 block's coefficients on their own, from pixels or from a JPEG's coefficients."""

import math

from .blocks import Follow, follow_at
from .compiler import Floats2, Floats3, Kernel, inline
from .dct import ROW, read_coefficients, write_coefficients
from .maths import exp2, log2
from .memory import Memory, load, load8, scratch, store, store8
from .pixels import MARGIN, Pixels, read8, write8
from .simd import filled, magnitude, maximum, where_above
from .vector import LANES, Vector

_LOG2_E = math.log2(math.e)
_NOTHING = 1e-4  # band sums under this are rounding errors


@inline
def _scale_bands(tile: Memory, factor: Vector) -> None:
    """Tang's recursion: each band's contrast against all lower bands is multiplied by `factor`."""
    old = new = magnitude(load(tile, 0))
    for band in range(1, 15):
        gain = factor * where_above(old, _NOTHING, new / (old + 1e-30), 1.0)
        first, last = (0, band) if band < 8 else (band - 7, 7)
        energy = filled(0.0, 1)
        for row in range(first, last + 1):
            at = (7 * row + band) * LANES
            coefficient = load(tile, at)
            energy += magnitude(coefficient)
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
        _scale_bands(tile, filled(factor, 1))


@inline
def _steady_dc(tile: Memory, steady: Floats2, y: int, x: int, pace: Follow) -> None:
    at = (y >> 3) * steady.shape[1] + MARGIN + (x >> 3)
    store(tile, 0, follow_at(steady, at, load(tile, 0) * 0.125, pace) * 8.0)


@Kernel
def band_contrast(
    top: int, bottom: int, source: Pixels, target: Pixels, steady: Floats2, pace: Follow, factor: float, falloff: float
) -> None:
    tile = scratch(64)
    for y in range(top, bottom, 8):
        for x in range(0, source.width, 8 * LANES):
            read_coefficients(source, y, x, tile)
            _steady_dc(tile, steady, y, x, pace)
            _contrast(tile, factor, falloff)
            write_coefficients(target, y, x, tile)


@Kernel
def band_contrast_tiles(tiles: Floats3, factor: float, falloff: float) -> None:
    """In place, on coefficients laid out [tile][64][lane]."""
    for index in range(len(tiles)):
        _contrast(tiles[index], factor, falloff)


@Kernel
def alpha_root(
    top: int, bottom: int, source: Pixels, target: Pixels, steady: Floats2, pace: Follow, alpha: float
) -> None:
    tile = scratch(64)
    for y in range(top, bottom, 8):
        for x in range(0, source.width, 8 * LANES):
            read_coefficients(source, y, x, tile)
            _steady_dc(tile, steady, y, x, pace)
            for at in range(0, 8 * ROW, ROW):
                c = load8(tile, at, LANES, 0)
                store8(tile, at, LANES, 0, c * exp2(log2(magnitude(c) + _NOTHING) * (alpha - 1)))
            write_coefficients(target, y, x, tile)


@Kernel
def add_to_blocks(top: int, bottom: int, source: Pixels, target: Pixels, offsets: Floats2) -> None:
    """A change of the DC alone needs no transform."""
    for y in range(top, bottom):
        for x in range(0, source.width, 8 * LANES):
            write8(target, y, x, read8(source, y, x) + load(offsets, (y >> 3) * offsets.shape[1] + MARGIN + (x >> 3)))
