"""The rule that cleans a tile of blocks, in the DCT domain.

Each coefficient keeps a share of its past, which falls as its change grows, and then loses a share of itself, which
falls as its size grows. A small fitted network sets both curves for each block and group of coefficients, from the
energy of the groups. It costs a 64th of a network on each coefficient.
"""

from typing import NamedTuple

from ....simd.arithmetic import clamp, filled, join, maximum, minimum, rough_reciprocal, split, where_above
from ....simd.compiler import Floats2, inline, routine
from ....simd.dct import ROW, forward, inverse
from ....simd.maths import rough_log2, straight_exp2
from ....simd.memory import Memory, constants8, load, load8, scratch, store, store8
from ....simd.vector import LANES, Vector

CLASSES = (0, 1, 1, 2, 2, 2, 2, 2)  # of the 8 frequencies; a coefficient's group is its class across and down
GROUPS = 9
LEVEL_OFFSET = 4.0  # levels added before noise is taken as a power of the level: black has noise too
MOST_GROWTH = 1.6  # stops by which a block's variance may differ from the plane's
LEAST_ENERGY, MOST_ENERGY = 0.05, 8.0  # added to an energy, in variances; and the limit of its logarithm
LEAST_DOUBT = 0.04
MOST_STOPS = 14.0  # of the network's outputs

# The network's inputs. The energy of the DC's group says nothing, so the level stands in its place.
CHANGE, ENERGY, LEVEL_INPUT, DOUBT_INPUT, HINT_INPUT = 0, GROUPS, GROUPS, 2 * GROUPS, 2 * GROUPS + 1
INPUTS = 2 * GROUPS + 2
# Its outputs, in stops: for each group, the base and the slope of the two curves. Last, how far the past is no match.
RENEW, RENEW_SLOPE, KEEP, KEEP_SLOPE, MISMATCH = range(0, 5 * GROUPS, GROUPS)
OUTPUTS = MISMATCH + 1

_SIZES = tuple(CLASSES.count(across) * CLASSES.count(down) for across in range(3) for down in range(3))


class Rule(NamedTuple):
    """Tables are [across][down]. A layer has a row for each input, then its biases, and is a multiple of 8 wide."""

    to_sigmas: Floats2  # from what `dct.forward` gives for a canvas's samples
    from_sigmas: Floats2  # to what `dct.inverse` takes
    hidden_layer: Floats2  # at most 32 wide
    output_layer: Floats2
    log_level: float  # at which the sigmas hold
    growth: float
    seam: float  # the step, in levels, that a block with no past may leave at its edge
    has_past: bool
    most_past: float  # the share of its past that a coefficient may keep


class Block(NamedTuple):
    """What is known of each lane's block."""

    doubt: Vector
    hint: Vector
    level: Vector
    noisier: Vector  # stops by which its variance is above that of others at its level
    held: Vector  # 1 gives its past back as it is
    amount: Vector  # of cleaning: 0 leaves it as it is


@inline
def _add_energy(inputs: Memory, first: int, column: Vector) -> None:
    a, b, c, d, e, f, g, h = split(column)
    at = first * LANES
    store(inputs, at, load(inputs, at) + a * a)
    store(inputs, at + LANES, load(inputs, at + LANES) + b * b + c * c)
    store(inputs, at + 2 * LANES, load(inputs, at + 2 * LANES) + (d * d + e * e + f * f) + (g * g + h * h))


@inline
def _down_column(outputs: Memory, first: int) -> Vector:
    a, b, c = load(outputs, first * LANES), load(outputs, (first + 1) * LANES), load(outputs, (first + 2) * LANES)
    return join((a, b, b, c, c, c, c, c))


@inline
def _apply_layer(layer: Floats2, inputs: Memory, least: float, outputs: Memory) -> None:
    count, width = layer.shape[0] - 1, layer.shape[1]
    for first in range(0, width, 8):
        sums = constants8(layer, count * width + first)
        for index in range(count):
            sums += constants8(layer, index * width + first) * load(inputs, index * LANES)
        store8(outputs, first * LANES, LANES, 0, clamp(sums, least, MOST_STOPS))


