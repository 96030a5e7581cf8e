"""Motion compensation: warps the history to where things are now."""

from ....simd.arithmetic import (
    absolute,
    any_positive,
    broadcast,
    clamp,
    floor,
    join,
    maximum,
    minimum,
    where_above,
)
from ....simd.compiler import Floats3, Kernel, inline
from ....simd.memory import Memory, load, scratch, store
from ....simd.pixels import LANE_STARTS, MARGIN, Pixels
from ....simd.runs import SIDE
from ....simd.shorts import (
    Shorts,
    add_saturating,
    load_halves,
    load_u16,
    multiply_high,
    store_halves,
    store_u16,
    subtract_saturating,
)
from ....simd.vector import LANES, Vector
from ..plane_kernels import ZERO, PlaneState, PlaneStates, prefetch_ahead
from .search_kernels import OUTSIDE, X, Y

SHARPNESS = 0.75  # of Keys's cubic; the usual 0.5 would blur what is moved again and again

_PLACE, _FRACTION = 4 * LANES, 5 * LANES  # in a plan, after the weights

Taps = tuple[int, int, int, int]


@inline
def _of_zero(weight: Vector) -> Vector:
    return floor(weight * (ZERO / 65536))


@inline
def _plan(start: Vector, move: Vector, length: int, plan: Memory) -> None:
    """Along one direction, for LANES blocks: where each comes from, and the sizes of the cubic's four weights.

    The outer two are negative. They are shares of 65536.
    """
    t = move - floor(move)
    near, far = minimum(t, 1.0 - t), maximum(t, 1.0 - t)
    outer_near = floor(near * far * far * (65536 * SHARPNESS))
    outer_far = floor(near * near * far * (65536 * SHARPNESS))
    larger = minimum(floor(far * far * (3.0 - far * 2.0) * 65536.0) + outer_far, 65535.0)
    # Products are rounded down. With this weight they still add up at level 0, so that grey takes no tint.
    remainder = ZERO + _of_zero(outer_near) + _of_zero(outer_far) - _of_zero(larger)
    smaller = floor((remainder + 0.5) * (65536 / ZERO) + 0.5)
    in_order, reverse = join((outer_near, larger, smaller, outer_far)), join((outer_far, smaller, larger, outer_near))
    place = clamp(start + floor(move), -OUTSIDE, length + OUTSIDE - SIDE)
    store(plan, 0, join((where_above(0.5, t, in_order, reverse), place, t)))


@inline
def _taps(plan: Memory, lane: int) -> Taps:
    return int(plan[lane]), int(plan[LANES + lane]), int(plan[2 * LANES + lane]), int(plan[3 * LANES + lane])


@inline
def _cubic(a: Shorts, b: Shorts, c: Shorts, d: Shorts, taps: Taps) -> Shorts:
    return add_saturating(
        subtract_saturating(multiply_high(b, taps[1]), multiply_high(a, taps[0])),
        subtract_saturating(multiply_high(c, taps[2]), multiply_high(d, taps[3])),
    )


@inline
def _read(at: int, apart: int) -> Shorts:
    """16 pixels; or 8, and those `apart` bytes further on."""
    return load_halves(at, at + apart) if apart else load_u16(at, SIDE)


@inline
def _write(at: int, apart: int, samples: Shorts) -> None:
    if apart:
        store_halves(at, at + apart, samples)
    else:
        store_u16(at, samples)


@inline
def _along_row(at: int, apart: int, taps: Taps) -> Shorts:
    return _cubic(_read(at - 2, apart), _read(at, apart), _read(at + 2, apart), _read(at + 4, apart), taps)


