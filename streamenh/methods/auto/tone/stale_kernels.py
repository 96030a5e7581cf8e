"""Finds what must be rendered again in a static scene. The rest is copied from the frame before."""

from ....simd.arithmetic import any_positive, where_above
from ....simd.compiler import Kernel, Shorts2, inline
from ....simd.memory import copy_bytes, load, load_twice
from ....simd.pixels import BLOCK, BLOCK_BITS, LANE_STARTS, MARGIN, Pixels
from ....simd.vector import Vector
from ..plane_kernels import SKIPPED, PlaneState, PlaneStates, rows_of_cells
from .pixel_kernels import PIECE


@inline
def _skipped(state: PlaneState, row: int, block: int) -> Vector:
    """Under LANES blocks of the luma."""
    flags = state.grids[SKIPPED, row >> state.shift[0]]
    return load_twice(flags, MARGIN + (block >> 1)) if state.shift[1] else load(flags, MARGIN + block)


@Kernel
def find_stale(top: int, bottom: int, states: PlaneStates, cell: int, changed: Shorts2, out: Shorts2) -> None:
    """For each piece of a row of blocks: whether any plane was denoised, or a corner of its cell has `changed`."""
    (luma, cb, cr), starts, pieces = states, load(LANE_STARTS, 0), out.shape[1]
    for row in range(*rows_of_cells(top, bottom, BLOCK)):
        for piece in range(pieces):
            block = piece * (PIECE // BLOCK)
            denoised = 1.0 - _skipped(luma, row, block) * _skipped(cb, row, block) * _skipped(cr, row, block)
            inside = min(PIECE, luma.history.width - piece * PIECE)
            out[row, piece] = any_positive(where_above(inside, starts, denoised, 0.0))
        upper, lower = changed[row * BLOCK // cell], changed[row * BLOCK // cell + 1]
        for corner in range(len(upper)):
            if upper[corner] | lower[corner]:
                for piece in range(
                    max(corner - 1, 0) * cell // PIECE, min(((corner + 1) * cell - 1) // PIECE + 1, pieces)
                ):
                    out[row, piece] = 1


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
