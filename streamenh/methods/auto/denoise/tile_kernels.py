"""Brings a tile of blocks to the network and back: from where they lie, or from a queue of scattered ones."""

from ....simd.arithmetic import broadcast, join, split
from ....simd.blocks import TILE, copy_block, tile_like
from ....simd.compiler import Floats3, inline, routine
from ....simd.dct import ROW, forward, inverse
from ....simd.memory import (
    Memory,
    address_of,
    copy_bytes,
    load,
    load8,
    look_up,
    pack_saturating,
    prefetch,
    scratch,
    store,
    store8,
    unpack,
)
from ....simd.pixels import MARGIN, Pixels
from ....simd.shorts import load_u16, store_u16
from ....simd.vector import LANES, Vector
from ..plane_kernels import POSTERIOR, SKIPPED, UNIT, ZERO
from .network_kernels import FACTS, RESULTS, ROOM, Prepared, fact, filter_tile

# More facts of a block: its place, and the gain of each of its 8 rows.
X, Y, GAINS = range(FACTS, FACTS + 3)
BLOCKS = (GAINS + 8) * ROOM // LANES  # parts of `scratch` for them all


@inline
def _fetch_below(address: int, stride: int, size: int) -> None:
    """The CPU's own prefetcher does not follow 8 rows abreast."""
    for offset in range(0, size, 64):
        prefetch(address + 8 * stride + offset)


@inline
def _transformed(samples: Vector, gain: Vector, source: Pixels) -> Vector:
    scale = gain * (source.scale * UNIT)
    return forward(samples * scale + (ZERO - scale * source.zero))


@routine
def filter_in_place(
    source: Pixels, y: int, x: int, blocks: Memory, network: Prepared, history: Pixels, results: Memory
) -> None:
    """Reads with no regard for edges."""
    now, before = scratch(64), scratch(64)
    first, target = source.address + y * source.stride + x * source.size, history.address + y * history.stride + 2 * x
    for line in range(8):
        at, gain = first + line * source.stride, fact(blocks, GAINS + line)
        if source.size == 1:
            _fetch_below(at, source.stride, 8 * LANES)
            store8(now, line * ROW, LANES, 0, _transformed(unpack(at, 8, 8), gain, source))
        else:
            _fetch_below(at, source.stride, 16 * LANES)
            store8(now, line * ROW, LANES, 0, _transformed(unpack(at, 8, 16), gain, source))
    if network.has_history:
        for line in range(8):
            _fetch_below(target + line * history.stride, history.stride, 16 * LANES)
            store8(before, line * ROW, LANES, 0, forward(unpack(target + line * history.stride, 8, 16)))
    else:
        copy_bytes(address_of(before), address_of(now), 4 * 8 * ROW)
    filter_tile(now, before, blocks, network, results)
    for line in range(8):
        dc, a, b, c, d, e, f, g = split(load8(now, line * ROW, LANES, 0))
        pack_saturating(target + line * history.stride, inverse(join((dc + 0.5, a, b, c, d, e, f, g))))  # to round


@routine
def enqueue(queue: Memory, count: int, blocks: Memory) -> int:
    """Adds the blocks that are not skipped to the `count` that wait, and returns how many wait then."""
    lanes, taken = scratch(1), 0
    store(lanes, 0, broadcast(0.0, 1))
    for lane in range(LANES):
        lanes[taken] = lane
        taken += blocks[SKIPPED * ROOM + lane] == 0  # no branch, which would be a toss-up
    for at in range(0, BLOCKS * LANES, ROOM):
        store(queue, at + count, look_up(blocks, at, LANES, load(lanes, 0)))
    return count + taken


@routine
def _gather(plane: Pixels, queue: Memory, count: int, address: int) -> Pixels:
    """Copies the first blocks of the queue side by side."""
    tile = tile_like(plane, address)
    for lane in range(count):
        copy_block(plane, int(queue[Y * ROOM + lane]), int(queue[X * ROOM + lane]), tile, lane)
    return tile


@routine
def filter_queued(
    queue: Memory, count: int, source: Pixels, network: Prepared, grid: tuple[int, int], history: Pixels, grids: Floats3
) -> int:
    """Filters a tile's worth of the `count` blocks that wait, and returns how many are left."""
    results, taken = scratch(RESULTS), min(count, LANES)
    now = _gather(source, queue, taken, address_of(scratch(TILE)))
    tile = _gather(history, queue, taken, address_of(scratch(TILE)))
    filter_in_place(now, 0, 0, queue, network, tile, results)
    for lane in range(taken):
        y, x = int(queue[Y * ROOM + lane]), int(queue[X * ROOM + lane])
        for line in range(8):
            denoised = load_u16(tile.address + line * tile.stride + 16 * lane, 8)
            store_u16(history.address + (y + line) * history.stride + 2 * x, denoised)
        row, column = (y + grid[0]) >> 3, MARGIN + ((x + grid[1]) >> 3)
        if row < grids.shape[1] and x + grid[1] < source.width:
            for index in range(RESULTS):
                grids[POSTERIOR + index, row, column] = results[index * LANES + lane]
    for at in range(0, BLOCKS * LANES, ROOM):
        store(queue, at, load(queue, at + LANES))
    return count - taken
