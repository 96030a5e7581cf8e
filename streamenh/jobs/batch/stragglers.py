"""Finds the files of a batch that would keep the other workers waiting. A file's bytes stand for its work."""

import heapq
from collections.abc import Sequence

_SLACK = 1.1  # about what pieces cost over one run


def stragglers(sizes: Sequence[int], workers: int) -> set[int]:
    """The indices of those that would end after the work, evenly shared, could be over."""
    even, ends, late = sum(sizes) / workers, [0] * workers, set()
    for index, size in enumerate(sizes):
        if ends[0] + size > even * _SLACK:
            late.add(index)
        else:
            heapq.heapreplace(ends, ends[0] + size)
    return late
