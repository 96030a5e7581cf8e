"""Methods that change each 8x8 block's coefficients on their own, from pixels or from a JPEG's coefficients."""

from .compiler import Floats2, Kernel, inline
from .dct import read_coefficients, write_coefficients
from .pixels import MARGIN, Pixels
from .simd import LANES, Memory, Vector, filled, load, magnitude, scratch, store, where_above

_NOTHING = 1e-4  # band sums under this are rounding errors


@inline
def scale_bands(tile: Memory, factor: Vector) -> None:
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


@Kernel
def band_contrast(top: int, bottom: int, source: Pixels, target: Pixels, factors: Floats2) -> None:
    tile = scratch(64)
    for y in range(top, bottom, 8):
        for x in range(0, source.width, 8 * LANES):
            read_coefficients(source, y, x, tile)
            scale_bands(tile, load(factors, (y >> 3) * factors.shape[1] + MARGIN + (x >> 3)))
            write_coefficients(target, y, x, tile)
