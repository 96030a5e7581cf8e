"""How kernels read and write planes of any size, stride, range and depth."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..picture import Array, Plane
from .arithmetic import clamp, likely
from .compiler import inline, routine
from .memory import address_of, copy_bytes, pack, prefetch, scratch, unpack
from .vector import LANES, Vector

Item = TypeVar("Item")

BLOCK_BITS = 3
BLOCK = 1 << BLOCK_BITS  # pixels along its side
LANE_STARTS = BLOCK * np.arange(LANES, dtype=np.float32)  # the first column of each lane's block
MARGIN = LANES  # spare cells at each end of a grid's rows, so that loads of neighbours stay inside


class Pixels(NamedTuple):
    """A plane as a kernel sees it. It does not keep the samples alive."""

    address: int
    stride: int
    width: int
    height: int
    size: int  # bytes a pixel
    zero: float
    scale: float
    top: float


def pixels(plane: Plane) -> Pixels:
    samples = plane.samples
    height, width = samples.shape[:2]
    size = samples.itemsize * (3 if samples.ndim == 3 else 1)
    address = plane.address or samples.ctypes.data
    return Pixels(address, samples.strides[0], width, height, size, plane.zero, plane.scale, plane.top)


def block_count(length: int, side: int = BLOCK) -> int:
    return -(-length // side)


def grid_pitch(width: int) -> int:
    """The cells in a row of a per-block grid: the blocks, one more for shifted blocks, and the margins."""
    return (block_count(width) // LANES + 1) * LANES + 2 * MARGIN


def aligned_zeros(shape: tuple[int, ...], dtype: Any = np.float32) -> Array:
    """Starts on a cache line: a vector that straddles two costs double."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)


def new_grid(shape: tuple[int, ...], *layers: int) -> Array:
    """Zeros, one for each 8x8 block of a plane of this shape, with margins."""
    return aligned_zeros((*layers, block_count(shape[0]), grid_pitch(shape[1])))


def cells(grid: Array, width: int) -> Array:
    """A view of a grid without its margins."""
    return grid[..., MARGIN : MARGIN + block_count(width)]


@routine
def _copy_with_edges(row: int, width: int, size: int, x: int, span: int, spare: int) -> None:
    """Copy `span` pixels from `x` on, repeating the row's first and last pixel outside it."""
    first = min(x, width - 1) if x > 0 else 0
    done = first - x if x < 0 else 0
    for place in range(done):
        copy_bytes(spare + place * size, row, size)
    inside = min(width - first, span - done)
    copy_bytes(spare + done * size, row + first * size, inside * size)
    last = done + inside - 1
    run = 1
    while last + run < span:
        more = min(run, span - last - run)
        copy_bytes(spare + (last + run) * size, spare + last * size, more * size)
        run += more


@inline
def _prefetch_below(plane: Pixels, address: int, span: int) -> None:
    """Kernels walk 8 rows abreast, a pattern that the CPU's own prefetcher does not follow."""
    below = address + 8 * plane.stride
    for offset in range(0, span, 64):
        for line in (0, plane.size >> 1, plane.size - 1):  # 64 pixels take 1, 2 or 3 cache lines
            prefetch(below + offset * plane.size + 64 * line)


@inline
def read_address(plane: Pixels, y: int, x: int, span: int, spare: int) -> int:
    """The address of `span` readable pixels: in the plane, or in `spare` where they cross its edge."""
    row = plane.address + (0 if y < 0 else y if y < plane.height else plane.height - 1) * plane.stride
    _prefetch_below(plane, row + x * plane.size, span)
    if likely((x >= 0) & (x + span <= plane.width)):
        return row + x * plane.size
    _copy_with_edges(row, plane.width, plane.size, x, span, spare)
    return spare


@inline
def write_address(plane: Pixels, y: int, x: int, span: int, spare: int) -> int:
    """Where to put `span` pixels; `flush` must follow."""
    address = plane.address + y * plane.stride + x * plane.size
    _prefetch_below(plane, address, span)
    return address if (y < plane.height) & (x + span <= plane.width) else spare


@inline
def flush(plane: Pixels, y: int, x: int, address: int, spare: int) -> None:
    if not likely(address != spare) and y < plane.height and x < plane.width:
        copy_bytes(plane.address + y * plane.stride + x * plane.size, spare, (plane.width - x) * plane.size)


@inline
def read_u16(plane: Pixels, y: int, x: int) -> Vector:
    """Bare samples of a 16-bit plane, two in each lane."""
    return unpack(read_address(plane, y, x, 2 * LANES, address_of(scratch(1))), 2, 16)


@inline
def write_u16(plane: Pixels, y: int, x: int, span: int, samples: Vector) -> None:
    """`span` bare samples into a 16-bit plane."""
    spare = address_of(scratch(2))
    address = write_address(plane, y, x, span, spare)
    pack(address, samples, 16)
    flush(plane, y, x, address, spare)


def _accessors(count: int) -> tuple[Callable[[Pixels, int, int], Vector], Callable[[Pixels, int, int, Vector], None]]:
    """Functions that read and write levels, `count` adjacent pixels in each lane."""

    def read(plane: Pixels, y: int, x: int) -> Vector:
        address = read_address(plane, y, x, count * LANES, address_of(scratch(8)))
        samples = unpack(address, count, 8) if plane.size == 1 else unpack(address, count, 16)
        return samples * plane.scale + -plane.zero * plane.scale

    def write(plane: Pixels, y: int, x: int, levels: Vector) -> None:
        spare = address_of(scratch(8))
        address = write_address(plane, y, x, count * LANES, spare)
        samples = clamp(levels * (1 / plane.scale) + plane.zero, 0.0, plane.top)
        if plane.size == 1:
            pack(address, samples, 8)
        else:
            pack(address, samples, 16)
        flush(plane, y, x, address, spare)

    return inline(read), inline(write)


read16, write16 = _accessors(16)
read8, write8 = _accessors(8)
read4, write4 = _accessors(4)


def as_three(items: Sequence[Item]) -> tuple[Item, Item, Item]:
    """For kernels that take three planes and a count. A grey picture's luma fills the other places."""
    return items[0], items[len(items) // 2], items[-1]


def three(planes: Sequence[Plane]) -> tuple[Pixels, Pixels, Pixels]:
    return as_three([*map(pixels, planes)])
