"""Between HDR code values and levels that look like SDR, through a table of the transfer curve."""

from typing import NamedTuple

from ...simd.arithmetic import clamp, every_nth, join, maximum, split
from ...simd.compiler import Floats, Kernel, routine
from ...simd.memory import load, scratch, store
from ...simd.pixels import Pixels, read4, read8, write4
from ...simd.vector import LANES, Vector

TABLE_STEPS = 16  # entries for each level
PAST_WHITE = 0.1  # the share of a lift beyond reference white that is kept


class Lumas(NamedTuple):
    old: Pixels
    new: Pixels


@routine
def _look_up(table: Floats, levels: Vector) -> Vector:
    places = scratch(4)
    a, b, c, d = split(clamp(levels, 0.0, 255.0) * TABLE_STEPS)
    store(places, 0, a)
    store(places, LANES, b)
    store(places, 2 * LANES, c)
    store(places, 3 * LANES, d)
    for lane in range(4 * LANES):
        at = int(places[lane])
        places[lane] = table[at] + (table[at + 1] - table[at]) * (places[lane] - at)
    return join((load(places, 0), load(places, LANES), load(places, 2 * LANES), load(places, 3 * LANES)))


@routine
def _luma_under(luma: Pixels, chroma: Pixels, y: int, x: int) -> Vector:
    row = 2 * y if chroma.height < luma.height else y
    return every_nth(read8(luma, row, 2 * x), 0, 2) if chroma.width < luma.width else read4(luma, row, x)


@Kernel
def to_sdr(top: int, bottom: int, source: Pixels, luma: Pixels, table: Floats, is_chroma: bool, target: Pixels) -> None:
    """For luma, `table` is the curve. For chroma it is the curve's slope, looked up at the HDR `luma`."""
    for y in range(top, bottom):
        for x in range(0, source.width, 4 * LANES):
            found = _look_up(table, _luma_under(luma, source, y, x))
            write4(target, y, x, found * read4(source, y, x) if is_chroma else found)


@Kernel
def luma_to_hdr(
    top: int, bottom: int, source: Pixels, before: Pixels, after: Pixels, table: Floats, white: float, target: Pixels
) -> None:
    """Add the change from `before` to `after` to `source`, so that no change is exact. `table` is the inverse curve.

    Nothing is lifted far past `white`: a wall must not start to shine like a lamp.
    """
    for y in range(top, bottom):
        for x in range(0, source.width, 4 * LANES):
            old = read4(source, y, x)
            lift = _look_up(table, read4(after, y, x)) - _look_up(table, read4(before, y, x))
            room = maximum(255.0 - old, 0.0) / (255.0 - white)
            over = maximum(old + lift - maximum(old, white), 0.0)
            write4(target, y, x, old + lift - over * (1.0 - clamp(room, 0.0, 1.0) * PAST_WHITE))


@Kernel
def chroma_to_hdr(
    top: int, bottom: int, source: Pixels, before: Pixels, after: Pixels, lumas: Lumas, slopes: Floats, target: Pixels
) -> None:
    for y in range(top, bottom):
        for x in range(0, source.width, 4 * LANES):
            old = read4(source, y, x) * _look_up(slopes, _luma_under(lumas.old, source, y, x))
            new = old + read4(after, y, x) - read4(before, y, x)
            write4(target, y, x, new / _look_up(slopes, _luma_under(lumas.new, source, y, x)))
