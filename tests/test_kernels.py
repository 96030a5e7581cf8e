"""The kernels of `auto` and the shared ones, each against textbook NumPy."""

import numpy as np
import pytest
from harness import STRIPS, blocks, spread, unblock
from scenes import worst
from scipy import ndimage
from scipy.fft import dctn, idctn

from streamenh.kernels import bgr, hdr, light, mix, restore, rgb, temporal, tone
from streamenh.kernels.blocks import Follow, block_means, block_peaks, follow_blocks, sample_bands
from streamenh.kernels.pixels import MARGIN, aligned_zeros, cells, grid_pitch, new_grid, pixels, three
from streamenh.picture import BT709, Plane

BAND = np.add.outer(np.arange(8), np.arange(8))


def means_of(plane):
    return blocks(plane.levels()).mean(axis=(2, 3))


def test_block_statistics(case):
    plane, (height, width) = case.plane(), case.shape
    means, again, peaks = new_grid(case.shape, 3)
    bands = new_grid(case.shape, 3)
    STRIPS(block_means, height, pixels(plane), means)
    STRIPS(block_peaks, height, pixels(plane), again, peaks)
    sample_bands(pixels(plane), 1, bands)
    power = dctn(blocks(plane.levels()), axes=(2, 3), norm="ortho") ** 2
    for found in means, again, bands[0]:
        assert worst(cells(found, width), means_of(plane)) < 1e-3
    assert worst(cells(peaks, width), blocks(plane.levels()).max(axis=(2, 3))) < 1e-3
    for found, chosen in zip(bands[1:], [(BAND >= 2) & (BAND <= 5), BAND >= 8], strict=True):
        assert cells(found, width) == pytest.approx(power[..., chosen].mean(axis=-1), rel=1e-3, abs=1e-3)


def test_follow_blocks(case):
    old = case.random.uniform(0, 60, new_grid(case.shape).shape).astype(np.float32)
    new, gains = (
        old + case.random.normal(0, 3, old.shape).astype(np.float32),
        np.linspace(0.9, 1.1, len(old), dtype="f4"),
    )
    change = new * gains[:, None] - old
    expected = old + change * (0.2 + 0.8 * np.clip(np.abs(change) / (1 + 0.05 * old) - 1, 0, 1))
    follow_blocks(new, gains, old, Follow(0.2, 1, 0.05))
    assert worst(old, expected) < 1e-3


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
    light.pool_blocks(means, logs.shape[1], side, pooled)
    assert worst(cells(pooled, 8 * columns)[:2], np.array([mean, square])) < 0.01

    def box(grid):
        return ndimage.uniform_filter(grid, 5, mode="constant")

    mean, square = (box(each) / box(np.ones_like(each)) for each in (mean, square))
    variance, places = square - mean**2, np.linspace(0, columns - 1, 20)
    lines = -0.6 * box(variance) / box(variance + 0.25), 0.6 * (5 - box(0.25 * mean) / box(variance + 0.25))
    out = np.zeros((2, rows, 20), np.float32)
    light.guided_gain(pooled, 2, 5, 0.6, places.astype("i4") + MARGIN, (places % 1).astype("f4"), spare, sums, out)
    assert worst(out, np.array([[np.interp(places, np.arange(columns), row) for row in line] for line in lines])) < 0.01


def remembered(plane, blend=None, memory=None):
    height, width = plane.shape
    cleaned, state = memory or (
        aligned_zeros((height + -height % 8, 8, grid_pitch(width)), "i2"),
        new_grid(plane.shape, temporal.LAYERS),
    )
    blend = blend or temporal.Blend(4, 4, 1, 1, 1, 0, 0, 0)
    STRIPS(temporal.accumulate, height, pixels(plane), np.ones(len(cleaned), "f4"), cleaned, state, state, False, blend)
    return cleaned, state


def levels_in(cleaned, width):
    return cells(cleaned, width).swapaxes(1, 2).reshape(len(cleaned), -1) / temporal.UNIT


def test_accumulate(case):
    first, second, width = case.plane(), case.blank(), case.shape[1]
    unrest = spread(case.random.choice([0, 1, 2, 9], means_of(first).shape), 8, case.shape)
    second.set_levels(first.levels() + case.random.normal(0, 1, case.shape) * unrest)
    cleaned, state = remembered(first)
    old, now = blocks(levels_in(cleaned, width)), blocks(second.levels())
    assert worst(old, blocks(first.levels())) < 0.01
    cells(state, width)[[temporal.SHARE, temporal.MOTION]] = 0.3
    remembered(second, temporal.Blend(1, 1.5, 0.1, 0.9, 20, 0.5, 0, 0), (cleaned, state))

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
    assert worst(cells(state, width)[temporal.SHRINK], weight * amount * (1 - spared)) < 0.03


