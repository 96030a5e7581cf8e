"""Motion estimation: one vector for each 16x16 block, from the block to its place in the history.

A block is first tried where it is, then along its track and where its neighbours went, then in shrinking rings. One
Lucas-Kanade step gives the fraction of a pixel. A row of blocks never looks at another row's new vectors, so the result
does not depend on the threads.
"""

import math
from typing import NamedTuple

import numpy as np

from ....simd.arithmetic import (
    broadcast,
    join,
    likely,
    max_of_parts,
    split,
    sqrt,
    where_above,
)
from ....simd.compiler import Floats, Floats2, Floats3, Kernel, inline, routine
from ....simd.memory import Memory, address_of, load, load_pairs, scratch, store
from ....simd.pixels import MARGIN, Pixels, read_address
from ....simd.runs import GRADIENT_STEP, SIDE, block_sad, gradient_sums, sum_of_lanes
from ....simd.shorts import load_u8, load_u16, store_u16
from ....simd.vector import LANES
from ..plane_kernels import BORDER, UNIT, Coding, coding_of, gain_of_row, prefetch_ahead, recoded

# Layers of a field: the vector, and the sums of the block's gradients, which tell how sure it is in each direction.
X, Y, XX, XY, YY = range(5)
EVIDENCE = 5  # the share of the block's squared difference that its vector explains
TRACK = 6  # and the next two: the best-supported track that leads to the block
LAYERS = 9
# Tracks have the layers X and Y, even where those are not yet believed, and the evidence that has gathered for them.
SUPPORT, TRACK_LAYERS = 2, 3
# Tallies of each row of blocks: the sum of their directions, how many have clear evidence, and how many have moved.
ACROSS, DOWN, CLEARLY, MOVED = range(4)
TALLIES = 4

OUTSIDE = BORDER - 4  # pixels that a block may lie past the edge, with room left for the taps of the interpolation
_RING = np.array([(0, -1), (0, 1), (-1, 0), (1, 0), (-1, -1), (1, 1), (-1, 1), (1, -1)])  # sides, then corners

# Costs are sums of absolute differences. These are shares of the sum of a block's sigmas.
_STILL = 0.9  # a block that costs less where it is, is not searched for
_MARGIN = 0.03  # a place must beat the best so far by this much
_MISFIT = 0.2  # squared pixels by which a match is taken to be off, when judging what it may cost
_POOR = 3.0  # times that cost: a match that is worse is searched for in wide rings too
DAMPING = 3.0  # variances, of the Lucas-Kanade step
_MOST_MOVES = 4  # of a ring
_STEP_SIZE = 0.95  # of the Lucas-Kanade step, which overshoots on fine texture
_STANDSTILL = 0.3  # pixels
LEAST_MOTION = 0.08  # pixels: less is taken for none, and costs no interpolation
CHANCE, CLEAR = 0.04, 0.25  # evidence that a search finds in noise alone, and that it seldom does
_KEPT, _HANDED_ON = 0.7, 0.2  # shares of a track's support that count in the next frame: at its block, and beside it
_FOLLOWED = 0.05  # the support from which a track is tried, however well the block matches where it is


class Search(NamedTuple):
    sigma: float  # of one pixel's noise, in levels
    slack: float  # levels by which a codec moves the pixels of a block at rest, beside that
    widest: int  # ring, in pixels


class _Match(NamedTuple):
    y: int  # the block's place in the history
    x: int
    cost: float


@inline
def _within_reach(place: int, length: int) -> int:
    return min(max(place, -OUTSIDE), length + OUTSIDE - SIDE)


@inline
def _nearest(value: float) -> int:
    return math.floor(value + 0.5)


@inline
def _begin_blocks(found: Floats3, row: int, first: int, unmoved: Floats2, notes: Memory) -> None:
    """Clears LANES of them. `notes` gets a 1 for each that has not moved, and then its texture in the frame before."""
    stays, cell = broadcast(0.0, 1), MARGIN + first
    if len(unmoved):
        upper, lower, at = unmoved[2 * row], unmoved[min(2 * row + 1, len(unmoved) - 1)], MARGIN + 2 * first
        stays = 1.0 - max_of_parts(1.0 - join((load_pairs(upper, at), load_pairs(lower, at))))
    store(notes, 0, join((stays, load(found[XX, row], cell) + load(found[YY, row], cell))))
    for layer in range(TRACK):
        store(found[layer, row], cell, broadcast(0.0, 1))


