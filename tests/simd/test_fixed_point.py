"""Fractions in 16-bit lanes, over their whole range."""

import numpy as np
import pytest

from streamenh.simd.compiler import Floats, Kernel
from streamenh.simd.fixed_point import LOG_STEPS, eased, exp2, log2, to_pairs_saturating
from streamenh.simd.memory import load, store
from streamenh.simd.shorts import load_u16, store_u16
from streamenh.simd.vector import LANES

pytestmark = pytest.mark.kernels

SHORTS = 2 * LANES


@Kernel
def take_logs(address: int, count: int) -> None:
    for at in range(address, address + 2 * count, 2 * SHORTS):
        store_u16(at, log2(load_u16(at, SHORTS), 7))


@Kernel
def take_powers(address: int, left: Floats, right: Floats) -> None:
    for at in range(0, len(left), LANES):
        powers = exp2(load_u16(address + 4 * at, SHORTS))
        store(left, at, powers[0])
        store(right, at, powers[1])


@Kernel
def ease(address: int, count: int, width: int) -> None:
    for at in range(address, address + 2 * count, 2 * SHORTS):
        store_u16(at, eased(load_u16(at, SHORTS), width))


@Kernel
def pair_up(left: Floats, right: Floats, address: int) -> None:
    store_u16(address, to_pairs_saturating(load(left, 0), load(right, 0)))


def test_the_logarithm():
    samples = np.arange(64, 65536, dtype="u2")
    logs = samples.copy()
    take_logs(logs.ctypes.data, len(logs))
    assert np.abs(logs.view("i2") / LOG_STEPS - np.log2(samples / 128)).max() < 0.009


def test_the_power():
    logs, powers = np.arange(-4096, 16384, dtype="i2"), np.zeros((2, 10240), "f4")
    take_powers(logs.ctypes.data, *powers)
    assert np.abs(powers.T.ravel() / 2 ** (logs / LOG_STEPS) - 1).max() < 0.0035
    assert powers[0, 2048] == 1  # so that no gain changes nothing


@pytest.mark.parametrize("width", [0, 1, 7, 410, 1536])
def test_a_rounded_corner(width):
    values = np.arange(-4096, 4096, dtype="i2")
    expected = np.maximum(values, np.clip(values + float(width), 0, 2 * width) ** 2 / (4 * width + 1e-9))
    ease(values.ctypes.data, len(values), width)
    assert np.abs(values - expected).max() < 1.2


def test_pairs_keep_their_order_and_saturate():
    values, pairs = np.linspace(-9000, 80000, SHORTS, dtype="f4"), np.zeros(SHORTS, "u2")
    pair_up(values[::2].copy(), values[1::2].copy(), pairs.ctypes.data)
    assert np.array_equal(pairs, np.floor(values).clip(0, 65535))