@inline
def _choose_curves(inputs: Memory, block: Block, rule: Rule, curves: Memory) -> None:
    """`inputs` holds the sums of squares of the groups."""
    hidden = scratch(32)
    stops = rough_log2(maximum(block.level, 0.0) + LEVEL_OFFSET) - rule.log_level
    growth = clamp(stops * rule.growth, -MOST_GROWTH, MOST_GROWTH)
    calmness = straight_exp2(0.0 - growth - block.noisier)
    for group in range(GROUPS):
        to_mean = calmness * (1 / _SIZES[group])
        for at in ((CHANGE + group) * LANES, (ENERGY + group) * LANES):
            store(inputs, at, minimum(rough_log2(load(inputs, at) * to_mean + LEAST_ENERGY), MOST_ENERGY))
    store(inputs, LEVEL_INPUT * LANES, clamp(stops, -3.0, 3.0))
    store(inputs, DOUBT_INPUT * LANES, rough_log2(maximum(block.doubt, LEAST_DOUBT)))
    store(inputs, HINT_INPUT * LANES, block.hint)
    _apply_layer(rule.hidden_layer, inputs, 0.0, hidden)
    _apply_layer(rule.output_layer, hidden, -MOST_STOPS, curves)
    free = 1.0 - block.held
    calmness *= free
    for group in range(GROUPS):
        for base, slope in ((RENEW, RENEW_SLOPE), (KEEP, KEEP_SLOPE)):
            store(curves, (base + group) * LANES, straight_exp2(load(curves, (base + group) * LANES)) * free + 1.0)
            store(curves, (slope + group) * LANES, straight_exp2(load(curves, (slope + group) * LANES)) * calmness)
    store(curves, KEEP * LANES, filled(1e9, 1))  # the DC is smoothed in time, and never shrunk


@routine
def clean_tile(now: Memory, past: Memory, block: Block, rule: Rule) -> Vector:
    """Both tiles have had their rows transformed, and so has the result, in `now`. Returns the doubt about it."""
    inputs, curves = scratch(24), scratch(40)
    for index in range(2 * GROUPS):
        store(inputs, index * LANES, filled(0.0, 1))
    for column in range(8):
        at, group = column * LANES, 3 * CLASSES[column]
        new = forward(load8(now, at, ROW, 0)) * constants8(rule.to_sigmas, 8 * column)
        store8(now, at, ROW, 0, new)
        _add_energy(inputs, ENERGY + group, new)
        change = new - forward(load8(past, at, ROW, 0)) * constants8(rule.to_sigmas, 8 * column)
        store8(past, at, ROW, 0, change)
        _add_energy(inputs, CHANGE + group, change)

    _choose_curves(inputs, block, rule, curves)
    most_past = maximum(minimum(block.amount, rule.most_past), block.held)
    most_removed = block.amount * (1.0 - block.held)
    for column in range(8):
        at, group = column * LANES, 3 * CLASSES[column]
        change = load8(past, at, ROW, 0)
        renew = _down_column(curves, RENEW + group) + _down_column(curves, RENEW_SLOPE + group) * (change * change)
        blend = load8(now, at, ROW, 0) - change * minimum(rough_reciprocal(renew), most_past)
        keep = _down_column(curves, KEEP + group) + _down_column(curves, KEEP_SLOPE + group) * (blend * blend)
        blend -= blend * minimum(rough_reciprocal(keep), most_removed)
        store8(now, at, ROW, 0, inverse(blend * constants8(rule.from_sigmas, 8 * column)))

    # As in a Kalman filter, the doubt runs 1, 1/2, 1/3 and so on for as long as the past matches.
    match = minimum(rough_reciprocal(straight_exp2(load(curves, MISMATCH * LANES)) + 1.0), block.amount)
    doubt = 1.0 - match * (1.0 - maximum(block.doubt / (block.doubt + 1.0), LEAST_DOUBT))
    return where_above(block.held, 0.0, block.doubt, doubt)
