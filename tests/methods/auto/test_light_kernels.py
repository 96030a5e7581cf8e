"""The kernels that light and colour, each against textbook NumPy."""

import numpy as np
import pytest
import twin
from harness import STRIPS, blocks, fill_border, means_of, spread
from pictures import worst
from scipy import ndimage

from streamenh.methods.auto.clean.cleaner import CleanPlane
from streamenh.methods.auto.light import light_kernels, map_kernels
from streamenh.methods.auto.light import tone_kernels as tone
from streamenh.methods.auto.light.render import Renderer
from streamenh.simd.pixels import MARGIN, aligned_zeros, as_three, cells, grid_pitch, new_grid

pytestmark = pytest.mark.kernels


def grid_of(plane):
    means = new_grid(plane.shape)
    cells(means, plane.shape[1])[:] = means_of(plane)
    return means


@pytest.mark.parametrize("side", [1, 3])
def test_the_light_map(case, side):
    means = grid_of(plane := case.plane())
    logs = np.log2(np.maximum(means_of(plane), 0) + 2)
    padded = np.pad(logs, [(0, -length % side) for length in logs.shape], constant_values=np.nan)
    mean, square = (np.nanmean(blocks(each, side), axis=(2, 3)) for each in (padded, padded**2))
    rows, columns = mean.shape
    pooled, spare, sums = aligned_zeros((3, 3, rows, grid_pitch(8 * columns)))
    cells(pooled, 8 * columns)[2] = 1
    light_kernels.pool_blocks(means, logs.shape[1], side, pooled)
    assert worst(cells(pooled, 8 * columns)[:2], np.array([mean, square])) < 0.01

    def box(grid):
        return ndimage.uniform_filter(grid, 5, mode="constant")

    mean, square = (box(each) / box(np.ones_like(each)) for each in (mean, square))
    variance, places = (square - mean**2) ** 2 / 0.25, np.linspace(0, columns - 1, 20)
    lines = box(variance) / box(variance + 0.25), box(0.25 * mean) / box(variance + 0.25)
    out = np.zeros((2, rows, 20), np.float32)
    left, share = places.astype("i4") + MARGIN, (places % 1).astype("f4")
    light_kernels.guided_lines(pooled, 2, 0.5, left, share, spare, sums, out)
    assert worst(out, np.array([[np.interp(places, np.arange(columns), row) for row in line] for line in lines])) < 0.01


def test_spread_gains():
    stops, gains = np.float32([0.1, -0.2, 0.3]), np.zeros(56, "f4")
    light_kernels.spread_gains(stops, -0.5, 24, gains)
    assert worst(gains, np.interp(np.arange(56) + 0.5, [12, 36, 60], 2 ** (-0.5 * stops))) < 1e-6


def evened(means, tolerance):
    (rows, columns), padded = means.shape, np.pad(means, 3, "edge")
    steps = np.array([padded[y : y + rows, x : x + columns] - means for y in range(7) for x in range(y % 2, 7, 2)])
    weights = np.maximum(1 - (steps / tolerance) ** 2, 0)
    return means + (steps * weights).sum(axis=0) / weights.sum(axis=0)


def test_even_out(case):
    plane, even = case.plane(), new_grid(case.shape)
    map_kernels.even_out(0, len(even), grid_of(plane), means_of(plane).shape[1], 5, even)
    assert worst(cells(even, case.shape[1]), evened(means_of(plane), 5)) < 0.02