@inline
def _warp_block(
    history: Pixels, across: Memory, down: Memory, lane: int, rows: int, target: int, aparts: tuple[int, int]
) -> None:
    """By the plans for both directions."""
    stride, (apart, out_apart) = history.stride, aparts
    source = history.address + int(down[_PLACE + lane]) * stride + 2 * int(across[_PLACE + lane])
    if not down[_FRACTION + lane] + across[_FRACTION + lane]:
        for row in range(rows):
            _write(target + row * stride, out_apart, _read(source + row * stride, apart))
        return
    row_taps, taps = _taps(across, lane), _taps(down, lane)
    a, b = _along_row(source - stride, apart, row_taps), _along_row(source, apart, row_taps)
    c = _along_row(source + stride, apart, row_taps)
    for row in range(rows):
        d = _along_row(source + (row + 2) * stride, apart, row_taps)
        _write(target + row * stride, out_apart, _cubic(a, b, c, d, taps))
        a, b, c = b, c, d


@inline
def _fetch_next(state: PlaneState, origin: int, y: int, x: int) -> None:
    rows, columns = SIDE >> state.shift[0], SIDE >> state.shift[1]
    prefetch_ahead(state.history, origin + 2, x, rows, columns)
    prefetch_ahead(state.spare, y, x, rows, columns)


@inline
def _any_moved(field: Floats3, row: int, first: int) -> bool:
    """Among LANES blocks of the field."""
    rows, pitch = field.shape[1:]
    at = row * pitch + MARGIN + first
    return any_positive(absolute(load(field, X * rows * pitch + at)) + absolute(load(field, Y * rows * pitch + at)))


@Kernel
def warp_plane(top: int, bottom: int, state: PlaneState, partner: PlaneState, field: Floats3, whole: bool) -> None:
    """From the history to the spare one. Unless `whole`, only the blocks that have moved are written.

    `top` and `bottom` are rows of the luma. A plane of half its width is moved with a `partner`, to fill the registers.
    """
    history, out, _, shift = state
    rows, columns, across, down = SIDE >> shift[0], SIDE >> shift[1], scratch(6), scratch(6)
    cells, pitch = (history.width + columns - 1) // columns, field.shape[2]
    aparts = partner.history.address - history.address, partner.spare.address - out.address
    for row in range(top // SIDE, (bottom + SIDE - 1) // SIDE):
        y = row * rows
        for first in range(0, cells, LANES):
            if not (whole or _any_moved(field, row, first)):
                continue
            at, starts = row * pitch + MARGIN + first, (load(LANE_STARTS, 0) * 0.125 + first) * columns
            _plan(starts, load(field[X], at) * (columns / SIDE), history.width, across)
            _plan(broadcast(y, 1), load(field[Y], at) * (rows / SIDE), history.height, down)
            for lane in range(min(LANES, cells - first)):
                x = (first + lane) * columns
                if whole or field[Y, row, MARGIN + first + lane] or field[X, row, MARGIN + first + lane]:
                    target = out.address + y * out.stride + 2 * x
                    if shift[1]:
                        _warp_block(history, across, down, lane, rows, target, aparts)
                    else:
                        _warp_block(history, across, down, lane, rows, target, (0, 0))
                if whole:
                    _fetch_next(state, int(down[_PLACE + lane]), y, x)
                    if shift[1]:
                        _fetch_next(partner, int(down[_PLACE + lane]), y, x)


@Kernel
def take_moved(top: int, bottom: int, states: PlaneStates, count: int, field: Floats3) -> None:
    """Copies the blocks that `warp_plane` wrote from each spare plane back."""
    for index in range(count):
        out, moved, _, shift = states[index]
        rows, columns = SIDE >> shift[0], SIDE >> shift[1]
        cells = (out.width + columns - 1) // columns
        for row in range(top // SIDE, (bottom + SIDE - 1) // SIDE):
            for first in range(0, cells, LANES):
                for cell in range(first, min(first + LANES, cells) if _any_moved(field, row, first) else 0):
                    if field[Y, row, MARGIN + cell] or field[X, row, MARGIN + cell]:
                        for line in range(row * rows, (row + 1) * rows):
                            at = line * out.stride + 2 * cell * columns
                            for half in (at, at + 2 * columns - 16):
                                store_u16(out.address + half, load_u16(moved.address + half, 8))
