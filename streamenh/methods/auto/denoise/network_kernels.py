"""Denoises a tile of blocks in the DCT domain.

Each coefficient is blended with its history, less the more the two differ, and then shrunk toward zero, less the larger
it is. A small network sets both curves for each block and group of coefficients, from the energy of the groups and the
block's statistics. It costs a 64th of a network on each coefficient.
"""

from typing import NamedTuple

import numpy as np

from ....simd.arithmetic import (
    broadcast,
    capped_reciprocal,
    clamp,
    from_bits,
    join,
    maximum,
    minimum,
    rough_reciprocal,
    split,
    sum_of_parts,
    where_above,
)
from ....simd.compiler import Floats, Floats2, Ints, Shorts4, inline
from ....simd.dct import ROW, forward, inverse
from ....simd.layers import Units, as_inputs, hidden_units, output_units
from ....simd.maths import linear_exp2, linear_log2
from ....simd.memory import (
    Memory,
    address_of,
    constants8,
    load,
    load8,
    load_parts,
    pointer_to,
    scratch,
    store,
    store8,
)
from ....simd.shorts import store_u16
from ....simd.vector import LANES, Vector
from ..measure.level_kernels import log_level, stops_at
from ..plane_kernels import (
    AC_VARIANCE,
    ACTIVITY,
    BACKWARD_VARIANCE,
    DC_VARIANCE,
    DRIFT,
    LEVEL,
    OWN_NOISE,
    QUANTISER,
    SIDE_INFO,
    SKIPPED,
    SPEED,
    STATISTICS,
)

CLASSES = (0, 1, 1, 2, 2, 2, 2, 2)  # of the 8 frequencies; a coefficient's group is its class across and down
GROUPS, LOW_GROUP = 9, 4  # the second holds the lowest frequencies in both directions
LEAST_ENERGY, MOST_ENERGY = 0.02, 8.0  # added to an energy, in variances; and the limit of its logarithm
VARIANCES = (0.004, 8.0)  # the least and the most that a block's history is taken to have
ACTIVITY_RATE, DRIFT_RATE, NOISE_RATE = 0.12, 0.3, 0.05  # shares of the way that those statistics move in a frame
MOST_STEP = 3.0  # stops or sigmas of that way, so that one event does not fill them
MOST_SURPRISE = 16.0  # times the plane's noise, likewise
LEAST_SPEED = 0.1  # pixels, added before the logarithm
MOST_INPUT = 8.0  # stops

# The network's inputs: each group's energy in the change, the frame and the history, and the block's context. In the
# frame and the history, the DC's energy says nothing, so the level and the new drift stand in those places.
CHANGE, NOW, BEFORE, CONTEXT = range(0, 4 * GROUPS, GROUPS)
INPUTS = CONTEXT + 8
# Its outputs, in stops: for each group, the base and the slope of the two curves. Then, for the variances of the DC and
# the AC, what they lose and what they gain.
UPDATE, UPDATE_SLOPE, KEEP, KEEP_SLOPE, VARIANCE_LOSS = range(0, 5 * GROUPS, GROUPS)
VARIANCE_GAIN = VARIANCE_LOSS + 2
OUTPUTS = VARIANCE_GAIN + 2

# The facts of a tile's blocks: the layers of a plane's grids up to SKIPPED, where 1 gives the history back, and these.
NOISIER = SKIPPED + 1  # stops by which its variance is above that of others at its level
AMOUNT = NOISIER + 1  # of denoising: 0 leaves it as it is
FACTS = AMOUNT + 1
ROOM = 2 * LANES  # for each fact, so that blocks can queue in the same form
RESULTS = STATISTICS + 1  # the last is the step at a block's edge

