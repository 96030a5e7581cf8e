"""The compiled side of `Strips`. A caller posts its kernel in a shared array, and threads claim strips of it.

A helper goes from one kernel to the next without the GIL, which costs more to hand over than a small strip does.
"""

import functools
import types
from collections.abc import Callable
from typing import Any

from .atomics import atomic_load, atomic_store, call_packed, fetch_add, packed_call, pause, signal, wait_on
from .compiler import Kernel, Longs, inline, routine

UNIT = 16  # rows: whole blocks of luma, and of half-size chroma

# The shared state. First, the call that is posted.
_WORK, _ARGUMENTS, _HEIGHT, _THREADS = range(4)
_CLAIMS = 4  # units, in one number so that they change together: those taken from the bottom, and those that are left
_UNFINISHED = 5  # units, and one more for as long as the caller is awake
_CALLERS = 6  # only the first may post
SEMAPHORE = 7  # on which the caller sleeps
HELPERS_GONE = 8  # how many have ever left
STATE_SIZE = 9

_CALLER_SPINS = 4_000  # before it sleeps


def strip_units(left: int, threads: int) -> int:
    """Thick strips first and thin ones last, so that threads finish together even if one starts late."""
    return max(left * 3 // (4 * threads), 1)


_strip_units = routine(strip_units)


@inline
def _unclaimed(claims: int) -> int:
    """The lower half, with its sign."""
    return claims << 32 >> 32


@routine
def _take_strips(state: Longs, from_bottom: bool) -> None:
    """The caller works down and the helpers up, so that rows tend to stay in one core's cache from call to call.

    A claim may fall on a later call than the one that was seen, so the call is read only after it.
    """
    while _unclaimed(atomic_load(state, _CLAIMS)) > 0:
        wanted = _strip_units(_unclaimed(atomic_load(state, _CLAIMS)), state[_THREADS])
        claims = fetch_add(state, _CLAIMS, (wanted * from_bottom << 32) - wanted)
        left, height = _unclaimed(claims), state[_HEIGHT]
        if left > 0:
            units, end = min(wanted, left), (height + UNIT - 1) // UNIT - (claims >> 32)
            top = (end - (units if from_bottom else left)) * UNIT
            call_packed(state[_WORK], state[_ARGUMENTS], top, min(top + units * UNIT, height))
            if fetch_add(state, _UNFINISHED, -units) == units:
                signal(state[SEMAPHORE])


@routine
def _share(state: Longs, call: tuple[int, int], height: int, threads: int) -> None:
    units = (height + UNIT - 1) // UNIT
    state[_WORK], state[_ARGUMENTS] = call
    state[_HEIGHT], state[_THREADS], state[_UNFINISHED] = height, threads, units + 1
    atomic_store(state, _CLAIMS, units)
    _take_strips(state, False)
    for _ in range(_CALLER_SPINS):
        if atomic_load(state, _UNFINISHED) == 1:
            return
        pause()
    if fetch_add(state, _UNFINISHED, -1) > 1:
        wait_on(state[SEMAPHORE])


@Kernel
def help_with_strips(state: Longs, latest: Longs, spins: int) -> None:
    """Leaves after that many `spins` with no work, or once `latest` holds the semaphore of another `Strips`."""
    idle = 0
    while idle <= spins:
        if _unclaimed(atomic_load(state, _CLAIMS)) > 0:
            _take_strips(state, True)
            idle = 0
        elif atomic_load(latest, 0) != state[SEMAPHORE]:
            break
        else:
            pause()
            idle += 1
    fetch_add(state, HELPERS_GONE, 1)


def _work(*arguments: Any) -> None:
    """Stands for the kernel in each copy of `_run`."""


def _run(state: Longs, height: int, threads: int, arguments: Any) -> None:
    call = packed_call(_work, arguments)
    if fetch_add(state, _CALLERS, 1) == 0 and threads > 1:
        _share(state, call, height, threads)
    else:
        call_packed(call[0], call[1], 0, height)
    fetch_add(state, _CALLERS, -1)


class _SharedKernel(Kernel[..., None]):
    def load(self, *, wait: bool = True) -> Callable[..., None]:
        """With the helpers' loop, so that it is never compiled in the middle of a live run."""
        compiled = super().load(wait=wait)
        help_with_strips.load(wait=wait)
        return compiled


@functools.cache
def in_strips(kernel: Kernel[..., None]) -> Kernel[..., None]:
    """`_run` for this kernel. A closure would not do: numba could not find it in its cache again."""
    function = types.FunctionType(_run.__code__, {**globals(), "_work": kernel})
    function.__module__, function.__name__ = kernel.function.__module__, kernel.function.__name__
    function.__qualname__ = f"{function.__module__.rpartition('.')[2]}_{function.__name__}"
    _top, _bottom, *others = kernel.hints()
    function.__annotations__ = {**_run.__annotations__, "arguments": types.GenericAlias(tuple, tuple(others))}
    return _SharedKernel(function)
