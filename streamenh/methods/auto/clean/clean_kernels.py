"""Noise reduction of a plane, in time and in space at once.

The canvas holds the aligned past, and each 8x8 block of it is replaced by its cleaned present. The grid of blocks
shifts from frame to frame, so the past that a block leans on hides its edges, and deblocking hides the rest. A frame
with no past is cleaned on several grids, which are summed under a window.
"""

from typing import NamedTuple

import numpy as np

from ....simd.arithmetic import any_positive, clamp, filled, maximum, minimum
from ....simd.compiler import Floats, Floats2, Floats3, Kernel, inline
from ....simd.dct import ROW, forward, inverse
from ....simd.maths import rough_log2
from ....simd.memory import constants8, load, load8, pack, scratch, store, store8, unpack
from ....simd.pixels import MARGIN, Pixels, read8
from ....simd.vector import LANES, Vector
from ..align.move_kernels import DOUBT, HELD, HINT, LEVEL
from ..canvas_kernels import TOP, UNIT, ZERO
from .rule_kernels import Block, Rule, clean_tile

_LANE_STARTS = 8 * np.arange(LANES, dtype=np.float32)


class Need(NamedTuple):
    """How much cleaning each block needs: what will not be lifted is left as it is."""

    least: float
    most: float
    shadow: float  # the amount rises to the most from twice this level down to it


@inline
def _around(known: Floats3, layer: int, upper: int, lower: int, shifted: int) -> tuple[Vector, Vector]:
    """The mean and the least of the stored blocks that a shifted block overlaps."""
    start = layer * known.shape[1] * known.shape[2]
    a, b = load(known, start + upper), load(known, start + upper - shifted)
    c, d = load(known, start + lower), load(known, start + lower - shifted)
    return (a + b + c + d) * 0.25, minimum(minimum(a, b), minimum(c, d))


@inline
def _padded_noise(start: Vector, length: int) -> Vector:
    """In stops. A block that hangs over the picture's edge repeats the last line, and so that line's noise."""
    inside = maximum(minimum(start + 8.0, length) - maximum(start, 0.0), 1.0)
    return rough_log2(((9.0 - inside) * (9.0 - inside) + inside - 1.0) * 0.125)


@inline
def _block_at(
    known: Floats3, upper: int, lower: int, shifted: int, doubt: Vector, noisier: Vector, need: Need
) -> Block:
    level, darkest = _around(known, LEVEL, upper, lower, shifted)
    return Block(
        doubt=doubt,
        hint=_around(known, HINT, upper, lower, shifted)[0],
        level=level,
        noisier=noisier,
        held=_around(known, HELD, upper, lower, shifted)[1],
        amount=clamp(2.0 - darkest * (1 / need.shadow), need.least, 1.0) * need.most,
    )


@inline
def _lit(plane: Pixels, row_gains: Floats, y: int) -> Pixels:
    address, stride, width, height, size, zero, scale, top = plane
    return Pixels(
        address, stride, width, height, size, zero, scale * row_gains[min(max(y, 0), len(row_gains) - 1)], top
    )


@Kernel
def clean_plane(
    top: int,
    bottom: int,
    source: Pixels,
    row_gains: Floats,
    known: Floats3,
    rule: Rule,
    need: Need,
    grid: tuple[int, int],
    has_past: bool,
    canvas: Pixels,
    doubts: Floats2,
    seams: Floats2,
) -> None:
    """Clean `source`, times `row_gains`, into `canvas`. The blocks start `grid` pixels up and to the left.

    Rows past the end of `row_gains` take its last. `seams` gets the largest step that each block may leave.
    """
    now, past = scratch(64), scratch(64)
    (up, left), (rows, pitch) = grid, doubts.shape
    shifted = 1 if left else 0
    ahead = 1 if left < 4 else 0  # the frame before had the other grid, and the doubts are for its blocks
    for y in range(top - up, bottom if bottom == source.height else bottom - up, 8):
        row = (y + up) >> 3
        upper, lower = max(y >> 3, 0) * pitch + MARGIN, min(row, rows - 1) * pitch + MARGIN
        old_upper = min(max(row + ahead - 1, 0), rows - 1) * pitch + MARGIN
        old_lower = min(row + ahead, rows - 1) * pitch + MARGIN
        row_noisier = _padded_noise(filled(y, 1), source.height)
        for x in range(-left, source.width, 8 * LANES):
            block = (x + left) >> 3
            doubt = _around(known, DOUBT, old_upper + block + ahead, old_lower + block + ahead, 1)[0]
            noisier = row_noisier + _padded_noise(load(_LANE_STARTS, 0) + x, source.width)
            about = _block_at(known, upper + block, lower + block, shifted, doubt, noisier, need)
            if any_positive(1.0 - about.held):
                for line in range(8):
                    new = forward(read8(_lit(source, row_gains, y + line), y + line, x))
                    store8(now, line * ROW, LANES, 0, new)
                    store8(past, line * ROW, LANES, 0, forward(read8(canvas, y + line, x)) if has_past else new)
                doubt = clean_tile(now, past, about, rule)
                for line in range(8):
                    samples = clamp(inverse(load8(now, line * ROW, LANES, 0)) * UNIT + ZERO, 0.0, TOP)
                    pack(canvas.address + (y + line) * canvas.stride + 2 * x, samples, 16)
            if row < rows:
                store(doubts, lower + block, doubt)
                store(seams, lower + block, doubt * doubt * about.amount * (1.0 - about.held) * rule.seam)
        if row < rows:
            seams[row, MARGIN + ((source.width + 7) >> 3)] = 0


@Kernel
def add_under_window(top: int, bottom: int, cleaned: Pixels, window: Floats2, first: bool, out: Pixels) -> None:
    """`window` holds a weight for each pixel of an unshifted block."""
    for y in range(top, bottom):
        weights = constants8(window, 8 * (y & 7))
        for at in range(y * out.stride, y * out.stride + 2 * out.width, 16 * LANES):
            share = (unpack(cleaned.address + at, 8, 16) - ZERO) * weights  # from level 0, so that grey stays exact
            sums = share + ZERO if first else share + unpack(out.address + at, 8, 16)
            pack(out.address + at, clamp(sums, 0.0, TOP), 16)
