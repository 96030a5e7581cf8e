"""Every row is worked on once, whoever takes it."""

import os
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from streamenh.simd.atomics import atomic_load, atomic_store, pause
from streamenh.simd.compiler import Ints, Kernel, Longs
from streamenh.simd.strips import Strips
from streamenh.simd.work_sharing import Crew, Stage, share

pytestmark = [pytest.mark.kernels, pytest.mark.portable]


@Kernel
def count_rows(top: int, bottom: int, counts: Ints) -> None:
    for row in range(top, bottom):
        counts[row] += 1 + top % 16


@pytest.mark.parametrize("eager", [False, True])
def test_streams_that_share_the_pool_each_get_every_row_once(eager):
    def stream(height):
        counts, strips = np.zeros(height + 1, np.int32), Strips(4, eager=eager)
        for number in range(1, 60):
            strips(count_rows, height, counts)
            assert counts.tolist() == [number] * height + [0]

    with ThreadPoolExecutor(4) as streams:
        list(streams.map(stream, [1, 255, 257, 1080]))


def test_threads_that_share_one_strips_each_get_every_row_once():
    strips = Strips(4, eager=True)

    def stream(height):
        counts = np.zeros(height, np.int32)
        for _ in range(3000):
            strips(count_rows, height, counts)
        return set(counts.tolist())

    with ThreadPoolExecutor(3) as streams:
        assert list(streams.map(stream, [100, 721, 4000])) == [{3000}] * 3


@Kernel
def add_mirrored(top: int, bottom: int, source: Ints, amount: int, out: Ints) -> None:
    for row in range(top, bottom):
        out[row] = source[len(source) - 1 - row] + amount


@Stage
def add_in_turn(crew: Crew, rows: Ints, spare: Ints) -> int:
    for amount in range(0, 40, 2):
        share(crew, add_mirrored, len(rows), (rows, amount, spare))
        share(crew, add_mirrored, len(rows), (spare, amount + 1, rows))
    return rows[0]


@pytest.mark.parametrize("eager", [False, True])
@pytest.mark.parametrize("height", [1, 100, 1080])
def test_each_kernel_of_a_stage_begins_only_when_the_one_before_has_ended(height, eager):
    strips = Strips(4, eager=eager)
    for _ in range(100):
        rows = np.arange(height, dtype=np.int32)
        assert add_in_turn(strips.crew(height), rows, np.zeros_like(rows)) == sum(range(40))
        assert np.array_equal(rows, np.arange(height) + sum(range(40)))


BEGUN, LET_GO, FINISHED = range(3)


@Kernel
def hold_the_last_strip(top: int, bottom: int, height: int, flags: Longs) -> None:
    """The first strip waits for the last to begin, so that a helper has it."""
    if bottom == height:
        atomic_store(flags, BEGUN, 1)
    while not atomic_load(flags, LET_GO) and (bottom == height or not atomic_load(flags, BEGUN)):
        pause()
    if bottom == height:
        atomic_store(flags, FINISHED, 1)


def test_the_caller_waits_for_a_helper_that_is_held_up():
    strips = Strips(2)
    for _ in range(3):
        flags = np.zeros(3, np.int64)
        threading.Timer(0.1, flags.put, (LET_GO, 1)).start()
        strips(hold_the_last_strip, 1080, 1080, flags)
        assert flags.tolist() == [1, 1, 1]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_child_that_is_forked_while_a_helper_still_looks_for_work_gets_its_own():
    strips, counts = Strips(2, eager=True), np.zeros(512, np.int32)
    for _ in range(10):
        strips(count_rows, 512, counts)
        if (child := os.fork()) == 0:
            strips(count_rows, 512, counts)
            os._exit(0 if any(thread.name == "streamenh-strips" for thread in threading.enumerate()) else 1)
        assert os.waitpid(child, 0)[1] == 0
