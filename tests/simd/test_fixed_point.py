"""Fractions in 16-bit lanes, over their whole range."""

import numpy as np
import pytest

from streamenh.simd.compiler import Floats, Kernel
from streamenh.simd.fixed_point import to_pairs_saturating
from streamenh.simd.memory import load
from streamenh.simd.shorts import store_u16
from streamenh.simd.vector import LANES

pytestmark = pytest.mark.kernels

SHORTS = 2 * LANES


@Kernel
def pair_up(left: Floats, right: Floats, address: int) -> None:
    store_u16(address, to_pairs_saturating(load(left, 0), load(right, 0)))


def test_pairs_keep_their_order_and_saturate():
    values, pairs = np.linspace(-9000, 80000, SHORTS, dtype="f4"), np.zeros(SHORTS, "u2")
    pair_up(values[::2].copy(), values[1::2].copy(), pairs.ctypes.data)
    assert np.array_equal(pairs, np.floor(values).clip(0, 65535))
