"""Brings a tile of blocks to the rule and back: from where they lie side by side, or from a queue of scattered ones."""

from ....simd.arithmetic import clamp, filled, where_above
from ....simd.blocks import TILE, copy_block, tile_like
from ....simd.compiler import Floats3, inline, routine
from ....simd.dct import ROW, forward, inverse
from ....simd.memory import Memory, address_of, load, load8, pack, prefetch, scratch, store, store8, unpack
from ....simd.pixels import MARGIN, Pixels
from ....simd.vector import LANES, Vector
from ....simd.words import load_words, store_words
from ..canvas_kernels import NEW_DOUBT, SEAM, TOP, UNIT, ZERO
from .rule_kernels import Block, Rule, clean_tile

# A queue has two tiles' room for each fact of a block: the gains of its 8 rows, its place, and what `Block` holds.
_ROOM = 2 * LANES
_Y, _X, _DOUBT, _HINT, _LEVEL, _NOISIER, _AMOUNT, _END = range(8 * _ROOM, 16 * _ROOM, _ROOM)
QUEUE = _END // LANES


@routine
def clean_in_place(source: Pixels, gains: Memory, y: int, x: int, about: Block, rule: Rule, canvas: Pixels) -> Vector:
    """Reads with no regard for edges. `gains` has a part for each row. Returns the doubt about the tile."""
    now, past = scratch(64), scratch(64)
    first, target = source.address + y * source.stride + x * source.size, canvas.address + y * canvas.stride + 2 * x
    for line in range(8):
        at, old = first + line * source.stride, target + line * canvas.stride
        # The CPU's own prefetcher does not follow 8 rows abreast.
        for offset in range(0, 16 * LANES, 64):
            prefetch(at + 8 * source.stride + (offset >> (2 - source.size)))
            prefetch(old + 8 * canvas.stride + offset)
        samples = unpack(at, 8, 8) if source.size == 1 else unpack(at, 8, 16)
        scale = load(gains, line * LANES) * (source.scale * UNIT)
        new = forward(samples * scale + (ZERO - scale * source.zero))
        store8(now, line * ROW, LANES, 0, new)
        store8(past, line * ROW, LANES, 0, forward(unpack(old, 8, 16)) if rule.has_past else new)
    doubt = clean_tile(now, past, about, rule)
    for line in range(8):
        pack(target + line * canvas.stride, clamp(inverse(load8(now, line * ROW, LANES, 0)), 0.0, TOP), 16)
    return doubt


@inline
def seam_of(about: Block, doubt: Vector, rule: Rule) -> Vector:
    return where_above(about.held, 0.0, -1.0, doubt * doubt * about.amount * rule.seam)


@routine
def enqueue(queue: Memory, count: int, y: int, starts: Vector, gains: Memory, about: Block) -> int:
    """Adds the blocks that are not held to the `count` that wait, and returns how many wait then."""
    facts = scratch(7)
    for index, fact in enumerate(
        (about.held, starts, about.doubt, about.hint, about.level, about.noisier, about.amount)
    ):
        store(facts, index * LANES, fact)
    for line in range(8):
        store(queue, line * _ROOM + count, load(gains, line * LANES))
    store(queue, _Y + count, filled(y, 1))
    for lane in range(LANES):
        for index in range(6):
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
def clean_queued(
    queue: Memory, count: int, source: Pixels, rule: Rule, grid: tuple[int, int], canvas: Pixels, grids: Floats3
) -> int:
    """Cleans a tile's worth of the `count` blocks that wait, and returns how many are left."""
    gains, results, taken = scratch(8), scratch(2), min(count, LANES)
    now, past = (
        _gather(source, queue, taken, address_of(scratch(TILE))),
        _gather(canvas, queue, taken, address_of(scratch(TILE))),
    )
    store8(gains, 0, LANES, 0, load8(queue, 0, _ROOM, 0))
    about = Block(
        doubt=load(queue, _DOUBT),
        hint=load(queue, _HINT),
        level=load(queue, _LEVEL),
        noisier=load(queue, _NOISIER),
        held=filled(0.0, 1),
        amount=load(queue, _AMOUNT),
    )
    doubt = clean_in_place(now, gains, 0, 0, about, rule, past)
    store(results, 0, doubt)
    store(results, LANES, seam_of(about, doubt, rule))
    for lane in range(taken):
        y, x = int(queue[_Y + lane]), int(queue[_X + lane])
        for line in range(8):
            cleaned = load_words(past.address + line * past.stride + 16 * lane, 8)
            store_words(canvas.address + (y + line) * canvas.stride + 2 * x, cleaned)
        row, block = (y + grid[0]) >> 3, MARGIN + ((x + grid[1]) >> 3)
        if row < grids.shape[1] and x + grid[1] < source.width:
            grids[NEW_DOUBT, row, block], grids[SEAM, row, block] = results[lane], results[LANES + lane]
    for at in range(0, _END, _ROOM):
        store(queue, at, load(queue, at + LANES))
    return count - taken