@inline
def _continue_tracks(found: Floats3, row: int, first: int, tracks: Floats3) -> None:
    """For LANES blocks."""
    best, cell = broadcast(0.0, 3), MARGIN + first
    for line in range(max(row - 1, 0), min(row + 2, tracks.shape[1])):
        for other in range(cell - 1, cell + 2):
            support = load(tracks[SUPPORT, line], other) * (_KEPT if line == row and other == cell else _HANDED_ON)
            track = join((load(tracks[X, line], other), load(tracks[Y, line], other), support))
            best = where_above(support, split(best)[SUPPORT], track, best)
    for layer, part in enumerate(split(best)):
        store(found[TRACK + layer, row], cell, part)


@inline
def _fetch(source: Pixels, y: int, x: int, coding: Coding, block: int) -> None:
    """Copy a block to the address `block`, packed, as a padded plane holds it."""
    spare = address_of(scratch(1))
    if likely((y + SIDE <= source.height) & (x + SIDE <= source.width) & (source.size == 1)):
        first = source.address + y * source.stride + x
        for row in range(SIDE):
            store_u16(block + 2 * row * SIDE, recoded(load_u8(first + row * source.stride, SIDE), coding))
        return
    for row in range(SIDE):
        at = read_address(source, y + row, x, SIDE, spare)
        samples = load_u8(at, SIDE) if source.size == 1 else load_u16(at, SIDE)
        store_u16(block + 2 * row * SIDE, recoded(samples, coding))


@routine
def _cost(block: int, address: int, stride: int) -> float:
    return float(block_sad(block, address, stride))


@inline
def _better(best: _Match, block: int, history: Pixels, y: int, x: int, margin: float) -> _Match:
    y, x = _within_reach(y, history.height), _within_reach(x, history.width)
    if y == best.y and x == best.x:
        return best
    cost = _cost(block, history.address + y * history.stride + 2 * x, history.stride)
    return _Match(y, x, cost) if cost + margin < best.cost else best


@routine
def _in_rings(best: _Match, block: int, history: Pixels, fair: float, margin: float, radius: int) -> _Match:
    while radius:
        for _ in range(_MOST_MOVES if best.cost > (_POOR * fair if radius > 1 else fair) else 0):
            centre = best
            for index in range(8 if radius > 1 else 4):
                y, x = centre.y + radius * _RING[index, 0], centre.x + radius * _RING[index, 1]
                best = _better(best, block, history, y, x, margin)
            if best.cost == centre.cost:
                break
        radius >>= 1
    return best


@inline
def _refined(match: _Match, block: int, history: Pixels, sigma: float) -> tuple[float, ...]:
    """The fraction of a pixel across and down, the sums of the gradients, and the squared difference it explains."""
    xx, xy, yy, along_x, along_y = gradient_sums(
        block, history.address + match.y * history.stride + 2 * match.x, history.stride
    )
    to_levels = 0.25 * (GRADIENT_STEP / UNIT) ** 2  # the differences span two pixels
    a, b, c, u, v = xx * to_levels, xy * to_levels, yy * to_levels, along_x * 2 * to_levels, along_y * 2 * to_levels
    damping = DAMPING * sigma**2 + 0.01 * (a + c)
    scale = _STEP_SIZE / ((a + damping) * (c + damping) - b * b)
    x, y = ((c + damping) * u - b * v) * scale, ((a + damping) * v - b * u) * scale
    return min(max(x, -1.0), 1.0), min(max(y, -1.0), 1.0), a, b, c, u * x + v * y


@inline
def _squares(cost: float) -> float:
    """The sum of squared differences, in levels, that goes with a cost if they are Gaussian."""
    return (cost / (SIDE * UNIT)) ** 2 * (math.pi / 2) + 1e-3


@routine
def _tally(found: Floats3, row: int, tallies: Floats2) -> None:
    across = down = clear = broadcast(0.0, 1)
    for at in range(MARGIN, found.shape[2] - MARGIN, LANES):
        x, y, evidence = load(found[X, row], at), load(found[Y, row], at), load(found[EVIDENCE, row], at)
        # A blank block goes wherever its region does, and a whole sky of them may agree by chance.
        to_unit = where_above(evidence, CHANCE / 2, 1.0 / (sqrt(x * x + y * y) + LEAST_MOTION), 0.0)
        across, down = across + x * to_unit, down + y * to_unit
        clear += where_above(evidence, CLEAR, 1.0, 0.0)
    tallies[ACROSS, row], tallies[DOWN, row] = sum_of_lanes(across), sum_of_lanes(down)
    tallies[CLEARLY, row] = sum_of_lanes(clear)


