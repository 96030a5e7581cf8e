"""Cameras take turns at the cores."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from peers import eventually

from streamenh.jobs.live.turns import Turns


def test_no_more_work_at_once_than_there_are_turns():
    turns, working, counts = Turns(2), set(), []

    def work(number):
        with turns:
            working.add(number)
            time.sleep(0.002)
            counts.append(len(working))
            working.remove(number)

    with ThreadPoolExecutor(8) as cameras:
        list(cameras.map(work, range(80)))
    assert (len(counts), max(counts)) == (80, 2)


def test_one_that_comes_straight_back_waits_for_the_others():
    turns, order = Turns(1), []

    def work(name):
        with turns:
            order.append(name)

    with turns:
        for count, name in enumerate(["door", "yard"], 1):
            threading.Thread(target=work, args=(name,), daemon=True).start()
            eventually(lambda count=count: len(turns._waiting) == count)
    work("busy")
    assert order == ["door", "yard", "busy"]


def test_an_error_gives_the_turn_back():
    turns = Turns(1)
    for _ in range(2):
        with pytest.raises(ValueError, match="bad frame"), turns:
            raise ValueError("bad frame")
