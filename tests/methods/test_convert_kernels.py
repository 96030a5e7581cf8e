"""The kernels that convert pictures, each against textbook NumPy."""

import numpy as np
import pytest
from harness import STRIPS, blocks
from pictures import worst

from streamenh.methods.convert import bgr_kernels, hdr_kernels, level_kernels, rgb_kernels
from streamenh.picture import BT709, Plane
from streamenh.simd.pixels import pixels, three

pytestmark = pytest.mark.kernels


def test_mix_and_recode(case):
    before, after, plain = case.plane(), case.plane(), Plane.fine(case.shape)
    expected = before.levels() + 1.5 * (after.levels() - before.levels())
    STRIPS(level_kernels.mix, case.shape[0], pixels(before), pixels(after), 1.5)
    STRIPS(level_kernels.recode, case.shape[0], pixels(before), pixels(plain))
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
        STRIPS(
            [bgr_kernels.to_planes, bgr_kernels.to_half_planes][side - 1], case.shape[0], packed, *map(pixels, planes)
        )
        assert max(worst(plane.levels(), each) for plane, each in zip(planes, expected, strict=True)) < 0.01
        back = [*map(pixels, planes), *[packed] * (side - 1), pixels(Plane(out[:-1, :-9]))]
        STRIPS([bgr_kernels.from_planes, bgr_kernels.from_half_planes][side - 1], case.shape[0], *back)
        assert worst(out, np.pad(image, ((0, 1), (0, 9), (0, 0)))) == 0


def test_rgb_planes_and_back(case):
    case.chroma_shift = case.chroma_shift or (0, 0)
    source, channels = case.picture(), tuple(Plane.fine(case.shape) for _ in range(3))
    target, (down, across), (kr, kb) = case.blank_like(source), source.chroma_shift, BT709
    STRIPS(rgb_kernels.to_rgb, case.shape[0], three(source.planes), three(channels), rgb_kernels.Colours(kr, kb, False))
    STRIPS(
        rgb_kernels.from_rgb, case.shape[0], three(channels), three(target.planes), rgb_kernels.Colours(kr, kb, False)
    )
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
    codes, before, after = case.plane(), case.plane(), case.plane()
    table = (0.5 * np.arange(255 * hdr_kernels.TABLE_STEPS + 1) / hdr_kernels.TABLE_STEPS + 20).astype("f4")
    old, low, high = (each.levels() for each in (codes, before, after))
    STRIPS(hdr_kernels.add_change, case.shape[0], pixels(codes), pixels(before), pixels(after), table)
    case.agrees(codes, old + 0.5 * (high.clip(0, 255) - low.clip(0, 255)))
    STRIPS(hdr_kernels.through_table, case.shape[0], pixels(before), table)
    case.agrees(before, 0.5 * low.clip(0, 255) + 20)
