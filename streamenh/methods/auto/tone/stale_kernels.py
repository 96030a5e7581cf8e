"""Finds what must be rendered again in a static scene. The rest is copied from the frame before."""

from ....simd.compiler import Kernel, Shorts2, inline
from ....simd.memory import copy_bytes
from ....simd.pixels import BLOCK, BLOCK_BITS, MARGIN, Pixels
from ..plane_kernels import SHORT_LANES, SKIPPED, PlaneStates, rows_of_cells

PIECE = 2 * SHORT_LANES  # pixels across, which are rendered or copied together


@Kernel
def find_stale(top: int, bottom: int, states: PlaneStates, cell: int, changed: Shorts2, out: Shorts2) -> None:
    """For each piece of a row of blocks: whether any plane was denoised, or a corner of its cell has `changed`."""
    width, (down, across) = states[0].history.width, states[1].shift
    luma, cb, cr = states[0].grids[SKIPPED], states[1].grids[SKIPPED], states[2].grids[SKIPPED]
    for row in range(*rows_of_cells(top, bottom, BLOCK)):
        upper, lower = changed[row * BLOCK // cell], changed[row * BLOCK // cell + 1]
        for piece in range(out.shape[1]):
            first, last, is_stale = piece * PIECE, min((piece + 1) * PIECE, width) - 1, False
            for block in range(first >> BLOCK_BITS, (last >> BLOCK_BITS) + 1):
                under = row >> down, MARGIN + (block >> across)
                is_stale |= luma[row, MARGIN + block] * cb[under] * cr[under] < 1
            for corner in range(first // cell, last // cell + 2):
                is_stale |= upper[corner] + lower[corner] > 0
            out[row, piece] = is_stale


@inline
def next_span(stale: Shorts2, y: int, start: int, most: int) -> tuple[int, int]:
    """The first and the end column of the next stale pieces from `start` on. They are equal if there are none."""
    pieces, first = stale[y >> BLOCK_BITS], start // PIECE
    while first < len(pieces) and not pieces[first]:
        first += 1
    end = first
    while end < min(len(pieces), first + most // PIECE) and pieces[end]:
        end += 1
    return first * PIECE, end * PIECE


@inline
def copy_rows(first: int, end: int, source: Pixels, target: Pixels) -> None:
    for y in range(first, min(end, target.height)):
        copy_bytes(target.address + y * target.stride, source.address + y * source.stride, target.width * target.size)
