"""Motion compensation: brings the cleaned past, and what is known of each of its blocks, to where things are now."""

import math

from ....simd.arithmetic import clamp
from ....simd.compiler import Floats2, Floats3, Kernel, inline, routine
from ....simd.memory import copy_bytes
from ....simd.pixels import MARGIN, Pixels
from ....simd.runs import SIDE, load_run, store_run
from ....simd.vector import LANES, Vector
from ..canvas_kernels import TOP, fetch_ahead
from .motion_kernels import X, Y, within_reach

# Layers of what is known of each 8x8 block before it is cleaned.
DOUBT = 0  # about its past: 1 for a past of one frame, and less for a longer one
HINT = 1  # luma: 1 if the source's block is just as it was. Chroma: the doubt of the luma, once that is cleaned
LEVEL = 2  # of the luma
HELD = 3  # 1 if it has long been just as it is, and has not moved
KNOWN = 4

SHARPNESS = 0.75  # of Keys's cubic; the usual 0.5 would blur what is moved again and again


@inline
def _taps(t: float) -> tuple[float, float, float, float]:
    s = 1 - t
    before, after = -SHARPNESS * t * s * s, -SHARPNESS * t * t * s
    later = t * t * (3 - 2 * t) - before
    return before, 1 - later - before - after, later, after


@inline
def _along_row(at: int, taps: tuple[float, float, float, float]) -> Vector:
    a, b, c, d = load_run(at - 2, 16), load_run(at, 16), load_run(at + 2, 16), load_run(at + 4, 16)
    return a * taps[0] + b * taps[1] + c * taps[2] + d * taps[3]


@routine
def _move_block(past: Pixels, y: int, x: int, rows: int, columns: int, down: float, across: float, out: Pixels) -> None:
    """May write up to 16 columns, whatever `columns` is."""
    whole_y, whole_x = math.floor(down), math.floor(across)
    origin = within_reach(y + whole_y, past.height) * past.stride + 2 * within_reach(x + whole_x, past.width)
    source, target = past.address + origin, out.address + y * out.stride + 2 * x
    if down == whole_y and across == whole_x:
        for row in range(rows):
            copy_bytes(target + row * out.stride, source + row * past.stride, 2 * SIDE)
        return
    row_taps, taps = _taps(across - whole_x), _taps(down - whole_y)
    for column in range(0, columns, LANES):
        at = source + 2 * column
        a, b, c = (
            _along_row(at - past.stride, row_taps),
            _along_row(at, row_taps),
            _along_row(at + past.stride, row_taps),
        )
        for row in range(rows):
            d = _along_row(at + (row + 2) * past.stride, row_taps)
            moved = a * taps[0] + b * taps[1] + c * taps[2] + d * taps[3]
            store_run(target + row * out.stride + 2 * column, clamp(moved, 0.0, TOP), 16)
            a, b, c = b, c, d


@Kernel
def move_plane(top: int, bottom: int, past: Pixels, field: Floats3, shift: tuple[int, int], out: Pixels) -> None:
    """`top` and `bottom` are rows of the luma. `shift` is 1, down and across, where this plane has half its size."""
    rows, columns = SIDE >> shift[0], SIDE >> shift[1]
    for row in range(top // SIDE, (bottom + SIDE - 1) // SIDE):
        for cell in range((past.width + columns - 1) // columns):
            down, across = field[Y, row, MARGIN + cell] * (rows / SIDE), field[X, row, MARGIN + cell] * (columns / SIDE)
            fetch_ahead(past, row * rows + int(down) + 2, cell * columns, rows, columns)
            fetch_ahead(out, row * rows, cell * columns, rows, columns)
            _move_block(past, row * rows, cell * columns, rows, columns, down, across, out)


@Kernel
def describe_blocks(
    top: int,
    bottom: int,
    doubts: Floats2,
    held: Floats2,
    field: Floats3,
    hints: Floats2,
    levels: Floats2,
    width: int,
    shift: tuple[int, int],
    known: Floats3,
) -> None:
    """Each block takes the doubt of the old block nearest to where it came from.

    `hints` and `levels` are for the luma's blocks, and `top`, `bottom` and `width` are the luma's too.
    """
    rows, (down, across) = len(doubts), shift
    last_luma, last = (width - 1) >> 3, (width - 1) >> (3 + across)
    for row in range(top >> (3 + down), ((bottom - 1) >> (3 + down)) + 1):
        upper, lower = row << down, min((row << down) + down, len(levels) - 1)
        for block in range(last + 1):
            left, right = MARGIN + (block << across), MARGIN + min((block << across) + across, last_luma)
            cell = MARGIN + ((block << across) >> 1)
            move_x, move_y = field[X, upper >> 1, cell], field[Y, upper >> 1, cell]
            old_row = int(row + move_y * (0.125 / (1 << down)) + 0.5)
            old_block = int(block + move_x * (0.125 / (1 << across)) + 0.5)
            at = MARGIN + block
            known[DOUBT, row, at] = doubts[min(max(old_row, 0), rows - 1), MARGIN + min(max(old_block, 0), last)]
            known[HELD, row, at] = held[row, at] if move_x == 0 and move_y == 0 else 0
            if down or across:
                known[HINT, row, at] = max(
                    hints[upper, left], hints[upper, right], hints[lower, left], hints[lower, right]
                )
                known[LEVEL, row, at] = (
                    levels[upper, left] + levels[upper, right] + levels[lower, left] + levels[lower, right]
                ) / 4
            else:
                known[HINT, row, at], known[LEVEL, row, at] = hints[row, at], levels[row, at]
        known[HELD, row, MARGIN + last + 2 :] = 1  # so that lanes past the edge keep no tile busy
        for layer in range(KNOWN):  # shifted blocks reach one past each side
            known[layer, row, MARGIN - 1] = known[layer, row, MARGIN]
            known[layer, row, MARGIN + last + 1] = known[layer, row, MARGIN + last]
