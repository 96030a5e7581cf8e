"""Motion compensation: brings the cleaned past, and what is known of each of its blocks, to where things are now."""

import math

from ....simd.arithmetic import where_above
from ....simd.compiler import Floats, Floats2, Floats3, Kernel, inline
from ....simd.memory import load, store
from ....simd.pixels import MARGIN, Pixels
from ....simd.runs import SIDE
from ....simd.vector import LANES
from ....simd.words import Words, load_words, minus, plus, scaled, store_words
from ..canvas_kernels import ZERO, fetch_ahead
from .motion_kernels import X, Y, within_reach

# Layers of what is known of each 8x8 block before it is cleaned.
DOUBT = 0  # about its past: 1 for a past of one frame, and less for a longer one
HINT = 1  # luma: 1 if the source's block is just as it was. Chroma: the doubt of the luma, once that is cleaned
LEVEL = 2  # of the luma
HELD = 3  # 1 if it has long been just as it is, and has not moved
KNOWN = 4

_HOLD_AFTER = 4  # frames. Blended in for longer, a block's frozen noise would creep back

SHARPNESS = 0.75  # of Keys's cubic; the usual 0.5 would blur what is moved again and again


Taps = tuple[int, int, int, int]


@inline
def _of_zero(weight: int) -> int:
    return (int(ZERO) * weight) >> 16


@inline
def _taps(t: float) -> Taps:
    """The sizes of the cubic's weights, of which the outer two are negative, as shares of 65536."""
    near, far = min(t, 1 - t), max(t, 1 - t)
    outer_near, outer_far = int(65536 * SHARPNESS * near * far * far), int(65536 * SHARPNESS * near * near * far)
    larger = min(int(65536 * far * far * (3 - 2 * far)) + outer_far, 65535)
    # Products are rounded down. With this weight they still add up at level 0, so that grey takes no tint.
    rest = ZERO + _of_zero(outer_near) + _of_zero(outer_far) - _of_zero(larger)
    smaller = int((rest + 0.5) * (65536 / ZERO) + 0.5)
    return (outer_near, larger, smaller, outer_far) if t < 0.5 else (outer_far, smaller, larger, outer_near)


@inline
def _cubic(a: Words, b: Words, c: Words, d: Words, taps: Taps) -> Words:
    return plus(minus(scaled(b, taps[1]), scaled(a, taps[0])), minus(scaled(c, taps[2]), scaled(d, taps[3])))


@inline
def _along_row(at: int, taps: Taps) -> Words:
    a, b, c, d = load_words(at - 2, SIDE), load_words(at, SIDE), load_words(at + 2, SIDE), load_words(at + 4, SIDE)
    return _cubic(a, b, c, d, taps)


@inline
def _move_block(past: Pixels, y: int, x: int, rows: int, down: float, across: float, out: Pixels) -> None:
    """Writes 16 columns, however wide the block is."""
    whole_y, whole_x = math.floor(down), math.floor(across)
    origin = within_reach(y + whole_y, past.height) * past.stride + 2 * within_reach(x + whole_x, past.width)
    source, target, stride = past.address + origin, out.address + y * out.stride + 2 * x, past.stride
    if down == whole_y and across == whole_x:
        for row in range(rows):
            store_words(target + row * out.stride, load_words(source + row * stride, SIDE))
        return
    row_taps, taps = _taps(across - whole_x), _taps(down - whole_y)
    a, b, c = _along_row(source - stride, row_taps), _along_row(source, row_taps), _along_row(source + stride, row_taps)
    for row in range(rows):
        d = _along_row(source + (row + 2) * stride, row_taps)
        store_words(target + row * out.stride, _cubic(a, b, c, d, taps))
        a, b, c = b, c, d


