"""The compiled side of `Strips`. A caller posts a kernel in a shared array, and threads claim strips of it.

A helper goes from one kernel to the next without the GIL, which costs more to hand over than a small strip does.
"""

import functools
import types
from collections.abc import Callable
from typing import Any, TypeVar

from .atomics import atomic_load, atomic_store, call_packed, export, fetch_add, packed_call, pause, signal, wait_on
from .compiler import Kernel, Longs, hints_of, inline, routine

Result = TypeVar("Result")
Crew = Longs  # the state that a caller shares with its helpers

STRIP_ROWS = 16  # rows: whole blocks of luma, and of half-size chroma

# Places in a crew. Those that change often have cache lines to themselves.
_CLAIMS = 0  # units, in one number so that they change together: those taken from the bottom, and those that are left
_UNFINISHED = 1  # units; and _ASLEEP more while the caller sleeps
_WORK, _ARGUMENTS, _HEIGHT = range(2, 5)
HELPERS_GONE = 8  # how many have ever left
SEMAPHORE = 9  # on which the caller sleeps
THREADS = 10
_CALLERS = 24  # only the first may post
CREW_SIZE = 32

_ASLEEP = 1 << 32
_CALLER_SPINS = 4_000  # before it sleeps


@routine
def _strip_units(left: int, threads: int) -> int:
    """Thick strips first and thin ones last, so that threads finish together even if one starts late."""
    return max(left // (2 * threads), 2)


@inline
def _unclaimed(claims: int) -> int:
    """The lower half, with its sign."""
    return claims << 32 >> 32


@routine
def _take_strips(crew: Crew, left: int, from_bottom: bool) -> None:
    """The caller works down and the helpers up, so that rows tend to stay in one core's cache from call to call.

    A claim may fall on a later call than the one that was seen, so the call is read after it. Each access to a count
    may have to wait for another core, so they are few.
    """
    done = 0
    while left > 0:
        wanted = _strip_units(left, crew[THREADS])
        claims = fetch_add(crew, _CLAIMS, (wanted * from_bottom << 32) - wanted)
        left = _unclaimed(claims)
        if left > 0:
            units, end = min(wanted, left), (crew[_HEIGHT] + STRIP_ROWS - 1) // STRIP_ROWS - (claims >> 32)
            top = (end - (units if from_bottom else left)) * STRIP_ROWS
            call_packed(crew[_WORK], crew[_ARGUMENTS], top, min(top + units * STRIP_ROWS, crew[_HEIGHT]))
            done, left = done + units, left - units
    if done and fetch_add(crew, _UNFINISHED, -done) == done + _ASLEEP:
        signal(crew[SEMAPHORE])


@routine
def _share(crew: Crew, work: int, arguments: int, height: int) -> None:
    """The caller sleeps if a helper is long over its last strip."""
    if fetch_add(crew, _CALLERS, 1) == 0 and crew[THREADS] > 1:
        crew[_WORK], crew[_ARGUMENTS], crew[_HEIGHT] = work, arguments, height
        crew[_UNFINISHED] = units = (height + STRIP_ROWS - 1) // STRIP_ROWS
        atomic_store(crew, _CLAIMS, units)
        _take_strips(crew, units, False)
        idle = 0
        while atomic_load(crew, _UNFINISHED) and idle < _CALLER_SPINS:
            pause()
            idle += 1
        if idle == _CALLER_SPINS and fetch_add(crew, _UNFINISHED, _ASLEEP):
            wait_on(crew[SEMAPHORE])
    elif height > 0:
        call_packed(work, arguments, 0, height)
    fetch_add(crew, _CALLERS, -1)


@inline
def share(crew: Crew, kernel: Any, height: int, arguments: Any) -> None:
    """As a call of `Strips`, for a `Stage`. It returns when all the rows are done."""
    work, packed = packed_call(kernel, arguments)
    _share(crew, work, packed, height)


@Kernel
def help_with_strips(crew: Crew, latest: Longs, spins: int) -> None:
    """Leaves after that many `spins` with no work, or once `latest` holds the semaphore of another `Strips`."""
    idle = 0
    while idle <= spins:
        left = _unclaimed(atomic_load(crew, _CLAIMS))
        if left > 0:
            _take_strips(crew, left, True)
            idle = 0
        elif atomic_load(latest, 0) != crew[SEMAPHORE]:
            break
        else:
            pause()
            idle += 1
    fetch_add(crew, HELPERS_GONE, 1)


def _work(*arguments: Any) -> None:
    """Stands for the kernel in each copy of `_run`."""


def _run(crew: Crew, height: int, arguments: Any) -> None:
    """Not through `share`, which is compiled first, and would not find the kernel's name."""
    export(_work)
    work, packed = packed_call(_work, arguments)
    _share(crew, work, packed, height)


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
    _top, _bottom, *others = hints_of(kernel.function)
    function.__annotations__ = {**_run.__annotations__, "arguments": types.GenericAlias(tuple, tuple(others))}
    return _SharedKernel(function)


class Stage(Kernel[..., Result]):
    """A kernel that takes a `Crew` first, and has it `share` other kernels in turn.

    It must name them itself, and they are known by their first parameter, `top`. Each is compiled on its own.
    """

    def shared(self) -> list[Kernel[..., None]]:
        named = (self.function.__globals__.get(name) for name in self.function.__code__.co_names)
        kernels = (each for each in named if isinstance(each, Kernel))
        return [in_strips(each) for each in kernels if each.function.__code__.co_varnames[0] == "top"]

    def load(self, *, wait: bool = True) -> Callable[..., Result]:
        for kernel in self.shared():
            kernel.load(wait=wait)
        return super().load(wait=wait)