def test_even_out(case):
    plane, even = case.plane(), new_grid(case.shape)
    tone.even_out(remembered(plane)[1], means_of(plane).shape[1], 5, even)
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
        most = 12 * restore.SCALE.mean() / restore.SCALE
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
        tone.even_out(state, means_of(plane).shape[1], 3, even)
        channels.append(
            restore.Channel(
                cleaned, state, even, restore.thresholds(threshold), boost.astype("f4") * (index == 0), 1, 0.5, 0.02
            )
        )
        levels = shrunk(levels_in(cleaned, plane.shape[1]), shifts, threshold, boost * (index == 0))
        blotch = 1 if index else spread(np.clip(2.25 - means_of(plane) / 10, 1, 2), 8, levels.shape)
        clean.append(flattened(levels, cells(even, plane.shape[1]), blotch))
    local = np.zeros((2, -(-case.shape[0] // 8), grid_pitch(case.shape[1])), "f4")
    local[1] = 0.5

    def strip(top, bottom):
        guides = [Plane.fine((4, 8 * local.shape[2] if source.chroma else 0)) for _ in range(2)]
        work = restore.Workspace(aligned_zeros((3, 64, local.shape[2])), *map(pixels, guides), down, across)
        curve, tint = tone.Light(2, 0.5, 1, 1.1, local, 8, 2), tone.Tint(0.8, 2, 3, 1, 0)
        planes = tuple(channels * 3)[:3], three(target.planes), len(channels)
        restore.restore(top, bottom, work, *planes, restore.grids(shifts), curve, tint)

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


def test_mix_and_recode(case):
    before, after, plain = case.plane(), case.plane(), Plane.fine(case.shape)
    expected = before.levels() + 1.5 * (after.levels() - before.levels())
    STRIPS(mix.mix, case.shape[0], pixels(before), pixels(after), 1.5)
    STRIPS(mix.recode, case.shape[0], pixels(before), pixels(plain))
    case.agrees(after, expected)
    case.agrees(plain, before.levels())


def test_bgr_to_planes_and_back(case):
    image = np.dstack([case.plane().levels().clip(0, 255) for _ in range(3)]).astype(np.uint8)
    blue, green, red = np.moveaxis(image.astype(float), 2, 0)
    luma = 0.299 * red + 0.587 * green + 0.114 * blue
    chroma = (blue - luma) / 1.772, (red - luma) / 1.402
    for side in 1, 2:
        expected = [luma, *(blocks(each, side).mean(axis=(2, 3)) for each in chroma)]
        planes = [Plane.fine(each.shape, chroma=index > 0) for index, each in enumerate(expected)]
        packed, out = pixels(Plane(image)), np.zeros((case.shape[0] + 1, case.shape[1] + 9, 3), np.uint8)
        STRIPS([bgr.to_planes, bgr.to_half_planes][side - 1], case.shape[0], packed, *map(pixels, planes))
        assert max(worst(plane.levels(), each) for plane, each in zip(planes, expected, strict=True)) < 0.01
        back = [*map(pixels, planes), *[packed] * (side - 1), pixels(Plane(out[:-1, :-9]))]
        STRIPS([bgr.from_planes, bgr.from_half_planes][side - 1], case.shape[0], *back)
        assert worst(out, np.pad(image, ((0, 1), (0, 9), (0, 0)))) == 0


def test_rgb_planes_and_back(case):
    case.chroma_shift = case.chroma_shift or (0, 0)
    source, channels = case.picture(), tuple(Plane.fine(case.shape) for _ in range(3))
    target, (down, across), (kr, kb) = case.blank_like(source), source.chroma_shift, BT709
    STRIPS(rgb.to_rgb, case.shape[0], three(source.planes), three(channels), rgb.Colours(kr, kb, False))
    STRIPS(rgb.from_rgb, case.shape[0], three(channels), three(target.planes), rgb.Colours(kr, kb, False))
    y = source.luma.levels()
    cb, cr = (each.levels().repeat(1 + down, 0).repeat(1 + across, 1)[: len(y), : y.shape[1]] for each in source.chroma)
    red, blue = y + 2 * (1 - kr) * cr, y + 2 * (1 - kb) * cb
    for plane, levels in zip(channels, (red, (y - kr * red - kb * blue) / (1 - kr - kb), blue), strict=True):
        case.agrees(plane, levels)
    red, green, blue = (each.levels() for each in channels)
    case.agrees(target.luma, y := kr * red + (1 - kr - kb) * green + kb * blue)
    fine = np.pad((blue - y) / (2 - 2 * kb), ((0, len(y) % 2 * down), (0, y.shape[1] % 2 * across)), "edge")
    case.agrees(target.chroma[0], fine.reshape(-1, 1 + down, fine.shape[1] >> across, 1 + across).mean(axis=(1, 3)))


def test_hdr_tables(case):
    source, before, after, out = case.plane(), case.plane(), case.plane(), case.blank()
    table = (0.5 * np.arange(255 * hdr.TABLE_STEPS + 2) / hdr.TABLE_STEPS + 20).astype("f4")
    old, low, high = (each.levels() for each in (source, before, after))
    planes = pixels(source), pixels(before), pixels(after)
    STRIPS(hdr.to_sdr, case.shape[0], planes[0], planes[0], table, False, pixels(out))
    case.agrees(out, 0.5 * old + 20)
    STRIPS(hdr.luma_to_hdr, case.shape[0], *planes, table, 150, pixels(out))
    lifted = old + 0.5 * (high - low)
    over = np.maximum(lifted - np.maximum(old, 150), 0)
    case.agrees(out, lifted - over * (1 - np.clip((255 - old) / 105, 0, 1) / 4))
    STRIPS(hdr.chroma_to_hdr, case.shape[0], *planes, hdr.Lumas(*planes[1:]), table, pixels(out))
    case.agrees(out, (old * (0.5 * low + 20) + high - low) / (0.5 * high + 20))
