"""Every row is worked on once, whoever takes it."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from streamenh.simd.compiler import Ints, Kernel
from streamenh.simd.strips import Strips

pytestmark = pytest.mark.kernels


@Kernel
def count_rows(top: int, bottom: int, counts: Ints) -> None:
    for row in range(top, bottom):
        counts[row] += 1 + top % 16


@pytest.mark.parametrize("work", [count_rows, count_rows.function])
@pytest.mark.parametrize("eager", [False, True])
def test_streams_that_share_the_pool_each_get_every_row_once(work, eager):
    def stream(height):
        counts, strips = np.zeros(height + 1, np.int32), Strips(4, eager=eager)
        for number in range(1, 60):
            strips(work, height, counts)
            assert counts.tolist() == [number] * height + [0]

    with ThreadPoolExecutor(4) as streams:
        list(streams.map(stream, [1, 255, 257, 1080]))


def test_an_error_in_any_strip_reaches_the_caller():
    def work(top, bottom):
        if bottom == 1080:
            raise ValueError("the last strip")

    with pytest.raises(ValueError, match="the last strip"):
        Strips(4)(work, 1080)
