"""What the steps of rendering share: the planes, and their notes on a span of runs.

A run is SHORT_LANES columns of two rows, and so a square of 2x2 pixels in each lane. Each step is a short loop over a
span, two runs at a time, which leaves notes for the next. In one long loop, each instruction would wait for the last.
"""

from typing import NamedTuple

from ....simd.compiler import Floats2, Ints, inline
from ....simd.fixed_point import to_pairs_saturating
from ....simd.memory import Memory, address_of, load_parts, prefetch
from ....simd.pixels import Pixels
from ....simd.shorts import Shorts, average, concatenate, load_paired, load_u16, min_u16, store_u16, transpose_pairs
from ....simd.vector import LANES, Vector
from ..plane_kernels import SHORT_LANES

SPAN = 32  # runs
SLOT = 2 * LANES  # floats, for one note on two runs
# These notes take two slots: for the upper and the lower row of luma, and for the chroma on the left and the right.
STOPS, LUMA, CHROMA = range(0, 6 * SLOT, 2 * SLOT)
# These are of each square: its chroma, its mean level before and after, and what the formulas name so.
CB, CR, BEFORE, AFTER, LEAD, SCALED_LEAD, KNEE, LIFTED, NOTED = range(6 * SLOT, 15 * SLOT, SLOT)
NOTES = SPAN // 2 * NOTED // LANES  # parts of `scratch`

_SHORTS = 2 * SHORT_LANES

Columns = tuple[int, int]  # the first of each of two runs


class Planes(NamedTuple):
    denoised: tuple[Pixels, Pixels, Pixels]
    peaks: Floats2  # of the luma's blocks
    targets: tuple[Pixels, Pixels, Pixels]
    has_chroma: bool
    shift: tuple[int, int]  # 1, down and across, where the chroma has half the size


@inline
def pair_count(runs: Ints) -> int:
    return (len(runs) + 1) >> 1


@inline
def columns_of(runs: Ints, pair: int) -> Columns:
    """An odd run at the end is its own partner."""
    return runs[2 * pair], runs[min(2 * pair + 1, len(runs) - 1) & 0xFFFF]  # the mask rules out an index from the end


@inline
def note(notes: Memory, at: int, shorts: Shorts) -> None:
    store_u16(address_of(notes) + 4 * at, shorts)


@inline
def noted(notes: Memory, at: int) -> Shorts:
    return load_u16(address_of(notes) + 4 * at, _SHORTS)


@inline
def noted_floats(notes: Memory, at: int) -> Vector:
    return load_parts(notes, at, 2)


@inline
def row_address(plane: Pixels, y: int) -> int:
    return plane.address + y * plane.stride


@inline
def read_runs(row: int, columns: Columns) -> Shorts:
    return concatenate(load_u16(row + 2 * columns[0], SHORT_LANES), load_u16(row + 2 * columns[1], SHORT_LANES))


@inline
def fetch(row: int, columns: Columns, halved: int) -> None:
    """Ahead of its use."""
    prefetch(row + (2 * columns[1] >> halved))
    if LANES > 8:  # else two runs share a cache line
        prefetch(row + (2 * columns[0] >> halved))


@inline
def mean_of_square(upper: Shorts, lower: Shorts) -> Shorts:
    """For both its columns."""
    columns = average(upper, lower)
    left, right = transpose_pairs(columns, columns)
    return average(left, right)


@inline
def chroma_pairs(planes: Planes, line: int, columns: Columns, across: int) -> tuple[Shorts, Shorts]:
    """Cb and Cr, under the left pixel of each square and under the right."""
    cb, cr, (first, second) = row_address(planes.denoised[1], line), row_address(planes.denoised[2], line), columns
    if across:
        both = concatenate(load_paired(cb + first, cr + first), load_paired(cb + second, cr + second))
        return both, both
    return transpose_pairs(read_runs(cb, columns), read_runs(cr, columns))


@inline
def samples_for(target: Pixels, left: Vector, right: Vector) -> Shorts:
    scale, zero = 1 / target.scale, target.zero + 0.5
    return min_u16(to_pairs_saturating(left * scale + zero, right * scale + zero), int(target.top))
