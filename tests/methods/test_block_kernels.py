"""Per-block statistics against textbook NumPy."""

import numpy as np
import pytest
from harness import STRIPS, blocks, means_of
from pictures import worst
from scipy.fft import dctn

from streamenh.methods.block_kernels import Follow, block_means, block_peaks, follow_blocks, sample_bands
from streamenh.simd.pixels import cells, new_grid, pixels

BAND = np.add.outer(np.arange(8), np.arange(8))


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
