"""Fractions in 16-bit lanes, over their whole range."""

import numpy as np
import pytest

from streamenh.simd.compiler import Floats, Kernel
from streamenh.simd.fixed_point import sums_of_pairs, to_floats, to_samples
from streamenh.simd.memory import load_parts, store
from streamenh.simd.shorts import shift_right
from streamenh.simd.vector import LANES

pytestmark = pytest.mark.kernels


@Kernel
def there_and_back(values: Floats, sums: Floats) -> None:
    samples = to_samples(load_parts(values, 0, 4))
    store(values, 0, to_floats(samples))
    store(sums, 0, sums_of_pairs(shift_right(samples, 1), 1))


def test_samples_keep_their_order_and_saturate():
    values, sums = np.linspace(-9000, 80000, 4 * LANES, dtype="f4"), np.zeros(2 * LANES, "f4")
    expected = np.floor(values).clip(0, 65535)
    there_and_back(values, sums)
    assert np.array_equal(values, expected)
    assert np.array_equal(sums, (expected // 2).reshape(-1, 2).sum(axis=1))