def at_squares(grid, cell, shape):
    """A grid's value in the middle of each square of 2x2 pixels, for each pixel."""
    places = (np.indices(shape) // 2 * 2 + 1) / np.array(cell)[:, None, None] - 0.5
    return ndimage.map_coordinates(grid, places, order=1, mode="nearest")


def even_map(plane, blotch, cell, shape):
    """Far from any level where it would be drawn across an edge."""
    grid = evened(means_of(plane), map_kernels.TOLERANCE * blotch)
    places = (np.indices(shape) // 2 * 2 + 1) / np.array(cell)[:, None, None] - 0.5
    (upper, left), last = np.floor(places).astype(int), np.array(grid.shape) - 1
    upper, columns = upper.clip(0, last[0]), [left.clip(0, last[1]), (left + 1).clip(0, last[1])]
    corners = np.array([[grid[row, column] for column in columns] for row in (upper, (upper + 1).clip(0, last[0]))])
    rows = corners[:, 0] + (corners[:, 1] - corners[:, 0]) * (places[1] % 1)
    steps = np.abs([*(corners[:, 1] - corners[:, 0]), rows[1] - rows[0]]).max(axis=0)
    return np.where(steps > map_kernels.EDGE * blotch, 340, at_squares(grid, cell, shape))


def by_squares(values):
    return spread(blocks(values, 2).mean(axis=(2, 3)), 2, values.shape)


def cleaned_from(plane, shift):
    cleaned = CleanPlane(plane.shape, shift)
    cleaned.canvas.plane.set_levels(plane.levels())
    cleaned.means[:] = grid_of(plane)
    fill_border(cleaned.canvas.pixels)
    return cleaned


def lead_of(cb, cr):
    return np.max([1.402 * cr, 1.772 * cb, -0.344136 * cb - 0.714136 * cr], axis=0)


def eased(value, width):
    return np.maximum(value, np.clip(value + width, 0, 2 * width) ** 2 / (4 * width))


@pytest.mark.parametrize("pivot", [5.5, 11])
def test_light_picture(case, pivot):
    source = case.picture()
    target, (down, across), shape = (
        case.blank_like(source),
        source.chroma_shift,
        [side + side % 2 for side in case.shape],
    )
    cleaned = [
        cleaned_from(plane, source.chroma_shift if index else (0, 0)) for index, plane in enumerate(source.planes)
    ]
    lines = np.zeros((2, *cleaned[0].means.shape), "f4") + np.float32([0.4, 2.5])[:, None, None]
    curve, finish = tone.Curve(2, 0.2, pivot, 1, 1.1), tone.Finish(0.3, 0.2, 1, 2)
    colour = tone.Colour(0.8, 3, (1.0, 0.5), (-0.02, 0.03), source.matrix)
    renderer = Renderer(source, 8)
    renderer.choose(curve, finish, colour)
    renderer.render(as_three([plane.track for plane in cleaned]), lines, target, STRIPS)

    def whole(plane, repeats=(1, 1)):
        levels = plane.levels().astype(float).repeat(repeats[0], 0).repeat(repeats[1], 1)
        return np.pad(levels, [(0, 2)] * 2, "edge")[: shape[0], : shape[1]]

    colours = [whole(plane, (1 + down, 1 + across)) for plane in source.chroma]
    lead = tone.COLOUR_SHARE * lead_of(*map(by_squares, colours)) if colours else 0
    y = np.maximum(whole(source.luma), 0)
    own = twin.NUMPY.log2(y + 2)
    light = twin.NUMPY.log2(y + lead + 2) - np.minimum(0.6 * own - 2.5, tone.MOST_DETAIL)
    stops, allowed = np.maximum(2 - 0.2 * (own - 1), 0), tone.OPENING * (pivot - light)
    stops = eased(allowed, tone.ROUNDING) - eased(allowed - stops, tone.ROUNDING)
    lifted = np.clip(by_squares(stops), 0.3, 1)
    around = ndimage.convolve(y, np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]]) / 4, mode="nearest")
    y = np.maximum(y + 0.2 * lifted * np.clip(y - around, -3, 3), 0)
    even = np.maximum(even_map(source.luma, 1, (8, 8), shape), 0)
    y -= lifted * (y - even) * np.maximum(1 - (y - even) ** 2 * np.clip(even / tone.SPECK_LEVEL, 0.25, 1), 0)
    y = np.where(y < 2, y**2 / 4, y - 1)
    brightness = y + lead + 1e-3
    start = np.clip(brightness, tone.KNEE, 254)
    over = np.maximum(brightness * 1.1 * 2**stops - start, 0) / (255 - start)
    gain = np.where(
        over > 0, np.maximum((255 - (255 - start) / (1 + over + over**2 / 2)) / brightness, 1), 1.1 * 2**stops
    )
    steps = 1 + 6 * (case.depth > 8)  # the kernel's power is good to 0.3%
    case.agrees(target.luma, (y * gain)[: case.shape[0], : case.shape[1]], steps + 0.2)

    before, after, gain = map(by_squares, (y, y * gain, gain))
    for index, plane in enumerate(source.chroma):
        rest = colours[index] - even_map(plane, 2, (8 << down, 8 << across), shape)
        c = colours[index] - lifted * rest * np.maximum(1 - (rest / 2) ** 2, 0)
        cast = before * colour.cast[index] + np.maximum(1 - (before / tone.TINTED_LEVEL) ** 2, 0) * colour.tint[index]
        colours[index] = c - np.clip(cast * lifted, np.minimum(c, 0), np.maximum(c, 0))
    for plane, c in zip(target.chroma, colours, strict=True):
        most = np.maximum((255 - after) / (lead_of(*colours) + 1e-3), 1)
        c = c * np.minimum(1 + 0.8 * (gain - 1) * before**2 / (before**2 + 9), most)
        case.agrees(plane, c[:: 1 + down, :: 1 + across][: plane.shape[0], : plane.shape[1]], steps)
