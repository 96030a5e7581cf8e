"""A tone curve gives the output level at each of sixteen nodes, and is straight between them. Levels are on 0..255.

Tiles are the corners of a coarse mesh over the picture. Their curves form one array: rows x columns x layers x nodes.
"""

import math

import numpy as np

from ....simd.arithmetic import clamp, join, maximum, sqrt, sum_of_parts, where_above
from ....simd.compiler import inline
from ....simd.memory import Memory, load_parts, scratch, store
from ....simd.runs import sum_of_lanes
from ....simd.shorts import Shorts, add, min_u16, shift_right
from ....simd.tables import ENTRIES
from ....simd.vector import LANES, Vector
from ..plane_kernels import UNIT

Curve = Vector  # or a histogram: a value for each node

TRACE = 1e-6  # keeps a division sound
_RUNS = (2, 2, 2, 4, 5)  # of equal steps, which double from each run to the next
NODES = np.insert(np.cumsum(np.repeat(2 << np.arange(len(_RUNS)), _RUNS)), 0, 0).astype(np.float32)
WIDTHS = np.diff(NODES, append=2 * NODES[-1] - NODES[-2])  # to the next node
WHITE = float(NODES[-1])  # no curve moves it, nor what lies above
NODE_PARTS = ENTRIES // LANES  # of a Vector that holds one curve
_THREE_CURVES = 3 * NODE_PARTS
PLACE_BITS = 11  # fractional bits of a place among the nodes
_BENDS = tuple(int(level * UNIT) for level in NODES[np.cumsum(_RUNS[:-1])])

# The curve itself, the slope that is added about each place's own level, and the levels that a stop of light adds.
LEVELS, DETAIL, RESPONSE, LAYERS = range(4)


@inline
def place_of(guide: Shorts) -> Shorts:
    """Among the nodes. Each part of a level that lies under a bend counts twice as much as the part above."""
    first, second, third, fourth = _BENDS
    darks = min_u16(guide, first)
    darks = add(add(darks, darks), min_u16(guide, second))
    return add(add(add(darks, darks), min_u16(guide, third)), shift_right(add(guide, min_u16(guide, fourth)), 1))


@inline
def curve_at(memory: Memory, at: int) -> Curve:
    return load_parts(memory, at, NODE_PARTS)


@inline
def nodes() -> Curve:
    return curve_at(NODES, 0)


@inline
def widths() -> Curve:
    return curve_at(WIDTHS, 0)


@inline
def total(values: Curve) -> float:
    return sum_of_lanes(sum_of_parts(values))


@inline
def mean_under(weights: Curve, values: Curve) -> float:
    return total(weights * values) / (total(weights) + TRACE**2)


@inline
def key_of(histogram: Curve) -> float:
    """A mean in which a few lamps count for little."""
    return mean_under(histogram, sqrt(nodes())) ** 2 + TRACE


@inline
def beside(values: Curve) -> tuple[Curve, Curve]:
    """At the node before each, and at the one after. The ends repeat."""
    room = scratch(_THREE_CURVES)
    store(room, ENTRIES, values)
    room[ENTRIES - 1], room[2 * ENTRIES] = room[ENTRIES], room[2 * ENTRIES - 1]
    return curve_at(room, ENTRIES - 1), curve_at(room, ENTRIES + 1)


@inline
def between_nodes(values: Curve) -> Curve:
    """Half way to the next."""
    return (values + beside(values)[1]) * 0.5


@inline
def running_total(values: Curve) -> Curve:
    room = scratch(NODE_PARTS)
    store(room, 0, values)
    for node in range(1, ENTRIES):
        room[node] += room[node - 1]
    return curve_at(room, 0)


@inline
def value_at(place: float, places: Curve, values: Curve) -> float:
    """Straight between rising `places`, and level outside them."""
    passed = clamp((place - places) / maximum(beside(places)[1] - places, TRACE**2), 0.0, 1.0)
    return total(where_above(nodes(), 0.0, 0.0, values) + passed * (beside(values)[1] - values))


@inline
def gains_of(curve: Curve) -> Curve:
    """Black takes the gain of the node after it."""
    gains = curve / maximum(nodes(), 1.0)
    return where_above(nodes(), 0.0, gains, beside(gains)[1])


@inline
def slopes_of(curve: Curve) -> Curve:
    (before, after), (lower, higher) = beside(curve), beside(nodes())
    return (after - before) / (higher - lower)


@inline
def lifted(levels: Curve, gain: float) -> Curve:
    """A gain that bends toward white, and never reaches it."""
    squares = levels * levels * (1 / WHITE**2)
    return levels * gain / sqrt(sqrt(squares * squares * (gain**4 - 1) + 1.0))


@inline
def with_layers(curve: Curve, detail: Curve) -> Vector:
    """What is burnt out does not follow the light."""
    for_a_stop = nodes() * math.log(2) * (1.0 - nodes() * nodes() * (1 / WHITE**2))
    return join((curve, detail, slopes_of(curve) * for_a_stop))
