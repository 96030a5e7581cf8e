"""Noise depends on the level, and in each camera differently. A table holds that, with an entry for each stop."""

from ....simd.arithmetic import clamp, floor, maximum
from ....simd.compiler import inline
from ....simd.maths import linear_log2
from ....simd.memory import Memory, look_up
from ....simd.vector import Vector

LEVEL_OFFSET = 4.0  # levels added before the logarithm: black has noise too
FIRST_STOP, STOPS = 2, 7  # the logarithm of black, and the entries from there to white


@inline
def log_level(level: Vector) -> Vector:
    return linear_log2(maximum(level, 0.0) + LEVEL_OFFSET)


@inline
def stops_at(by_level: Memory, logs: Vector) -> Vector:
    """By which the variance at those `log_level`s is above the plane's."""
    place = clamp(logs - FIRST_STOP, 0.0, STOPS - 1.001)
    below = floor(place)
    lower = look_up(by_level, 0, STOPS, below)
    return lower + (look_up(by_level, 0, STOPS, below + 1.0) - lower) * (place - below)
