"""Logarithm and power for vectors, from a float's own exponent and a polynomial."""

from .arithmetic import bits_of, floor, from_bits
from .compiler import inline
from .vector import Vector

_ONE = float(2**23)  # one step of a float32's exponent


@inline
def linear_log2(value: Vector) -> Vector:
    """Exact at powers of two, straight between them, and at most 0.09 too low."""
    return bits_of(value) * (1 / _ONE) - 127.0


@inline
def linear_exp2(value: Vector) -> Vector:
    """The inverse of `linear_log2`."""
    return from_bits(value * _ONE + 127 * _ONE)


@inline
def log2(value: Vector) -> Vector:
    """Of a positive value, to within 0.0002."""
    rough = linear_log2(value)
    t = rough - floor(rough)
    return rough + t * (1.0 - t) * (0.43807325 + t * (-0.23669342 + t * 0.0803073))


@inline
def exp2(value: Vector) -> Vector:
    """To within 0.02%."""
    t = value - floor(value)
    return from_bits((value + 127.0 - t * (1.0 - t) * (0.30410988 + t * 0.07924491)) * _ONE)