@Kernel
def move_plane(
    top: int, bottom: int, past: Pixels, field: Floats3, shift: tuple[int, int], whole: bool, out: Pixels
) -> None:
    """Unless `whole`, only the blocks that have moved are written.

    `top` and `bottom` are rows of the luma. `shift` is 1, down and across, where this plane has half its size.
    """
    rows, columns = SIDE >> shift[0], SIDE >> shift[1]
    for row in range(top // SIDE, (bottom + SIDE - 1) // SIDE):
        for cell in range((past.width + columns - 1) // columns):
            down, across = field[Y, row, MARGIN + cell] * (rows / SIDE), field[X, row, MARGIN + cell] * (columns / SIDE)
            if whole or down or across:
                fetch_ahead(past, row * rows + int(down) + 2, cell * columns, rows, columns)
                fetch_ahead(out, row * rows, cell * columns, rows, columns)
                _move_block(past, row * rows, cell * columns, rows, down, across, out)


@Kernel
def take_moved(top: int, bottom: int, moved: Pixels, field: Floats3, shift: tuple[int, int], out: Pixels) -> None:
    """Copies the blocks that `move_plane` wrote."""
    rows, columns = SIDE >> shift[0], SIDE >> shift[1]
    for row in range(top // SIDE, (bottom + SIDE - 1) // SIDE):
        for cell in range((out.width + columns - 1) // columns):
            if field[Y, row, MARGIN + cell] or field[X, row, MARGIN + cell]:
                for line in range(row * rows, (row + 1) * rows):
                    for x in range(cell * columns, (cell + 1) * columns, 8):
                        at = line * out.stride + 2 * x
                        store_words(out.address + at, load_words(moved.address + at, 8))


@inline
def _repeat_edges(row: Floats, last: int) -> None:
    """Shifted blocks reach past each side."""
    row[MARGIN - 1] = row[MARGIN]
    row[MARGIN + last + 1] = row[MARGIN + last + 2] = row[MARGIN + last]


@Kernel
def move_blocks(
    top: int,
    bottom: int,
    doubts: Floats2,
    ages: Floats2,
    field: Floats3,
    width: int,
    shift: tuple[int, int],
    known: Floats3,
) -> None:
    """Each block takes the doubt of the old block nearest to where it came from, and is held if it is old and at rest.

    `top`, `bottom` and `width` are the luma's.
    """
    (rows, pitch), (down, across) = doubts.shape, shift
    last, to_rows, to_blocks = (width - 1) >> (3 + across), 0.125 / (1 << down), 0.125 / (1 << across)
    for row in range(top >> (3 + down), ((bottom - 1) >> (3 + down)) + 1):
        for at in range(row * pitch, (row + 1) * pitch, LANES):
            store(known, DOUBT * rows * pitch + at, load(doubts, at))
            store(known, HELD * rows * pitch + at, where_above(load(ages, at), _HOLD_AFTER - 0.5, 1.0, 0.0))
        doubt, held = known[DOUBT, row], known[HELD, row]
        moves_x, moves_y = field[X, (row << down) >> 1], field[Y, (row << down) >> 1]
        for cell in range((width + SIDE - 1) // SIDE):
            move_x, move_y = moves_x[MARGIN + cell], moves_y[MARGIN + cell]
            if move_x or move_y:
                old = doubts[min(max(int(row + move_y * to_rows + 0.5), 0), rows - 1)]
                first, step = cell << (1 - across), math.floor(move_x * to_blocks + 0.5)
                for block in (first, first + 1 - across):
                    doubt[MARGIN + block], held[MARGIN + block] = old[MARGIN + min(max(block + step, 0), last)], 0
        _repeat_edges(doubt, last)
        _repeat_edges(held, last)
        held[MARGIN + last + 2 :] = 1  # so that lanes past the edge keep no tile busy


@Kernel
def take_from_luma(hints: Floats2, levels: Floats2, width: int, shift: tuple[int, int], known: Floats3) -> None:
    """Each block takes the highest hint and the mean level of the luma's blocks under it. `width` is the luma's."""
    (rows, pitch), (down, across) = known.shape[1:], shift
    last_luma, last = (width - 1) >> 3, (width - 1) >> (3 + across)
    for row in range(rows):
        upper, lower = row << down, min((row << down) + down, len(levels) - 1)
        hint, level = known[HINT, row], known[LEVEL, row]
        if down or across:
            a, b, c, d = hints[upper], hints[lower], levels[upper], levels[lower]
            for block in range(last + 1):
                left = MARGIN + ((block << across) & 0xFFFF)  # the masks tell LLVM that it is no index from the end
                right = MARGIN + (min((block << across) + across, last_luma) & 0xFFFF)
                hint[MARGIN + block] = max(a[left], a[right], b[left], b[right])
                level[MARGIN + block] = (c[left] + c[right] + d[left] + d[right]) * 0.25
        else:
            for at in range(row * pitch, (row + 1) * pitch, LANES):
                store(known, HINT * rows * pitch + at, load(hints, at))
                store(known, LEVEL * rows * pitch + at, load(levels, at))
        _repeat_edges(hint, last)
        _repeat_edges(level, last)
