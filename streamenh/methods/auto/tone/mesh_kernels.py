"""Makes a curve for each corner of the cells: the tiles' curves, steeper about the level of the pixels around it.

That is a bilateral filter. What differs much from a level does not count toward it, so an edge gets no halo.
"""

from typing import NamedTuple

from ....simd.arithmetic import absolute, any_positive, broadcast, clamp, minimum, running_minimum
from ....simd.compiler import Floats2, Floats3, Floats4, Kernel, Shorts2, Shorts3, inline
from ....simd.memory import address_of, load_parts, sample_at, scratch, store
from ....simd.pixels import MARGIN
from ....simd.shorts import store_u16
from ....simd.tables import ENTRIES
from ....simd.vector import Vector
from ..plane_kernels import SHORT_LANES, UNIT, rows_of_cells
from .curve_kernels import DETAIL, LAYERS, LEVELS, NODE_PARTS, NODES, RESPONSE, WHITE
from .pixel_kernels import Source, from_black, guide_of, lead_at, read_run

BIN_BITS = 4  # by which a guide's steps are shifted, for a row of the table of differences
DIFFERENCE_UNIT = 2 * UNIT  # of that table, in a level
OVERSHOOT = 6.0  # levels past the last node, half of which are left before white
_CURVE_PARTS = LAYERS * NODE_PARTS


class Mesh(NamedTuple):
    """Each array has a row for each row of corners."""

    cell: int
    samples: int  # along each side of a cell
    guides: Shorts2  # room for a row of pixels
    differences: Floats3  # each node's mean difference from the like pixels around the corner
    offsets: Shorts3  # the result: what to add to a pixel at each node
    changed: Shorts2  # 1 where that is new


@inline
def corner_rows(top: int, bottom: int, height: int, cell: int) -> tuple[int, int]:
    first, end = rows_of_cells(top, bottom, cell)
    return first, end + (bottom == height)


@Kernel
def sample_corners(top: int, bottom: int, source: Source, table: Shorts2, mesh: Mesh) -> None:
    """`table` has each node's difference from a level, fading to 0 for nodes far from it."""
    luma, cell, count, sums = source.planes[0], mesh.cell, mesh.samples, mesh.differences
    step, each = cell // count, 1 / (count * count * DIFFERENCE_UNIT)
    start = (step - cell) // 2
    for row in range(*corner_rows(top, bottom, luma.height, cell)):
        sums[row] = 0
        guides = address_of(mesh.guides[row])
        for line in range(count):
            y = min(max(row * cell + start + line * step, 0), luma.height - 1)
            for x in range(0, luma.width, SHORT_LANES):
                store_u16(guides + 2 * x, guide_of(from_black(read_run(luma, y, x)), lead_at(source, y, x), source))
            for column in range(sums.shape[1]):
                total, at = broadcast(0.0, NODE_PARTS), (row * sums.shape[1] + column) * ENTRIES
                for sample in range(count):
                    x = min(max(column * cell + start + sample * step, 0), luma.width - 1)
                    total += load_parts(table, (sample_at(guides + 2 * x, 16) >> BIN_BITS) * ENTRIES, NODE_PARTS)
                store(sums, at, load_parts(sums, at, NODE_PARTS) + total * each)


@inline
def _between_tiles(place: float, count: int) -> tuple[int, float]:
    place = min(place, 1.0) * (count - 1)
    first = min(int(place), count - 2)
    return first, place - first


@inline
def _across(curves: Floats4, at: int, share: float) -> Vector:
    left = load_parts(curves, at, _CURVE_PARTS)
    return left + (load_parts(curves, at + LAYERS * ENTRIES, _CURVE_PARTS) - left) * share


@inline
def _smoothed(sums: Floats3, row: int, column: int) -> Vector:
    rows, columns = sums.shape[:2]
    total = broadcast(0.0, NODE_PARTS)
    for line, weight in (max(row - 1, 0), 1.0), (row, 2.0), (min(row + 1, rows - 1), 1.0):
        left, own, right = max(column - 1, 0), column, min(column + 1, columns - 1)
        sides = load_parts(sums, (line * columns + left) * ENTRIES, NODE_PARTS)
        sides += load_parts(sums, (line * columns + right) * ENTRIES, NODE_PARTS)
        total += (sides + load_parts(sums, (line * columns + own) * ENTRIES, NODE_PARTS) * 2.0) * weight
    return total * (1 / 16)


@inline
def _flicker_at(flicker: Floats2, row: int, column: int, columns: int) -> float:
    upper, lower = max(row - 1, 0), min(row, len(flicker) - 1)
    left, right = MARGIN + max(column - 1, 0), MARGIN + min(column, columns - 2)
    return (flicker[upper, left] + flicker[upper, right] + flicker[lower, left] + flicker[lower, right]) / 4


@Kernel
def fill_mesh(
    top: int,
    bottom: int,
    size: tuple[int, int],
    curves: Floats4,
    flicker: Floats2,
    limits: Floats2,
    slack: float,
    mesh: Mesh,
) -> None:
    """`flicker` holds stops for each cell, with margins. `limits` are the least and the most level at each node.

    A corner keeps its last curve if that is within `slack` levels.
    """
    (height, width), (tile_rows, tile_columns), columns = size, curves.shape[:2], mesh.offsets.shape[1]
    room, least, most = (
        scratch(_CURVE_PARTS),
        load_parts(limits, 0, NODE_PARTS),
        load_parts(limits, ENTRIES, NODE_PARTS),
    )
    for row in range(*corner_rows(top, bottom, height, mesh.cell)):
        upper, down = _between_tiles(row * mesh.cell / height, tile_rows)
        for column in range(columns):
            left, across = _between_tiles(column * (mesh.cell / width), tile_columns)
            at = (upper * tile_columns + left) * LAYERS * ENTRIES
            above = _across(curves, at, across)
            store(room, 0, above + (_across(curves, at + tile_columns * LAYERS * ENTRIES, across) - above) * down)
            levels = load_parts(room, LEVELS * ENTRIES, NODE_PARTS)
            detail = load_parts(room, DETAIL * ENTRIES, NODE_PARTS) * _smoothed(mesh.differences, row, column)
            levels += minimum(detail, (WHITE + OVERSHOOT - levels) * 0.5)  # so that it burns nothing out
            levels -= load_parts(room, RESPONSE * ENTRIES, NODE_PARTS) * _flicker_at(flicker, row, column, columns)
            levels = running_minimum(clamp(levels, least, most))  # so that a brighter pixel never comes out darker
            at, offsets = (row * columns + column) * ENTRIES, (levels - load_parts(NODES, 0, NODE_PARTS)) * UNIT
            errors = absolute(offsets - load_parts(mesh.offsets, at, NODE_PARTS))
            mesh.changed[row, column] = is_changed = not slack or any_positive(errors - slack * UNIT)
            if is_changed:
                store(mesh.offsets, at, offsets)