MOST_UNITS = 32
_PAIRS = (INPUTS + 1) // 2
_PAIRED_INPUTS, _HIDDEN_PAIRS = 2 * _PAIRS, MOST_UNITS // 2
# What `prepared` notes: single numbers, and then each layer's biases.
_LOG_LEVEL, _EDGE_STEP, _PER_STEP, _MOST_HISTORY, _HIDDEN = range(5)
_OUTPUT = _HIDDEN + MOST_UNITS
BIAS_ROOM = (OUTPUTS // LANES + 1) * LANES  # in each row of a layer
NUMBERS = (_OUTPUT + BIAS_ROOM) // LANES + 1

_MEMBERS = tuple(map(CLASSES.count, range(3)))
_CLASS_GROUPS = 3 * np.array(CLASSES)
_AC_GROUPS = GROUPS - 1


Traits = tuple[float, float, float, float, float, float]  # of a frame, as `Analysis` gives them


class Layer(NamedTuple):
    """Its outputs are a multiple of 8."""

    weights: Shorts4  # [group of 8 outputs][pair of inputs][output][input]
    shifts: Ints  # as `Units` tells
    biases: Floats2  # on the scale of the sums: a row that always counts, and one for each of the frame's traits


class TunedNetwork(NamedTuple):
    """Tables are [across][down]."""

    to_sigmas: Floats2  # from what `dct.forward` gives for a padded plane's samples
    from_sigmas: Floats2  # to what `dct.inverse` takes
    hidden: Layer  # of at most MOST_UNITS
    output: Layer
    log_level: float  # at which the sigmas hold
    by_level: Floats  # as `stops_at` takes it
    edge_step: float  # the step, in levels, that a block with no history may leave at its edge
    per_step: float  # from a quantiser's squared step to its error, as a share of the noise's variance
    has_history: bool


class Order(NamedTuple):
    """What the filter is told of one frame."""

    traits: Traits
    most_history: float  # the share of it that a coefficient may keep
    amount: float  # of denoising, from 0 to 1


class Prepared(NamedTuple):
    """A network for one frame, in a form that is cheap to hand on."""

    to_sigmas: Memory
    from_sigmas: Memory
    by_level: Memory
    numbers: Memory  # from `prepared`
    hidden: tuple[int, int]  # the addresses of a layer's weights, and of its shifts
    output: tuple[int, int]
    units: int
    has_history: bool


@inline
def fact(blocks: Memory, index: int) -> Vector:
    return load(blocks, index * ROOM)


@inline
def _energies(column: Vector) -> Vector:
    """Of each class."""
    a, b, c, d, e, f, g, h = split(column)
    return join((a * a, b * b + c * c, (d * d + e * e + f * f) + (g * g + h * h)))


@inline
def _down_column(outputs: Memory, first: int) -> Vector:
    a, b, c = load(outputs, first * LANES), load(outputs, (first + 1) * LANES), load(outputs, (first + 2) * LANES)
    return join((a, b, b, c, c, c, c, c))


@inline
def _note_biases(layer: Layer, traits: tuple[float, ...], numbers: Memory, first: int) -> None:
    """As whole numbers."""
    for unit in range(0, len(layer.shifts), LANES):
        biases = load(layer.biases[0], unit)
        for index in range(1, len(layer.biases)):
            biases += load(layer.biases[index], unit) * traits[index - 1]
        store(numbers, first + unit, from_bits(biases))


@inline
def prepared(network: TunedNetwork, order: Order, numbers: Memory) -> Prepared:
    """`numbers` is room for NUMBERS parts."""
    hidden, output = network.hidden, network.output
    _note_biases(hidden, order.traits, numbers, _HIDDEN)
    _note_biases(output, order.traits, numbers, _OUTPUT)
    numbers[_LOG_LEVEL], numbers[_EDGE_STEP] = network.log_level, network.edge_step
    numbers[_PER_STEP], numbers[_MOST_HISTORY] = network.per_step, order.most_history
    tables = pointer_to(network.to_sigmas), pointer_to(network.from_sigmas), pointer_to(network.by_level)
    first = address_of(hidden.weights), address_of(hidden.shifts)
    second = address_of(output.weights), address_of(output.shifts)
    return Prepared(*tables, numbers, first, second, len(hidden.shifts), network.has_history)


@inline
def _run_network(network: Prepared, inputs: Memory, outputs: Memory) -> None:
    """From powers of two, to powers of two."""
    paired = address_of(scratch(_PAIRS))
    hidden = address_of(scratch(_HIDDEN_PAIRS))
    biases = address_of(network.numbers)
    for pair in range(_PAIRS):
        store_u16(paired + 4 * LANES * pair, as_inputs(load_parts(inputs, 2 * pair * LANES, 2)))
    (weights, shifts), pairs = network.hidden, _PAIRS
    for unit in range(0, network.units, 8):
        units = Units(weights + 4 * pairs * unit, biases + 4 * (_HIDDEN + unit), shifts + 4 * unit, paired, pairs)
        store_u16(hidden + 2 * LANES * unit, hidden_units(units))
    (weights, shifts), pairs = network.output, network.units >> 1
    for unit in range(0, OUTPUTS, 8):
        units = Units(weights + 4 * pairs * unit, biases + 4 * (_OUTPUT + unit), shifts + 4 * unit, hidden, pairs)
        store(outputs, unit * LANES, output_units(units))


@inline
def _bounded(energy: Vector) -> Vector:
    return minimum(energy + LEAST_ENERGY, 2**MOST_ENERGY)


@inline
def _prepare_inputs(
    energies: Memory, dc_change: Vector, blocks: Memory, network: Prepared, inputs: Memory
) -> tuple[Vector, Vector]:
    """Returns the plane's variance over the block's, and the new drift.

    For each column, `energies` has three parts of the change, of the frame, and of the history.
    """
    logs, step, drift = log_level(fact(blocks, LEVEL)), fact(blocks, QUANTISER), fact(blocks, DRIFT)
    precision = linear_exp2(0.0 - stops_at(network.by_level, logs) - fact(blocks, NOISIER))
    per_member = join((precision, precision * (1 / _MEMBERS[1]), precision * (1 / _MEMBERS[2])))
    for kind in range(3):
        at = 3 * kind * LANES
        low = load_parts(energies, at + 9 * LANES, 3) + load_parts(energies, at + 18 * LANES, 3)
        high = load_parts(energies, at + 27 * LANES, 3)
        for column in range(4, 8):
            high += load_parts(energies, at + 9 * column * LANES, 3)
        means = join((load_parts(energies, at, 3), low * (1 / _MEMBERS[1]), high * (1 / _MEMBERS[2])))
        store(inputs, 3 * at, _bounded(means * per_member))
    drift += (clamp(dc_change, -MOST_STEP, MOST_STEP) - drift) * DRIFT_RATE
    store(inputs, NOW * LANES, linear_exp2(clamp(logs - network.numbers[_LOG_LEVEL], -3.0, 3.0)))
    store(inputs, BEFORE * LANES, _bounded(drift * drift * precision))
    variances = join((fact(blocks, DC_VARIANCE), fact(blocks, AC_VARIANCE), fact(blocks, BACKWARD_VARIANCE)))
    sizes = maximum(join((variances, fact(blocks, SPEED) + LEAST_SPEED)), VARIANCES[0])
    plain = linear_exp2(join((fact(blocks, ACTIVITY), fact(blocks, SIDE_INFO))))
    rounding = _bounded(step * step * precision * network.numbers[_PER_STEP])
    # The last one fills its pair, with no weight.
    store(inputs, CONTEXT * LANES, join((sizes, plain, _bounded(fact(blocks, OWN_NOISE)), rounding, rounding)))
    return precision, drift


@inline
def _to_curves(outputs: Memory, precision: Vector, skipped: Vector) -> None:
    """Each base and slope then gives the reciprocal of a share."""
    free = 1.0 - skipped
    for group in range(GROUPS):
        for base, slope in ((UPDATE, UPDATE_SLOPE), (KEEP, KEEP_SLOPE)):
            at, slope_at = (base + group) * LANES, (slope + group) * LANES
            store(outputs, at, load(outputs, at) * free + 1.0)
            store(outputs, slope_at, load(outputs, slope_at) * (precision * free))
    store(outputs, KEEP * LANES, broadcast(1e9, 1))  # the DC is smoothed in time, and never shrunk


@inline
def _new_statistics(inputs: Memory, outputs: Memory, drift: Vector, blocks: Memory) -> Vector:
    variances = join((fact(blocks, DC_VARIANCE), fact(blocks, AC_VARIANCE)))
    activity, noise, left = fact(blocks, ACTIVITY), fact(blocks, OWN_NOISE), 1.0 - fact(blocks, AMOUNT)
    energies = load_parts(inputs, (CHANGE + 1) * LANES, _AC_GROUPS)
    change, energy = sum_of_parts(linear_log2(energies)) * (1 / _AC_GROUPS), sum_of_parts(energies) * (1 / _AC_GROUPS)
    new_noise = noise + (minimum(energy, MOST_SURPRISE) - noise) * NOISE_RATE
    new_activity = activity + clamp(change - activity, -MOST_STEP, MOST_STEP) * ACTIVITY_RATE
    kept = variances * rough_reciprocal(load_parts(outputs, VARIANCE_LOSS * LANES, 2) + 1.0)
    new_variances = clamp(maximum(kept + load_parts(outputs, VARIANCE_GAIN * LANES, 2), left * left), *VARIANCES)
    old = join((variances, activity, fact(blocks, DRIFT), noise))
    return where_above(fact(blocks, SKIPPED), 0.0, old, join((new_variances, new_activity, drift, new_noise)))


@inline
def _edge_step(curves: Memory, dc_change: Vector, blocks: Memory, network: Prepared) -> Vector:
    """A block shows its edges as far as it is new, and shrunk. Any more deblocking would wear texture away."""
    dc_update = load(curves, UPDATE * LANES) + load(curves, UPDATE_SLOPE * LANES) * (dc_change * dc_change)
    new_dc = 1.0 - rough_reciprocal(dc_update)
    new = maximum(1.0 - rough_reciprocal(load(curves, (UPDATE + LOW_GROUP) * LANES)), new_dc * new_dc)
    shrunk = rough_reciprocal(load(curves, (KEEP + LOW_GROUP) * LANES)) * fact(blocks, AMOUNT)
    return where_above(fact(blocks, SKIPPED), 0.0, -1.0, new * shrunk * network.numbers[_EDGE_STEP])


@inline
def filter_tile(now: Memory, before: Memory, blocks: Memory, network: Prepared, results: Memory) -> None:
    """Both tiles, and the result in `now`, have had their rows transformed."""
    energies, inputs, outputs = scratch(72), scratch(_PAIRED_INPUTS), scratch(OUTPUTS)
    for column in range(8):
        at = column * LANES
        new = forward(load8(now, at, ROW, 0)) * constants8(network.to_sigmas, 8 * column)
        store8(now, at, ROW, 0, new)
        store(energies, (9 * column + 3) * LANES, _energies(new))
        old = forward(load8(before, at, ROW, 0)) * constants8(network.to_sigmas, 8 * column)
        store(energies, (9 * column + 6) * LANES, _energies(old))
        change = load8(now, at, ROW, 0) - old
        store8(before, at, ROW, 0, change)
        store(energies, 9 * column * LANES, _energies(change))

    precision, drift = _prepare_inputs(energies, load(before, 0), blocks, network, inputs)
    _run_network(network, inputs, outputs)
    skipped, amount = fact(blocks, SKIPPED), fact(blocks, AMOUNT)
    _to_curves(outputs, precision, skipped)
    store(results, 0, _new_statistics(inputs, outputs, drift, blocks))
    store(results, STATISTICS * LANES, _edge_step(outputs, load(before, 0), blocks, network))
    most_history = maximum(minimum(amount, network.numbers[_MOST_HISTORY]), skipped)
    most_removed = amount * (1.0 - skipped)
    for column in range(8):
        at, group = column * LANES, _CLASS_GROUPS[column]
        change = load8(before, at, ROW, 0)
        update = _down_column(outputs, UPDATE + group) + _down_column(outputs, UPDATE_SLOPE + group) * (change * change)
        blend = load8(now, at, ROW, 0) - change * capped_reciprocal(update, most_history)
        keep = _down_column(outputs, KEEP + group) + _down_column(outputs, KEEP_SLOPE + group) * (blend * blend)
        blend -= blend * capped_reciprocal(keep, most_removed)
        store8(now, at, ROW, 0, inverse(blend * constants8(network.from_sigmas, 8 * column)))
