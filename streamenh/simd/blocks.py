"""Brings 8x8 blocks that lie anywhere side by side, where kernels can read them as a tile."""

from .compiler import inline
from .memory import address_of, scratch
from .pixels import Pixels, read_address
from .shorts import load_u16, store_u16
from .vector import LANES

_STRIDE = 16 * LANES + 16  # bytes; a row of 8-bit samples is copied with the 8 that follow it
TILE = 36  # parts of `scratch` that hold 8 such rows


@inline
def tile_like(plane: Pixels, address: int) -> Pixels:
    return Pixels(address, _STRIDE, 8 * LANES, 8, plane.size, plane.zero, plane.scale, plane.top)


@inline
def copy_block(plane: Pixels, y: int, x: int, tile: Pixels, lane: int) -> None:
    """Fill the lanes in order. Past the plane's edge, its last pixels are repeated."""
    target, spare = tile.address + 8 * lane * plane.size, address_of(scratch(1))
    if (min(x, y) >= 0) & (x + 16 <= plane.width) & (y + 8 <= plane.height):
        first = plane.address + y * plane.stride + x * plane.size
        for line in range(8):
            store_u16(target + line * _STRIDE, load_u16(first + line * plane.stride, 8))
    else:
        for line in range(8):
            store_u16(target + line * _STRIDE, load_u16(read_address(plane, y + line, x, 16 // plane.size, spare), 8))
