"""The compiled side of `Strips`. Threads claim strips without the GIL, which costs more to hand over than they do."""

import functools
import types
from typing import Any

import numpy as np

from ..picture import Array
from .compiler import Ints, Kernel
from .memory import fetch_add, pause

TAKEN, _DONE, EDGES = range(3)  # in a plan: two counts of strips, and then the rows between them
BELL = np.zeros(1, np.int32)  # a caller adds to it when there is new work and the GIL is free

_UNIT = 16  # rows: whole blocks of luma, and of half-size chroma


@functools.lru_cache(maxsize=64)
def plan_for(height: int, threads: int) -> Array:
    """Thick strips first and thin ones last, so that threads finish together even if one starts late."""
    edges = [0]
    while edges[-1] < height:
        units = max((height - edges[-1]) // _UNIT * 3 // (4 * threads), 1) if threads > 1 else height
        edges.append(min(edges[-1] + units * _UNIT, height))
    return np.array([0, 0, *edges], np.int32)


def _work(*arguments: Any) -> None:
    """Stands for the kernel in each copy of `_take_strips`."""


def _take_strips(plan: Ints, bell: Ints, is_caller: bool, looks: int, arguments: Any) -> bool:
    """Then the caller `looks` that often whether all strips are done, and returns that. A helper looks for the bell."""
    count, rings = len(plan) - EDGES - 1, fetch_add(bell, 0, is_caller)
    first = strip = fetch_add(plan, TAKEN, 1)
    while strip < count:
        _work(np.int64(plan[EDGES + strip]), np.int64(plan[EDGES + strip + 1]), *arguments)
        fetch_add(plan, _DONE, 1)
        strip = fetch_add(plan, TAKEN, 1)
    if is_caller:
        for _ in range(looks):
            if fetch_add(plan, _DONE, 0) == count:
                return True
            pause()
        fetch_add(bell, 0, 1)  # it is about to wait for the helpers, so they must not linger
    elif first < count:  # one that came too late has missed the bell as well
        for _ in range(looks):
            if fetch_add(bell, 0, 0) != rings:
                break
            pause()
    return False


@functools.cache
def in_strips(kernel: Kernel[..., None]) -> Kernel[..., bool]:
    """`_take_strips` for this kernel. A closure would not do: numba could not find it in its cache again."""
    function = types.FunctionType(_take_strips.__code__, {**globals(), "_work": kernel})
    function.__module__, function.__name__ = kernel.function.__module__, kernel.function.__name__
    function.__qualname__ = f"{function.__module__.rpartition('.')[2]}_{function.__name__}"
    _top, _bottom, *others = kernel.hints()
    function.__annotations__ = {**_take_strips.__annotations__, "arguments": types.GenericAlias(tuple, tuple(others))}
    return Kernel(function)
