"""The kernels of `auto`, each against textbook NumPy."""

import numpy as np
import pytest
from harness import STRIPS, blocks, means_of, spread, unblock
from pictures import worst
from scipy import ndimage
from scipy.fft import dctn, idctn

from streamenh.methods.auto import light_kernels, restore_kernels, temporal_kernels, tone_kernels
from streamenh.methods.block_kernels import block_means
from streamenh.picture import Plane
from streamenh.simd.pixels import MARGIN, aligned_zeros, cells, grid_pitch, new_grid, pixels, three

BAND = np.add.outer(np.arange(8), np.arange(8))


@pytest.mark.parametrize("side", [1, 3])
def test_the_light_map(case, side):
    plane, means = case.plane(), new_grid(case.shape)
    STRIPS(block_means, case.shape[0], pixels(plane), means)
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
    variance, places = square - mean**2, np.linspace(0, columns - 1, 20)
    lines = -0.6 * box(variance) / box(variance + 0.25), 0.6 * (5 - box(0.25 * mean) / box(variance + 0.25))
    out = np.zeros((2, rows, 20), np.float32)
    light_kernels.guided_gain(
        pooled, 2, 5, 0.6, places.astype("i4") + MARGIN, (places % 1).astype("f4"), spare, sums, out
    )
    assert worst(out, np.array([[np.interp(places, np.arange(columns), row) for row in line] for line in lines])) < 0.01


def remembered(plane, blend=None, memory=None):
    height, width = plane.shape
    cleaned, state = memory or (
        aligned_zeros((height + -height % 8, 8, grid_pitch(width)), "i2"),
        new_grid(plane.shape, temporal_kernels.LAYERS),
    )
    blend = blend or temporal_kernels.Blend(4, 4, 1, 1, 1, 0, 0, 0)
    STRIPS(
        temporal_kernels.accumulate,
        height,
        pixels(plane),
        np.ones(len(cleaned), "f4"),
        cleaned,
        state,
        state,
        False,
        blend,
    )
    return cleaned, state


def levels_in(cleaned, width):
    return cells(cleaned, width).swapaxes(1, 2).reshape(len(cleaned), -1) / temporal_kernels.UNIT


def test_accumulate(case):
    first, second, width = case.plane(), case.blank(), case.shape[1]
    unrest = spread(case.random.choice([0, 1, 2, 9], means_of(first).shape), 8, case.shape)
    second.set_levels(first.levels() + case.random.normal(0, 1, case.shape) * unrest)
    cleaned, state = remembered(first)
    old, now = blocks(levels_in(cleaned, width)), blocks(second.levels())
    assert worst(old, blocks(first.levels())) < 0.01
    cells(state, width)[[temporal_kernels.SHARE, temporal_kernels.MOTION]] = 0.3
    remembered(second, temporal_kernels.Blend(1, 1.5, 0.1, 0.9, 20, 0.5, 0, 0), (cleaned, state))

    change = now - old
    energy, drift, texture = (change**2).mean(axis=(2, 3)), change.mean(axis=(2, 3)), now.var(axis=(2, 3)) + 1e-6
    quarters = 4 * (change.reshape(*energy.shape, 2, 4, 2, 4).mean(axis=(3, 5)) ** 2).sum(axis=(2, 3))
    motion = np.maximum(energy - 1.3 * 1.4, quarters / 1.5 - 1.3 * 3)
    real = np.clip((energy + 3 * drift**2) / (1.2 * texture) - 1, 0, 1)
    motion = np.maximum(np.minimum(motion, 0.55) + np.maximum(motion - 0.55, 0) * real, 0.3 * 0.9**2)
    doubt, amount = 0.3 + motion * (motion + 2), np.clip(2 - now.mean(axis=(2, 3)) / 20, 0.9, 1)
    weight = doubt / (doubt + 1)
    assert worst(blocks(levels_in(cleaned, width)), old + weight[..., None, None] * change) < 0.1
    spared = 0.5 * np.clip(texture / 1.5 - 1, 0, 1) * np.minimum(motion / 0.55, 1)
    assert worst(cells(state, width)[temporal_kernels.SHRINK], weight * amount * (1 - spared)) < 0.03


def test_even_out(case):
    plane, even = case.plane(), new_grid(case.shape)
    tone_kernels.even_out(remembered(plane)[1], means_of(plane).shape[1], 5, even)
    means, (rows, columns) = means_of(plane), means_of(plane).shape
    padded = np.pad(means, 3, "edge")
    steps = np.array([padded[y : y + rows, x : x + columns] - means for y in range(7) for x in range(y % 2, 7, 2)])
    weights = np.maximum(1 - (steps / 5) ** 2, 0)
    assert worst(cells(even, case.shape[1]), means + (steps * weights).sum(axis=0) / weights.sum(axis=0)) < 0.02


