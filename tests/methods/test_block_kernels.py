"""Per-block statistics against textbook NumPy."""

import numpy as np
import pytest
from harness import STRIPS, blocks, means_of
from pictures import worst

from streamenh.methods.block_kernels import Follow, block_peaks, follow_blocks
from streamenh.simd.pixels import cells, new_grid, pixels

pytestmark = pytest.mark.kernels


def test_block_statistics(case):
    plane, (height, width) = case.plane(), case.shape
    means, peaks = new_grid(case.shape, 2)
    STRIPS(block_peaks, height, pixels(plane), means, peaks)
    assert worst(cells(means, width), means_of(plane)) < 1e-3
    assert worst(cells(peaks, width), blocks(plane.levels()).max(axis=(2, 3))) < 1e-3


def test_follow_blocks(case):
    old = case.random.uniform(0, 60, new_grid(case.shape).shape).astype(np.float32)
    new = old + case.random.normal(0, 3, old.shape).astype(np.float32)
    expected = old + (new - old) * (0.2 + 0.8 * np.clip(np.abs(new - old) / (1 + 0.05 * old) - 1, 0, 1))
    follow_blocks(new, old, Follow(0.2, 1, 0.05))
    assert worst(old, expected) < 1e-3
