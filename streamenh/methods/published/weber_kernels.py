"""Morphology and Weber's law, on int16 planes of UNIT steps a level whose rows are whole vectors long."""

from numba import uintp

from ...simd.arithmetic import maximum, minimum, where_above
from ...simd.compiler import Ints, Kernel, Shorts2, Shorts3, inline
from ...simd.maths import log2
from ...simd.memory import load, store
from ...simd.vector import LANES
from ...simd.work_sharing import STRIP_ROWS
from ..block_kernels import Follow, followed

UNIT = 128.0


@Kernel
def extremes(
    top: int,
    bottom: int,
    plane: Shorts2,
    width: int,
    radius: int,
    in_blocks: bool,
    low: Shorts2,
    high: Shorts2,
    spares: Shorts3,
) -> None:
    """The least and the greatest value in the square about each pixel, or else in its block of that size.

    `spares` has two rows for each strip, each a vector longer at both ends. The radius is at most a vector.
    """
    height, pitch = plane.shape
    spare = spares[top // STRIP_ROWS]
    side, second = 2 * radius + 1, spare.shape[1] + LANES
    for y in range(top, bottom):
        first = y - y % side if in_blocks else y - radius
        for x in range(0, pitch, LANES):
            least = most = load(plane, y * pitch + x)
            for row in range(max(first, 0), min(first + side, height)):
                least, most = minimum(least, load(plane, row * pitch + x)), maximum(most, load(plane, row * pitch + x))
            store(spare, LANES + x, least)
            store(spare, second + x, most)
        for line in range(2):
            for step in range(1, radius + 1):
                spare[line, LANES - step] = spare[line, LANES]
                spare[line, LANES + width - 1 + step] = spare[line, LANES + width - 1]
        for x in range(0, width, LANES):
            least, most = load(spare, LANES + x), load(spare, second + x)
            for place in range(x - radius, x + radius + 1):
                least, most = minimum(least, load(spare, LANES + place)), maximum(most, load(spare, second + place))
            store(low, y * pitch + x, least)
            store(high, y * pitch + x, most)
        for start in range(0, width if in_blocks else 0, side):  # a block's extremes are those about its centre
            centre = min(start + radius, width - 1)
            if start + radius >= width:  # a block cut off before its centre
                low[y, centre], high[y, centre] = spare[0, LANES + start], spare[1, LANES + start]
                for x in range(start, width):
                    low[y, centre] = min(low[y, centre], spare[0, LANES + x])
                    high[y, centre] = max(high[y, centre], spare[1, LANES + x])
            darkest, brightest = low[y, centre], high[y, centre]
            for x in range(start, min(start + side, width)):
                low[y, x], high[y, x] = darkest, brightest


@inline
def _sweep(marker: Shorts2, mask: Shorts2, width: int, forwards: bool) -> None:
    """One raster pass of 8-connected dilation under the mask."""
    height, pitch = marker.shape
    for count in range(height):
        y = count if forwards else height - 1 - count
        if count:
            before = y - 1 if forwards else y + 1
            vectors = (width - 2) // LANES * LANES if width > 2 else 0
            for x in range(1, 1 + vectors, LANES):
                at = before * pitch + x
                near = maximum(maximum(load(marker, at - 1), load(marker, at)), load(marker, at + 1))
                store(marker, y * pitch + x, maximum(near, load(marker, y * pitch + x)))
            for rest in range(vectors, width):
                x = rest if rest > vectors else 0
                beside = max(marker[before, max(x - 1, 0)], marker[before, min(x + 1, width - 1)])
                marker[y, x] = max(marker[y, x], marker[before, x], beside)
        line, limit = marker[y], mask[y]
        value = line[0 if forwards else width - 1]
        for step in range(width):
            place = uintp(step if forwards else width - 1 - step)  # with a sign, each access would check it
            line[place] = value = min(max(value, line[place]), limit[place])


@Kernel
def reconstruct(marker: Shorts2, mask: Shorts2, width: int, queue: Ints, queued: Shorts2) -> None:
    """Dilate `marker` under `mask` until it is stable, by raster passes and then a queue (Vincent, 1993).

    `queue` has a place for each pixel, and `queued` is all zeros before and after.
    """
    height = len(marker)
    for forwards in (True, False):
        _sweep(marker, mask, width, forwards)
    head = count = 0
    for y in range(height):  # after a backward pass, only neighbours above or to the left can still raise a pixel
        above, line, limit = marker[max(y - 1, 0)], marker[y], mask[y]
        for x in range(width):
            left, here, right = uintp(max(x - 1, 0)), uintp(x), uintp(min(x + 1, width - 1))
            raised = min(max(above[left], above[here], above[right], line[left]), limit[here])
            if raised > line[here]:
                line[here], queue[count], queued[y, x] = raised, y << 16 | x, 1
                count += 1
    tail = count if count < len(queue) else 0
    while count:
        y, x = queue[head] >> 16, queue[head] & 0xFFFF
        head, count, queued[y, x], value = head + 1 if head + 1 < len(queue) else 0, count - 1, 0, marker[y, x]
        for row in range(max(y - 1, 0), min(y + 2, height)):
            for column in range(max(x - 1, 0), min(x + 2, width)):
                at = uintp(row), uintp(column)
                raised = min(value, mask[at])
                if raised > marker[at]:
                    marker[at] = raised
                    if not queued[at]:
                        queue[tail], queued[at] = row << 16 | column, 1
                        tail, count = tail + 1 if tail + 1 < len(queue) else 0, count + 1


@Kernel
def weber(
    top: int, bottom: int, plane: Shorts2, low: Shorts2, high: Shorts2, steady: Shorts2, pace: Follow, by_midpoint: bool
) -> None:
    """In place: `k log(f + 1) + background`. `k` comes from the background, or `by_midpoint` from the threshold.

    `steady` holds `low` and `high` across frames, one above the other.
    """
    height, pitch = plane.shape
    for at in range(top * pitch, bottom * pitch, LANES):
        least = followed(load(steady, at) * (1 / UNIT), load(low, at) * (1 / UNIT), pace)
        most = followed(load(steady, height * pitch + at) * (1 / UNIT), load(high, at) * (1 / UNIT), pace)
        store(steady, at, least * UNIT)
        store(steady, height * pitch + at, most * UNIT)
        level, midpoint = load(plane, at) * (1 / UNIT), (least + most) * 0.5
        background = where_above(level, midpoint, least, most)
        k = (255.0 - (midpoint if by_midpoint else background)) * (1 / 8)
        store(plane, at, minimum(k * log2(level + 1.0) + background, 255.0) * UNIT)
