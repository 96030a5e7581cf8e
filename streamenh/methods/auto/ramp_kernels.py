"""Soft thresholds for kernels."""

from ...simd.arithmetic import clamp
from ...simd.compiler import inline
from ...simd.vector import Vector
from . import ramps

ramp, between = inline(ramps.ramp), inline(ramps.between)


@inline
def over(value: float, threshold: float, stops: float) -> float:
    """A `ramp` that rises over so many stops, with the threshold in their middle."""
    return ramp(value, threshold / 2 ** (stops / 2), threshold * 2 ** (stops / 2))


@inline
def under(value: float, threshold: float, stops: float) -> float:
    return 1 - over(value, threshold, stops)


@inline
def each_over(values: Vector, threshold: float, stops: float) -> Vector:
    t = clamp((values * (2 ** (stops / 2) / threshold) - 1.0) * (1 / (2**stops - 1)), 0.0, 1.0)
    return t * t * (3.0 - t * 2.0)
