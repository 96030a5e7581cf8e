"""Noise reduction of a plane, in time and in space at once.

Blocks on shifted grids are cleaned and summed under a window, so that no grid shows, and no seam between blocks with a
past and blocks without. Going down 4 rows at a time, rings of 8 rows hold the frame, its past and the sums. A ring is
laid out [row][pixel within its block][block], so that a block at any offset is 8 loads.
"""

from typing import NamedTuple

from ....simd.arithmetic import any_positive, clamp, filled, minimum, total
from ....simd.compiler import Floats, Floats2, Floats3, Ints2, Kernel, inline, routine
from ....simd.dct import ROW, forward, inverse
from ....simd.memory import constants8, load, load8, pack, scratch, store, store8
from ....simd.pixels import MARGIN, Pixels, read8
from ....simd.vector import LANES, Vector
from ..align.move_kernels import DOUBT, HELD, HINT, LEVEL
from ..canvas_kernels import TOP, UNIT, ZERO, extend_rows
from .rule_kernels import Block, Rule, clean_tile

_NOW, _PAST, _SUMS = range(3)
RINGS = 3


class Grids(NamedTuple):
    shifts: Ints2  # leftward offsets of the grids that start on, and half-way between, the block rows
    windows: Floats2  # for each grid, 64 weights


class Need(NamedTuple):
    """How much cleaning each block needs: what will not be lifted is left as it is."""

    least: float
    most: float
    shadow: float  # the amount rises to the most from twice this level down to it


class Cleaned(NamedTuple):
    canvas: Pixels
    means: Floats2  # of its 8x8 blocks
    doubts: Floats2


@inline
def _ring_row(rings: Floats3, ring: int, y: int) -> int:
    return (ring * 64 + (y & 7) * 8) * rings.shape[2] + MARGIN


@routine
def _take_rows(plane: Pixels, row_gains: Floats, y: int, rings: Floats3, ring: int) -> None:
    """The rows y to y + 3, mirrored past the plane's last block."""
    address, stride, width, height, size, zero, scale, top = plane
    pitch, blocks, rows = rings.shape[2], (width + 7) >> 3, (height + 7) & ~7
    for row in range(y, y + 4):
        line = -1 - row if row < 0 else row if row < rows else 2 * rows - 1 - row
        gain = row_gains[min(line, len(row_gains) - 1)] if len(row_gains) else 1.0
        scaled = Pixels(address, stride, width, height, size, zero, scale * gain, top)
        for block in range(0, blocks, LANES):
            store8(rings, _ring_row(rings, ring, row) + block, pitch, 0, read8(scaled, line, 8 * block))
        first = (row & 7) * 8
        for phase in range(8):
            rings[ring, first + phase, MARGIN - 1] = rings[ring, first + 7 - phase, MARGIN]
            rings[ring, first + phase, MARGIN + blocks] = rings[ring, first + 7 - phase, MARGIN + blocks - 1]


@inline
def _around(known: Floats3, layer: int, upper: int, lower: int, shifted: int) -> tuple[Vector, Vector]:
    """The mean and the least of the stored blocks that a shifted block overlaps."""
    start = layer * known.shape[1] * known.shape[2]
    a, b = load(known, start + upper), load(known, start + upper - shifted)
    c, d = load(known, start + lower), load(known, start + lower - shifted)
    return (a + b + c + d) * 0.25, minimum(minimum(a, b), minimum(c, d))


@inline
def _block_at(known: Floats3, upper: int, lower: int, shifted: int, need: Need) -> Block:
    level, darkest = _around(known, LEVEL, upper, lower, shifted)
    return Block(
        doubt=_around(known, DOUBT, upper, lower, shifted)[0],
        hint=_around(known, HINT, upper, lower, shifted)[0],
        level=level,
        held=_around(known, HELD, upper, lower, shifted)[1],
        amount=clamp(2.0 - darkest * (1 / need.shadow), need.least, 1.0) * need.most,
    )


@routine
def _add_blocks(y: int, known: Floats3, rule: Rule, need: Need, grids: Grids, rings: Floats3, out: Cleaned) -> None:
    """Add the blocks that start on row `y` to the sums, which completes the rows y to y + 3."""
    now, past = scratch(64), scratch(64)
    rows, pitch = known.shape[1:]
    half, count = (y >> 2) & 1, grids.shifts.shape[1]
    upper, lower = max(y >> 3, 0) * pitch + MARGIN, min((y + 7) >> 3, rows - 1) * pitch + MARGIN
    for index in range(count):
        shift = grids.shifts[half, index]
        shifted = 1 if shift else 0
        for block in range(0, ((out.canvas.width + 7) >> 3) + shifted, LANES):
            about = _block_at(known, upper + block, lower + block, shifted, need)
            doubt, busy = about.doubt, any_positive(1.0 - about.held)
            if busy:
                for row in range(8):
                    at = _ring_row(rings, _NOW, y + row) + block
                    store8(now, row * ROW, LANES, 0, forward(load8(rings, at, pitch, shift)))
                    at = _ring_row(rings, _PAST, y + row) + block
                    store8(past, row * ROW, LANES, 0, forward(load8(rings, at, pitch, shift)))
                doubt = clean_tile(now, past, about, rule)
            if not (half or shifted):
                store(out.doubts, upper + block, doubt)
            for row in range(8):
                if busy:
                    sums = inverse(load8(now, row * ROW, LANES, 0))
                else:
                    sums = load8(rings, _ring_row(rings, _PAST, y + row) + block, pitch, shift)
                sums *= constants8(grids.windows, 64 * (half * count + index) + 8 * row)
                at = _ring_row(rings, _SUMS, y + row) + block
                if index > 0 or row < 4:  # the lower rows are new to the ring
                    sums += load8(rings, at, pitch, shift)
                store8(rings, at, pitch, shift, sums)


@routine
def _write_rows(y: int, rings: Floats3, out: Cleaned) -> None:
    pitch = rings.shape[2]
    for block in range(0, (out.canvas.width + 7) >> 3, LANES):
        sums = filled(0.0, 8)
        for row in range(y, y + 4):
            levels = load8(rings, _ring_row(rings, _SUMS, row) + block, pitch, 0)
            pack(out.canvas.address + row * out.canvas.stride + 16 * block, clamp(levels * UNIT + ZERO, 0.0, TOP), 16)
            sums += levels
        at, mean = (y >> 3) * pitch + MARGIN + block, total(sums) * (1 / 64)
        store(out.means, at, mean + load(out.means, at) if y & 4 else mean)


@Kernel
def clean_plane(
    top: int,
    bottom: int,
    rings: Floats3,
    source: Pixels,
    row_gains: Floats,
    past: Pixels,
    known: Floats3,
    rule: Rule,
    need: Need,
    grids: Grids,
    out: Cleaned,
) -> None:
    """Clean `source`, times `row_gains`, with its aligned `past`. Rows past the end of `row_gains` take its last."""
    # A frame with no past is given as its own, and only then does the past need the gains.
    past_gains = row_gains if past.address == source.address else row_gains[:0]
    for y in range(top - 8, (bottom + 7) & ~7, 4):
        _take_rows(source, row_gains, y + 4, rings, _NOW)
        _take_rows(past, past_gains, y + 4, rings, _PAST)
        if y >= top - 4:
            _add_blocks(y, known, rule, need, grids, rings, out)
        if y >= top:
            _write_rows(y, rings, out)
    extend_rows(out.canvas, top, bottom)