def shrunk(levels, shifts, threshold, boost):
    """Overlapping blocks, each shrunk and then summed under a sine window."""
    whole = np.pad(levels, 8, "symmetric")
    window = np.outer(*[np.sin((np.arange(8) + 0.5) * np.pi / 8) ** 2] * 2)
    sums, weights = np.zeros((2, *whole.shape))
    for down, across in [(4 * half, shift) for half, row in enumerate(shifts) for shift in row]:
        part = np.s_[8 - down : len(whole) - down, 8 - across : whole.shape[1] - across]
        c = dctn(blocks(whole[part]), axes=(2, 3), norm="ortho")
        c *= np.maximum(1 - (threshold / (np.abs(c) + 1e-9)) ** 4, 0)
        most = 12 * restore_kernels.SCALE.mean() / restore_kernels.SCALE
        tiles = idctn(c + np.clip(c, -most, most) * boost, axes=(2, 3), norm="ortho")
        sums[part] += unblock(tiles * window, whole.shape)
        weights[part] += unblock(np.broadcast_to(window, tiles.shape), whole.shape)
    return sums[8:-8, 8:-8] / weights[8:-8, 8:-8]


def flattened(levels, means, blotch):
    places = (np.indices(levels.shape) - 3.5) / 8
    rest = levels - (smooth := ndimage.map_coordinates(means, places, order=1, mode="nearest"))
    return smooth + rest * np.minimum((rest / blotch) ** 2, 1)


@pytest.mark.parametrize("shifts", [[[0], [4]], [[0, 4], [2, 6]]])
def test_restore(case, shifts):
    source, threshold, boost = case.picture(), 4.0 * (BAND > 0), 0.2 * (BAND > 2)
    target, (down, across), channels, clean = case.blank_like(source), source.chroma_shift, [], []
    for index, plane in enumerate(source.planes):
        cleaned, state = remembered(plane)
        even = np.zeros_like(state[0])
        tone_kernels.even_out(state, means_of(plane).shape[1], 3, even)
        channels.append(
            restore_kernels.Channel(
                cleaned,
                state,
                even,
                restore_kernels.thresholds(threshold),
                boost.astype("f4") * (index == 0),
                1,
                0.5,
                0.02,
            )
        )
        levels = shrunk(levels_in(cleaned, plane.shape[1]), shifts, threshold, boost * (index == 0))
        blotch = 1 if index else spread(np.clip(2.25 - means_of(plane) / 10, 1, 2), 8, levels.shape)
        clean.append(flattened(levels, cells(even, plane.shape[1]), blotch))
    local = np.zeros((2, -(-case.shape[0] // 8), grid_pitch(case.shape[1])), "f4")
    local[1] = 0.5

    def strip(top, bottom):
        guides = [Plane.fine((4, 8 * local.shape[2] if source.chroma else 0)) for _ in range(2)]
        work = restore_kernels.Workspace(aligned_zeros((3, 64, local.shape[2])), *map(pixels, guides), down, across)
        curve, tint = tone_kernels.Light(2, 0.5, 1, 1.1, local, 8, 2), tone_kernels.Tint(0.8, 2, 3, 1, 0)
        planes = tuple(channels * 3)[:3], three(target.planes), len(channels)
        restore_kernels.restore(top, bottom, work, *planes, restore_kernels.grids(shifts), curve, tint)

    STRIPS(strip, case.shape[0])
    before = np.maximum(clean[0], 0)
    x = np.minimum(np.where(before < 2, before**2 / 4, before - 1) * 1.1 / 255, 1)
    odds = 2**1.5 * x * (1 + 0.5 * (2**1.5 - 1) * x)
    after, steps = 255 * odds / (odds + 1 - x), 1 + 2 * (case.depth > 8)
    case.agrees(target.luma, after[: case.shape[0], : case.shape[1]], steps)
    for plane, chroma in zip(target.chroma, clean[1:], strict=True):
        rows, columns = plane.shape
        pairs = (each.reshape(-1, 1 + down, each.shape[1] // 2, 2).mean(axis=(1, 3)) for each in (before, after))
        old, new = (np.minimum(each, 255).repeat(2 - across, 1)[:rows, :columns] for each in pairs)
        gain = np.maximum(0.8 * (new - old) * old**2 / (old**2 * (old + 2) + 27), 0)
        chroma = chroma[:rows, :columns] - 0.5 - 0.02 * old
        case.agrees(plane, chroma * (1 + gain * chroma**2 / (chroma**2 + 1)), steps)
