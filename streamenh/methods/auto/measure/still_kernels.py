"""Counts the frames for which each block has been just as it is."""

from ....simd.arithmetic import magnitude, minimum, where_above
from ....simd.compiler import Floats2, Kernel
from ....simd.memory import load, store
from ....simd.pixels import MARGIN
from ....simd.vector import LANES


@Kernel
def age_blocks(fingerprints: Floats2, blocks: int, last: Floats2, ages: Floats2, unchanged: Floats2) -> int:
    """`last` takes the new fingerprints, and `unchanged` is 1 or 0. Returns how many blocks are unchanged."""
    for at in range(0, ages.size, LANES):
        now = load(fingerprints, at)
        age = where_above(magnitude(now - load(last, at)), 0.0, 0.0, load(ages, at) + 1.0)
        store(last, at, now)
        store(ages, at, age)
        store(unchanged, at, minimum(age, 1.0))
    count = 0
    for row in range(len(ages)):
        for block in range(blocks):
            count += ages[row, MARGIN + block] > 0
    return count
