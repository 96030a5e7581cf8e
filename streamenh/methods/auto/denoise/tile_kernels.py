"""Brings a tile of blocks to the network and back: from where they lie, or from a queue of scattered ones."""

from ....simd.arithmetic import broadcast, join, split
from ....simd.blocks import TILE, copy_block, tile_like
from ....simd.compiler import Floats3, routine
from ....simd.dct import ROW, forward, inverse
from ....simd.memory import (
    Memory,
    address_of,
    load,
    load8,
    load_parts,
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
from ..plane_kernels import POSTERIOR, SKIPPED, STATISTICS, UNIT, ZERO
from .network_kernels import Block, Prepared, filter_tile

# A queue has two tiles' room for each fact of a block: the gains of its 8 rows, its place, and what `Block` holds.
_ROOM = 2 * LANES
_Y, _X, _NOISIER, _AMOUNT, _CONTEXT = range(8 * _ROOM, 13 * _ROOM, _ROOM)
_END = _CONTEXT + SKIPPED * _ROOM  # the context is the layers before that one
_COPIED = (_END - _X) // _ROOM  # facts that differ from lane to lane
_FACTS, _RESULTS = _COPIED + 1, STATISTICS + 1
QUEUE = _END // LANES


@routine
def filter_in_place(
    source: Pixels, gains: Memory, y: int, x: int, block: Block, network: Prepared, history: Pixels
) -> Vector:
    """Reads with no regard for edges. `gains` has a part for each row. Returns what `filter_tile` does."""
    now, before = scratch(64), scratch(64)
    first, target = source.address + y * source.stride + x * source.size, history.address + y * history.stride + 2 * x
    for line in range(8):
        at, old = first + line * source.stride, target + line * history.stride
        # The CPU's own prefetcher does not follow 8 rows abreast.
        for offset in range(0, 16 * LANES, 64):
            prefetch(at + 8 * source.stride + (offset >> (2 - source.size)))
            prefetch(old + 8 * history.stride + offset)
        samples = unpack(at, 8, 8) if source.size == 1 else unpack(at, 8, 16)
        scale = load(gains, line * LANES) * (source.scale * UNIT)
        new = forward(samples * scale + (ZERO - scale * source.zero))
        store8(now, line * ROW, LANES, 0, new)
        store8(before, line * ROW, LANES, 0, forward(unpack(old, 8, 16)) if network.has_history else new)
    results = filter_tile(now, before, block, network)
    for line in range(8):
        dc, a, b, c, d, e, f, g = split(load8(now, line * ROW, LANES, 0))
        pack_saturating(target + line * history.stride, inverse(join((dc + 0.5, a, b, c, d, e, f, g))))  # to round
    return results


@routine
def enqueue(queue: Memory, count: int, y: int, starts: Vector, gains: Memory, block: Block) -> int:
    """Adds the blocks that are not skipped to the `count` that wait, and returns how many wait then."""
    facts = scratch(_FACTS)
    for index, fact in enumerate((block.skipped, starts, block.noisier, block.amount)):
        store(facts, index * LANES, fact)
    store(facts, 4 * LANES, block.context)
    for line in range(8):
        store(queue, line * _ROOM + count, load(gains, line * LANES))
    store(queue, _Y + count, broadcast(y, 1))
    for lane in range(LANES):
        for index in range(_COPIED):
            queue[_X + index * _ROOM + count] = facts[(1 + index) * LANES + lane]
        count += facts[lane] == 0  # no branch, which would be a toss-up
    return count


@routine
def _gather(plane: Pixels, queue: Memory, count: int, address: int) -> Pixels:
    """Copies the first blocks of the queue side by side."""
    tile = tile_like(plane, address)
    for lane in range(count):
        copy_block(plane, int(queue[_Y + lane]), int(queue[_X + lane]), tile, lane)
    return tile


@routine
def filter_queued(
    queue: Memory, count: int, source: Pixels, network: Prepared, grid: tuple[int, int], history: Pixels, grids: Floats3
) -> int:
    """Filters a tile's worth of the `count` blocks that wait, and returns how many are left."""
    gains, results, taken = scratch(8), scratch(_RESULTS), min(count, LANES)
    now = _gather(source, queue, taken, address_of(scratch(TILE)))
    tile = _gather(history, queue, taken, address_of(scratch(TILE)))
    store8(gains, 0, LANES, 0, load8(queue, 0, _ROOM, 0))
    context = scratch(SKIPPED)
    for index in range(SKIPPED):
        store(context, index * LANES, load(queue, _CONTEXT + index * _ROOM))
    block = Block(load_parts(context, 0, SKIPPED), load(queue, _NOISIER), broadcast(0.0, 1), load(queue, _AMOUNT))
    store(results, 0, filter_in_place(now, gains, 0, 0, block, network, tile))
    for lane in range(taken):
        y, x = int(queue[_Y + lane]), int(queue[_X + lane])
        for line in range(8):
            denoised = load_u16(tile.address + line * tile.stride + 16 * lane, 8)
            store_u16(history.address + (y + line) * history.stride + 2 * x, denoised)
        row, column = (y + grid[0]) >> 3, MARGIN + ((x + grid[1]) >> 3)
        if row < grids.shape[1] and x + grid[1] < source.width:
            for index in range(_RESULTS):
                grids[POSTERIOR + index, row, column] = results[index * LANES + lane]
    for at in range(0, _END, _ROOM):
        store(queue, at, load(queue, at + LANES))
    return count - taken
