"""Quantiles of small values, to within 0.0002 and up to 2 with either sign. Counting is quicker than a sort."""

from ....simd.arithmetic import broadcast, join, split, where_above
from ....simd.compiler import Floats, inline, routine
from ....simd.memory import Memory, load
from ....simd.runs import sum_of_lanes
from ....simd.vector import LANES, Vector

ABSENT = 99.0  # in place of a value that does not count: above any that does
_RANGE, _HALVINGS = 2.0, 15

Ranks = tuple[int, int, int]  # how many values lie under each of three


@inline
def _three(numbers: tuple[float, float, float]) -> Vector:
    return join((broadcast(numbers[0], 1), broadcast(numbers[1], 1), broadcast(numbers[2], 1)))


@inline
def _counts(values: Memory, parts: int, limits: Vector) -> Vector:
    under = limits * 0.0
    for part in range(parts):
        under += where_above(load(values, part * LANES), limits, 0.0, 1.0)
    return under


@inline
def count_up_to(values: Floats, limit: float) -> float:
    return sum_of_lanes(_counts(values, len(values) // LANES, broadcast(limit, 1)))


@routine
def ranked(values: Floats, ranks: Ranks) -> tuple[float, float, float]:
    a, b, c, reach = _RANGE, _RANGE, _RANGE, _RANGE
    for _ in range(_HALVINGS):
        under = split(_counts(values, len(values) // LANES, _three((a - reach, b - reach, c - reach))))
        a -= reach * (sum_of_lanes(under[0]) > ranks[0])
        b -= reach * (sum_of_lanes(under[1]) > ranks[1])
        c -= reach * (sum_of_lanes(under[2]) > ranks[2])
        reach /= 2
    return a, b, c


@inline
def median_of(values: Floats, count: int) -> float:
    """`count` of them are not ABSENT."""
    return ranked(values, (count // 2, count // 2, count // 2))[0]


@inline
def ranked_in_lanes(values: Memory, parts: int, ranks: Ranks) -> Vector:
    """Each lane has values of its own."""
    high, reach = broadcast(_RANGE, 3), _RANGE
    for _ in range(_HALVINGS):
        high, reach = where_above(_counts(values, parts, high - reach), _three(ranks), high - reach, high), reach / 2
    return high
