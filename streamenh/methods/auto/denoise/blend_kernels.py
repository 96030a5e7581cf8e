"""Finds the chroma that can do without the filter: under faint noise a running mean does as well between its turns."""

from ....simd.arithmetic import any_positive, broadcast, where_above
from ....simd.compiler import Kernel, inline
from ....simd.fixed_point import WHOLE_SHARE
from ....simd.memory import address_of, load, pack, scratch, store
from ....simd.pixels import MARGIN, Pixels
from ....simd.shorts import add, load_u16, multiply_rounded, store_u16, subtract
from ....simd.vector import LANES, Vector
from ..measure.static_kernels import RUN_BYTES, SLIGHT, TILE, Limits, excess_in_tile
from ..plane_kernels import LEVEL, SHORT_LANES, SKIPPED, PlaneStates, coding_of, repeat_edges, rows_of

RATE = 0.3  # the share of the way from the history to the source


@inline
def _blend_tile(tile: int, rates: Vector, history: Pixels, y: int, x: int) -> None:
    shares = address_of(scratch(4))
    pack(shares, broadcast(rates * WHOLE_SHARE, 8), 16)
    for part in range(0, 16 * LANES, RUN_BYTES):
        share = load_u16(shares + part, SHORT_LANES)
        for line in range(8):
            at = history.address + (y + line) * history.stride + 2 * x + part
            old, new = load_u16(at, SHORT_LANES), load_u16(tile + 8 * part + line * RUN_BYTES, SHORT_LANES)
            store_u16(at, add(old, multiply_rounded(subtract(new, old), share)))


@Kernel
def match_chroma(
    top: int, bottom: int, sources: tuple[Pixels, Pixels, Pixels], states: PlaneStates, limits: Limits, blends: bool
) -> None:
    """Only blocks that differ slightly from their history stay skipped. If it `blends`, all such become so."""
    tile = address_of(scratch(TILE))
    for index in range(1, 3):
        source, history, grids = sources[index], states[index].history, states[index].grids
        first, end = rows_of(states[index], top, bottom)
        coding = coding_of(source, 1.0)
        last = (source.width - 1) >> 3
        for y in range(first, end, 8):
            levels, skipped = grids[LEVEL, y >> 3], grids[SKIPPED, y >> 3]
            for block in range(0, last + 1, LANES):
                level, was_skipped = load(levels, MARGIN + block), load(skipped, MARGIN + block)
                if not (blends or any_positive(was_skipped)):
                    continue
                excess = excess_in_tile(source, coding, history, y, 8 * block, level, limits, tile)
                matches = where_above(excess, SLIGHT, 0.0, 1.0)
                if blends:
                    _blend_tile(tile, matches * (1.0 - was_skipped) * RATE, history, y, 8 * block)
                store(skipped, MARGIN + block, matches if blends else matches * was_skipped)
            repeat_edges(skipped, last)