@Kernel
def find_motion(
    top: int,
    bottom: int,
    source: Pixels,
    row_gains: Floats,
    history: Pixels,
    unmoved: Floats2,
    last: Floats3,
    coarse: Floats3,
    tracks: Floats3,
    search: Search,
    found: Floats3,
    tallies: Floats2,
) -> None:
    """`unmoved` is 1 for each 8x8 block of `source` that is known not to have moved; it may be empty.

    `last` and `tracks` are of the frame before, and `coarse` is the field of this frame at a quarter of the size.
    """
    block, notes = address_of(scratch(16)), scratch(2)
    rows, noise = found.shape[1], SIDE * SIDE * UNIT * search.sigma
    calm, margin = _STILL * noise, _MARGIN * noise
    stays = math.sqrt(calm**2 + (SIDE * SIDE * UNIT * search.slack) ** 2)
    for row in range(top // SIDE, (bottom + SIDE - 1) // SIDE):
        y = row * SIDE
        coding = coding_of(source, gain_of_row(row_gains, y + SIDE // 2))
        for index in range((source.width + SIDE - 1) // SIDE):
            x, cell, region, lane = index * SIDE, MARGIN + index, MARGIN + (index >> 2), index & (LANES - 1)
            if not lane:
                _begin_blocks(found, row, index, unmoved, notes)
                _continue_tracks(found, row, index, tracks)
            if notes[lane]:
                continue
            texture = notes[LANES + lane]
            _fetch(source, y, x, coding, block)
            wide_x, wide_y = 4 * coarse[X, row >> 2, region], 4 * coarse[Y, row >> 2, region]
            prefetch_ahead(history, y + int(wide_y), x, SIDE, SIDE)
            best = _Match(-BORDER, -BORDER, math.inf)  # out of reach, so that any place is better
            in_place = -1.0  # the cost with no motion, once it is known
            region_stands = abs(wide_x) + abs(wide_y) < 2.5 * _STANDSTILL
            is_followed = region_stands and found[TRACK + SUPPORT, row, cell] > _FOLLOWED
            if abs(last[X, row, cell]) + abs(last[Y, row, cell]) < _STANDSTILL:
                best = _better(best, block, history, y, x, 0.0)
                in_place = best.cost
                if best.cost < stays and region_stands and not is_followed:
                    continue

            # Where nothing tells places apart, the region's motion is a better guess than none.
            best = _better(best, block, history, y + _nearest(wide_y), x + _nearest(wide_x), -margin)
            if is_followed:
                down, across = _nearest(found[TRACK + Y, row, cell]), _nearest(found[TRACK + X, row, cell])
                best = _better(best, block, history, y + down, x + across, -margin)
            # A whole pixel is up to half of one off, which costs as much as the block has texture.
            fair = math.sqrt(stays**2 + texture * (_MISFIT * (SIDE * UNIT) ** 2))
            below, above = min(row + 1, rows - 1), max(row - 1, 0)
            for field, line, place in (
                (found, row, cell - 1),
                (last, row, cell),
                (last, below, cell + 1),
                (last, above, cell),
            ):
                if best.cost > fair:
                    down, across = _nearest(field[Y, line, place]), _nearest(field[X, line, place])
                    best = _better(best, block, history, y + down, x + across, margin)
            if best.cost > fair:
                best = _in_rings(
                    _better(best, block, history, y, x, margin), block, history, fair, margin, search.widest
                )
            part_x, part_y, xx, xy, yy, explained = _refined(best, block, history, search.sigma)
            if in_place < 0:
                in_place = _cost(block, history.address + y * history.stride + 2 * x, history.stride)
            found[EVIDENCE, row, cell] = 1 - (_squares(best.cost) - explained) / _squares(in_place)
            found[X, row, cell], found[Y, row, cell] = best.x - x + part_x, best.y - y + part_y
            found[XX, row, cell], found[XY, row, cell], found[YY, row, cell] = xx, xy, yy
        _tally(found, row, tallies)
