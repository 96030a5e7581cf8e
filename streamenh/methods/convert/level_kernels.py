"""Plain work on whole planes."""

from ...simd.compiler import Kernel
from ...simd.pixels import Pixels, read4, write4
from ...simd.vector import LANES


@Kernel
def mix(top: int, bottom: int, before: Pixels, after: Pixels, strength: float) -> None:
    """Scale the change from `before` to `after`, in place."""
    for y in range(top, bottom):
        for x in range(0, before.width, 4 * LANES):
            old = read4(before, y, x)
            write4(after, y, x, old + (read4(after, y, x) - old) * strength)


@Kernel
def recode(top: int, bottom: int, source: Pixels, target: Pixels) -> None:
    """The same levels in another range or depth."""
    for y in range(top, bottom):
        for x in range(0, source.width, 4 * LANES):
            write4(target, y, x, read4(source, y, x))
