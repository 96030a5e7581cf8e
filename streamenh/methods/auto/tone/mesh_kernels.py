"""Makes a curve for each corner of the cells: the tiles' curves, steeper about the level of the pixels around it.

That is a bilateral filter. What differs much from a level does not count toward it, so an edge gets no halo.
"""

from typing import NamedTuple

from ....simd.arithmetic import absolute, any_positive, clamp, join, minimum, running_minimum
from ....simd.compiler import Floats2, Floats4, Kernel, Shorts1, Shorts2, Shorts3, inline
from ....simd.fixed_point import to_floats, to_samples
from ....simd.memory import Memory, address_of, load_parts, scratch, store
from ....simd.pixels import MARGIN
from ....simd.shorts import Shorts, add, average, load_u16, store_u16
from ....simd.tables import ENTRIES, TABLE_BYTES
from ....simd.vector import Vector
from ..plane_kernels import UNIT, ZERO, PlaneStates, rows_of_cells
from .curve_kernels import DETAIL, LAYERS, LEVELS, NODE_PARTS, NODES, RESPONSE, WHITE
from .pixel_kernels import LAST_STEP, PIECE, Source, address_at, guides_of, left_samples

BIN = 16  # steps of a guide, for each row of the table of differences
DIFFERENCE_UNIT = 2 * UNIT  # in a level
_NO_DIFFERENCE = 32768
OVERSHOOT = 6.0  # levels past the last node, half of which are left before white
_CURVE_PARTS = LAYERS * NODE_PARTS
_TILE_PARTS = 2 * _CURVE_PARTS


class Mesh(NamedTuple):
    """Each array has a row for each row of corners."""

    cell: int
    samples: int  # 2 or 4, along each side of a cell
    bins: Shorts2  # room for every other pixel of a row
    differences: Shorts3  # each node's mean difference from the like pixels around the corner
    offsets: Shorts3  # the result: what to add to a pixel at each node
    changed: Shorts2  # 1 where that is new


@inline
def corner_rows(top: int, bottom: int, height: int, cell: int) -> tuple[int, int]:
    first, end = rows_of_cells(top, bottom, cell)
    return first, end + (bottom == height)


@inline
def _tabled(table: Shorts2, bins: Shorts1, x: int, last: int) -> Shorts:
    return load_u16(address_of(table) + bins[min(max(x, 0), last) >> 1] * TABLE_BYTES, ENTRIES)


@Kernel
def sample_corners(top: int, bottom: int, source: Source, states: PlaneStates, table: Shorts2, mesh: Mesh) -> None:
    """`table` has a sample's share of each node's difference from a level, fading to 0 for nodes far from it."""
    luma, cell, count = states[0].history, mesh.cell, mesh.samples
    step, last = cell // count, luma.width - 1
    start = (step - cell) // 2
    for row in range(*corner_rows(top, bottom, luma.height, cell)):
        bins, sums = mesh.bins[row], address_of(mesh.differences[row])
        for line in range(count):
            y = min(max(row * cell + start + line * step, 0), luma.height - 1)
            for x in range(0, luma.width, PIECE):
                # Single pixels: a mean across an edge would be like neither side, and give both a halo.
                levels = clamp(left_samples(address_at(luma, y, x)) - ZERO, 0.0, LAST_STEP)
                guides = guides_of(levels, source, states, y, x)
                store_u16(address_of(bins) + x, to_samples(guides * (1 / BIN)))
            for column in range(mesh.differences.shape[1]):
                x, at = column * cell + start, sums + column * TABLE_BYTES
                total = add(_tabled(table, bins, x, last), _tabled(table, bins, x + step, last))
                if count > 2:
                    total = add(total, _tabled(table, bins, x + 2 * step, last))
                    total = add(total, _tabled(table, bins, x + 3 * step, last))
                store_u16(at, add(total, load_u16(at, ENTRIES)) if line else add(total, _NO_DIFFERENCE))


@inline
def _between_tiles(place: float, count: int) -> tuple[int, float]:
    place = min(place, 1.0) * (count - 1)
    first = min(int(place), count - 2)
    return first, place - first


@inline
def _between_rows(curves: Floats4, row: int, column: int, share: float) -> Vector:
    at = (row * curves.shape[1] + column) * LAYERS * ENTRIES
    above = load_parts(curves, at, _CURVE_PARTS)
    return above + (load_parts(curves, at + curves.shape[1] * LAYERS * ENTRIES, _CURVE_PARTS) - above) * share


@inline
def _smoothed(before: Shorts, own: Shorts, after: Shorts) -> Shorts:
    return average(average(before, after), own)


@inline
def _column_at(lines: tuple[int, int, int], column: int) -> Shorts:
    at = column * TABLE_BYTES
    return _smoothed(
        load_u16(lines[0] + at, ENTRIES), load_u16(lines[1] + at, ENTRIES), load_u16(lines[2] + at, ENTRIES)
    )


@inline
def _layer_at(tile: Memory, layer: int, across: float) -> Vector:
    """`tile` holds a tile's layers, and then the way from those to the next tile's."""
    at = layer * ENTRIES
    return load_parts(tile, at, NODE_PARTS) + load_parts(tile, at + LAYERS * ENTRIES, NODE_PARTS) * across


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
    least, most = load_parts(limits, 0, NODE_PARTS), load_parts(limits, ENTRIES, NODE_PARTS)
    tile, sums = scratch(_TILE_PARTS), mesh.differences
    for row in range(*corner_rows(top, bottom, height, mesh.cell)):
        (upper, down), known = _between_tiles(row * mesh.cell / height, tile_rows), -1
        lines = address_of(sums[max(row - 1, 0)]), address_of(sums[row]), address_of(sums[min(row + 1, len(sums) - 1)])
        before = own = _column_at(lines, 0)
        for column in range(columns):
            left, across = _between_tiles(column * (mesh.cell / width), tile_columns)
            if left != known:
                known, near = left, _between_rows(curves, upper, left, down)
                store(tile, 0, join((near, _between_rows(curves, upper, left + 1, down) - near)))
            after = _column_at(lines, min(column + 1, columns - 1))
            differences = (to_floats(_smoothed(before, own, after)) - _NO_DIFFERENCE) * (1 / DIFFERENCE_UNIT)
            before, own, levels = own, after, _layer_at(tile, LEVELS, across)
            detail = _layer_at(tile, DETAIL, across) * differences
            levels += minimum(detail, (WHITE + OVERSHOOT - levels) * 0.5)  # so that it burns nothing out
            levels -= _layer_at(tile, RESPONSE, across) * _flicker_at(flicker, row, column, columns)
            levels = running_minimum(clamp(levels, least, most))  # so that a brighter pixel never comes out darker
            at, offsets = (row * columns + column) * ENTRIES, (levels - load_parts(NODES, 0, NODE_PARTS)) * UNIT
            errors = absolute(offsets - load_parts(mesh.offsets, at, NODE_PARTS))
            mesh.changed[row, column] = is_changed = not slack or any_positive(errors - slack * UNIT)
            if is_changed:
                store(mesh.offsets, at, offsets)
