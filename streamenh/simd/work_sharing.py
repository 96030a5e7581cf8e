"""The compiled side of `Strips`. A caller queues its kernels in a shared array, and threads claim strips of the first.

A helper goes from one kernel to the next without the GIL, which costs more to hand over than a small strip does.
"""

import functools
import types
from collections.abc import Callable
from typing import Any

from .atomics import (
    ARGUMENT_ROOM,
    atomic_load,
    atomic_store,
    call_packed,
    fetch_add,
    packed_call,
    pause,
    signal,
    wait_on,
)
from .compiler import Kernel, Longs, inline, routine
from .memory import address_of, scratch
from .vector import LANES

UNIT = 16  # rows: whole blocks of luma, and of half-size chroma

# The shared state. First, of the call that is being worked on.
_CLAIMS = 0  # units, in one number so that they change together: those taken from the bottom, and those that are left
_UNFINISHED = 1  # units
_BEGUN = 2  # calls, ever
_POSTED = 3  # likewise
_QUEUED = 4  # calls that are not finished; and _ASLEEP more while the caller sleeps
_CALLERS = 5  # only the first may post
SEMAPHORE = 6  # on which the caller sleeps
HELPERS_GONE = 7  # how many have ever left
# Then a ring of calls.
_FIRST_CALL, _MOST_QUEUED = 16, 16
_WORK, _HEIGHT, _THREADS, _ARGUMENTS = range(4)
_CALL_SIZE = _ARGUMENTS + ARGUMENT_ROOM // 8
STATE_SIZE = _FIRST_CALL + _MOST_QUEUED * _CALL_SIZE

_ARGUMENT_PARTS = ARGUMENT_ROOM // (4 * LANES)  # of `scratch`
_ASLEEP = 1 << 32
_CALLER_SPINS = 4_000  # before it sleeps


def strip_units(left: int, threads: int) -> int:
    """Thick strips first and thin ones last, so that threads finish together even if one starts late."""
    return max(left * 3 // (4 * threads), 2)


_strip_units = routine(strip_units)


@inline
def _unclaimed(claims: int) -> int:
    """The lower half, with its sign."""
    return claims << 32 >> 32


@inline
def _call_at(number: int) -> int:
    return _FIRST_CALL + number % _MOST_QUEUED * _CALL_SIZE


@inline
def _begin_next(state: Longs) -> None:
    units = (state[_call_at(fetch_add(state, _BEGUN, 1)) + _HEIGHT] + UNIT - 1) // UNIT
    state[_UNFINISHED] = units
    atomic_store(state, _CLAIMS, units)


@inline
def _end_call(state: Longs) -> None:
    queued = fetch_add(state, _QUEUED, -1) - 1
    if queued >= _ASLEEP:
        fetch_add(state, _QUEUED, -_ASLEEP)
        signal(state[SEMAPHORE])
    if queued % _ASLEEP:
        _begin_next(state)


@routine
def _take_strip(state: Longs, from_bottom: bool) -> bool:
    """The caller works down and the helpers up, so that rows tend to stay in one core's cache from call to call.

    A claim may fall on a later call than the one that was seen, so the call is read again after it.
    """
    left = _unclaimed(atomic_load(state, _CLAIMS))
    if left <= 0:
        return False
    wanted = _strip_units(left, state[_call_at(atomic_load(state, _BEGUN) - 1) + _THREADS])
    claims = fetch_add(state, _CLAIMS, (wanted * from_bottom << 32) - wanted)
    left, call = _unclaimed(claims), _call_at(atomic_load(state, _BEGUN) - 1)
    if left > 0:
        height = state[call + _HEIGHT]
        units, end = min(wanted, left), (height + UNIT - 1) // UNIT - (claims >> 32)
        top, arguments = (end - (units if from_bottom else left)) * UNIT, address_of(state) + 8 * (call + _ARGUMENTS)
        call_packed(state[call + _WORK], arguments, top, min(top + units * UNIT, height))
        if fetch_add(state, _UNFINISHED, -units) == units:
            _end_call(state)
    return True


@Kernel
def finish_queued(state: Longs) -> None:
    """For the caller, who sleeps if a helper is long over its last strip."""
    idle = 0
    while atomic_load(state, _QUEUED):
        idle = 0 if _take_strip(state, False) else idle + 1
        if idle > _CALLER_SPINS:
            idle = 0
            if fetch_add(state, _QUEUED, _ASLEEP):
                wait_on(state[SEMAPHORE])
            else:
                fetch_add(state, _QUEUED, -_ASLEEP)
        elif idle:
            pause()


@routine
def _room_for_call(state: Longs) -> int:
    if atomic_load(state, _QUEUED) == _MOST_QUEUED:
        finish_queued(state)
    return address_of(state) + 8 * (_call_at(state[_POSTED]) + _ARGUMENTS)


@routine
def _post(state: Longs, work: int, height: int, threads: int, waits: bool) -> None:
    """Its arguments are in their place already."""
    call = _call_at(fetch_add(state, _POSTED, 1))
    state[call + _WORK], state[call + _HEIGHT], state[call + _THREADS] = work, height, threads
    if fetch_add(state, _QUEUED, 1) == 0:
        _begin_next(state)
    if waits:
        finish_queued(state)


@Kernel
def help_with_strips(state: Longs, latest: Longs, spins: int) -> None:
    """Leaves after that many `spins` with no work, or once `latest` holds the semaphore of another `Strips`."""
    idle = 0
    while idle <= spins:
        if _take_strip(state, True):
            idle = 0
        elif atomic_load(latest, 0) != state[SEMAPHORE]:
            break
        else:
            pause()
            idle += 1
    fetch_add(state, HELPERS_GONE, 1)


def _work(*arguments: Any) -> None:
    """Stands for the kernel in each copy of `_run`."""


def _run(state: Longs, height: int, threads: int, waits: bool, arguments: Any) -> None:
    is_first = fetch_add(state, _CALLERS, 1) == 0
    is_queued = is_first & (height > 0) & ((threads > 1) | (atomic_load(state, _QUEUED) > 0) | (not waits))
    room = _room_for_call(state) if is_queued else address_of(scratch(_ARGUMENT_PARTS))
    work = packed_call(_work, arguments, room)
    if is_queued:
        _post(state, work, height, max(threads, 1), waits)
    elif height > 0:
        call_packed(work, room, 0, height)
    fetch_add(state, _CALLERS, -1)


class _SharedKernel(Kernel[..., None]):
    def load(self, *, wait: bool = True) -> Callable[..., None]:
        """With the threads' loops, so that they are never compiled in the middle of a live run."""
        compiled = super().load(wait=wait)
        help_with_strips.load(wait=wait)
        finish_queued.load(wait=wait)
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
