"""Denoises a tile of blocks in the DCT domain.

Each coefficient is blended with its history, less the more the two differ, and then shrunk toward zero, less the larger
it is. A small network sets both curves for each block and group of coefficients, from the energy of the groups and the
block's statistics. It costs a 64th of a network on each coefficient.
"""

from typing import NamedTuple

from ....simd.arithmetic import broadcast, clamp, join, maximum, minimum, rough_reciprocal, split, where_above
from ....simd.compiler import Floats, Floats2, Shorts4, inline
from ....simd.dct import ROW, forward, inverse
from ....simd.fixed_point import to_pairs
from ....simd.maths import linear_exp2, linear_log2
from ....simd.memory import Memory, address_of, constants8, load, load8, load_parts, pointer_to, scratch, store, store8
from ....simd.products import weighted_sums
from ....simd.shorts import store_u16
from ....simd.vector import LANES, Vector
from ..measure.level_kernels import log_level, stops_at
from ..plane_kernels import STATISTICS

CLASSES = (0, 1, 1, 2, 2, 2, 2, 2)  # of the 8 frequencies; a coefficient's group is its class across and down
GROUPS, LOW_GROUP = 9, 4  # the second holds the lowest frequencies in both directions
LEAST_ENERGY, MOST_ENERGY = 0.02, 8.0  # added to an energy, in variances; and the limit of its logarithm
VARIANCES = (0.004, 8.0)  # the least and the most that a block's history is taken to have
ACTIVITY_RATE, DRIFT_RATE, NOISE_RATE = 0.12, 0.3, 0.05  # shares of the way that those statistics move in a frame
MOST_STEP = 3.0  # stops or sigmas of that way, so that one event does not fill them
MOST_SURPRISE = 16.0  # times the plane's noise, likewise
LEAST_SPEED = 0.1  # pixels, added before the logarithm
MOST_INPUT, MOST_STOPS = 10.0, 14.0  # the sizes of the network's inputs; and of its hidden units and outputs

# The network's inputs: each group's energy in the change, the frame and the history, and the block's context. In the
# frame and the history, the DC's energy says nothing, so the level and the new drift stand in those places.
CHANGE, NOW, BEFORE, CONTEXT = range(0, 4 * GROUPS, GROUPS)
INPUTS = CONTEXT + 8
# Its outputs, in stops: for each group, the base and the slope of the two curves. Then, for the variances of the DC and
# the AC, what they lose and what they gain.
UPDATE, UPDATE_SLOPE, KEEP, KEEP_SLOPE, VARIANCE_LOSS = range(0, 5 * GROUPS, GROUPS)
VARIANCE_GAIN = VARIANCE_LOSS + 2
OUTPUTS = VARIANCE_GAIN + 2

INPUT_STEPS = 2048.0  # to the unit, as a layer's inputs are rounded to whole numbers
MOST_UNITS = 32
_MOST_PAIRS = (INPUTS + 1) // 2
_PAIRED_INPUTS = 2 * _MOST_PAIRS
# What `prepared` notes: each layer's scales and then its biases, and single numbers.
_HIDDEN, _OUTPUT = 0, 2 * OUTPUTS
_LOG_LEVEL, _EDGE_STEP, _PER_STEP, _MOST_HISTORY = range(4 * OUTPUTS, 4 * OUTPUTS + 4)
NUMBERS = _MOST_HISTORY // LANES + 1

_SIZES = tuple(CLASSES.count(across) * CLASSES.count(down) for across in range(3) for down in range(3))


Traits = tuple[float, float, float, float, float, float]  # of a frame, as `Analysis` gives them


class Layer(NamedTuple):
    """Its outputs are a multiple of 8."""

    weights: Shorts4  # [group of 8 outputs][pair of inputs][output][input]
    scales: Floats  # from each sum of whole numbers to its output
    biases: Floats2  # a row that always counts, and one for each of the frame's traits


class Network(NamedTuple):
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
    traits: Traits
    most_history: float  # the share of it that a coefficient may keep


class Prepared(NamedTuple):
    """A network for one frame, in a form that is cheap to hand on."""

    to_sigmas: Memory
    from_sigmas: Memory
    by_level: Memory
    numbers: Memory  # from `prepared`
    hidden_weights: int  # addresses
    output_weights: int
    units: int
    has_history: bool


class Block(NamedTuple):
    """What is known of each lane's block."""

    context: Vector  # the layers of a plane's grids from PRIOR to LEVEL
    noisier: Vector  # stops by which its variance is above that of others at its level
    skipped: Vector  # 1 gives its history back as it is
    amount: Vector  # of denoising: 0 leaves it as it is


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
def _note_layer(layer: Layer, traits: tuple[float, ...], numbers: Memory, first: int) -> None:
    for unit in range(len(layer.scales)):
        bias = layer.biases[0, unit]
        for index in range(1, len(layer.biases)):
            bias += traits[index - 1] * layer.biases[index, unit]
        numbers[first + unit], numbers[first + OUTPUTS + unit] = layer.scales[unit], bias


@inline
def prepared(network: Network, numbers: Memory) -> Prepared:
    """`numbers` is room for NUMBERS parts."""
    _note_layer(network.hidden, network.traits, numbers, _HIDDEN)
    _note_layer(network.output, network.traits, numbers, _OUTPUT)
    numbers[_LOG_LEVEL], numbers[_EDGE_STEP] = network.log_level, network.edge_step
    numbers[_PER_STEP], numbers[_MOST_HISTORY] = network.per_step, network.most_history
    tables = pointer_to(network.to_sigmas), pointer_to(network.from_sigmas), pointer_to(network.by_level)
    hidden, output = address_of(network.hidden.weights), address_of(network.output.weights)
    return Prepared(*tables, numbers, hidden, output, len(network.hidden.scales), network.has_history)


@inline
def _apply_layer(
    weights: int, numbers: Memory, first: int, inputs: Memory, sizes: tuple[int, int], least: float, outputs: Memory
) -> None:
    """`sizes` are the counts of inputs and outputs. Its scales and biases are in `numbers`, from `first` on."""
    pairs, whole = (sizes[0] + 1) >> 1, address_of(scratch(_MOST_PAIRS))
    for pair in range(pairs):
        left, right = split(load_parts(inputs, 2 * pair * LANES, 2) * INPUT_STEPS)
        store_u16(whole + 4 * LANES * pair, to_pairs(left, right))
    for unit in range(0, sizes[1], 8):
        sums = weighted_sums(weights + 4 * pairs * unit, whole, pairs) * constants8(numbers, first + unit)
        store(outputs, unit * LANES, clamp(sums + constants8(numbers, first + OUTPUTS + unit), least, MOST_STOPS))


@inline
def _log_energy(energy: Vector) -> Vector:
    return minimum(linear_log2(energy + LEAST_ENERGY), MOST_ENERGY)


@inline
def _prepare_inputs(inputs: Memory, dc_change: Vector, block: Block, network: Prepared) -> tuple[Vector, Vector]:
    """`inputs` holds the groups' sums of squares. Returns the plane's variance over the block's, and the new drift."""
    dc_variance, ac_variance, activity, drift, own_noise, side_info, speed, backward_variance, step, level = split(
        block.context
    )
    logs = log_level(level)
    precision = linear_exp2(0.0 - stops_at(network.by_level, logs) - block.noisier)
    for group in range(GROUPS):
        to_mean = precision * (1 / _SIZES[group])
        for at in ((CHANGE + group) * LANES, (NOW + group) * LANES, (BEFORE + group) * LANES):
            store(inputs, at, _log_energy(load(inputs, at) * to_mean))
    drift += (clamp(dc_change, -MOST_STEP, MOST_STEP) - drift) * DRIFT_RATE
    store(inputs, NOW * LANES, clamp(logs - network.numbers[_LOG_LEVEL], -3.0, 3.0))
    store(inputs, BEFORE * LANES, _log_energy(drift * drift * precision))
    for index, value in enumerate((dc_variance, ac_variance, backward_variance, speed + LEAST_SPEED)):
        store(inputs, (CONTEXT + index) * LANES, linear_log2(maximum(value, VARIANCES[0])))
    rounding = _log_energy(step * step * precision * network.numbers[_PER_STEP])
    # The last one fills its pair, with no weight.
    store(inputs, (CONTEXT + 4) * LANES, join((activity, side_info, _log_energy(own_noise), rounding, rounding)))
    return precision, drift


@inline
def _to_curves(outputs: Memory, precision: Vector, skipped: Vector) -> None:
    """Each base and slope then gives the reciprocal of a share."""
    free = 1.0 - skipped
    for group in range(GROUPS):
        for base, slope in ((UPDATE, UPDATE_SLOPE), (KEEP, KEEP_SLOPE)):
            at, slope_at = (base + group) * LANES, (slope + group) * LANES
            store(outputs, at, linear_exp2(load(outputs, at)) * free + 1.0)
            store(outputs, slope_at, linear_exp2(load(outputs, slope_at)) * (precision * free))
    store(outputs, KEEP * LANES, broadcast(1e9, 1))  # the DC is smoothed in time, and never shrunk


@inline
def _new_variance(outputs: Memory, index: int, old: Vector, amount: Vector) -> Vector:
    kept = rough_reciprocal(linear_exp2(load(outputs, (VARIANCE_LOSS + index) * LANES)) + 1.0)
    variance = old * kept + linear_exp2(load(outputs, (VARIANCE_GAIN + index) * LANES))
    return clamp(maximum(variance, (1.0 - amount) * (1.0 - amount)), VARIANCES[0], VARIANCES[1])


@inline
def _new_statistics(inputs: Memory, outputs: Memory, drift: Vector, block: Block) -> Vector:
    dc, ac, activity, old_drift, noise = split(block.context)[:STATISTICS]
    change = energy = broadcast(0.0, 1)
    for group in range(1, GROUPS):
        stops = load(inputs, (CHANGE + group) * LANES)
        change += stops * (1 / (GROUPS - 1))
        energy += linear_exp2(stops) * (1 / (GROUPS - 1))
    new_noise = noise + (minimum(energy, MOST_SURPRISE) - noise) * NOISE_RATE
    new_activity = activity + clamp(change - activity, -MOST_STEP, MOST_STEP) * ACTIVITY_RATE
    new_dc, new_ac = _new_variance(outputs, 0, dc, block.amount), _new_variance(outputs, 1, ac, block.amount)
    old, new = join((dc, ac, activity, old_drift, noise)), join((new_dc, new_ac, new_activity, drift, new_noise))
    return where_above(block.skipped, 0.0, old, new)


@inline
def _edge_step(curves: Memory, dc_change: Vector, block: Block, network: Prepared) -> Vector:
    """A block shows its edges as far as it is new, and shrunk. Any more deblocking would wear texture away."""
    dc_update = load(curves, UPDATE * LANES) + load(curves, UPDATE_SLOPE * LANES) * (dc_change * dc_change)
    new_dc = 1.0 - rough_reciprocal(dc_update)
    new = maximum(1.0 - rough_reciprocal(load(curves, (UPDATE + LOW_GROUP) * LANES)), new_dc * new_dc)
    shrunk = rough_reciprocal(load(curves, (KEEP + LOW_GROUP) * LANES))
    return where_above(block.skipped, 0.0, -1.0, new * shrunk * block.amount * network.numbers[_EDGE_STEP])


@inline
def filter_tile(now: Memory, before: Memory, block: Block, network: Prepared) -> Vector:
    """Both tiles, and the result in `now`, have had their rows transformed. Returns its statistics and edge step."""
    inputs, hidden, outputs = scratch(_PAIRED_INPUTS), scratch(MOST_UNITS), scratch(OUTPUTS)
    for index in range(CONTEXT):
        store(inputs, index * LANES, broadcast(0.0, 1))
    for column in range(8):
        at, group = column * LANES, 3 * CLASSES[column]
        new = forward(load8(now, at, ROW, 0)) * constants8(network.to_sigmas, 8 * column)
        store8(now, at, ROW, 0, new)
        _add_energy(inputs, NOW + group, new)
        old = forward(load8(before, at, ROW, 0)) * constants8(network.to_sigmas, 8 * column)
        _add_energy(inputs, BEFORE + group, old)
        change = load8(now, at, ROW, 0) - old
        store8(before, at, ROW, 0, change)
        _add_energy(inputs, CHANGE + group, change)

    precision, drift = _prepare_inputs(inputs, load(before, 0), block, network)
    numbers, units = network.numbers, network.units
    _apply_layer(network.hidden_weights, numbers, _HIDDEN, inputs, (INPUTS, units), 0.0, hidden)
    _apply_layer(network.output_weights, numbers, _OUTPUT, hidden, (units, OUTPUTS), -MOST_STOPS, outputs)
    _to_curves(outputs, precision, block.skipped)
    most_history = maximum(minimum(block.amount, numbers[_MOST_HISTORY]), block.skipped)
    most_removed = block.amount * (1.0 - block.skipped)
    for column in range(8):
        at, group = column * LANES, 3 * CLASSES[column]
        change = load8(before, at, ROW, 0)
        update = _down_column(outputs, UPDATE + group) + _down_column(outputs, UPDATE_SLOPE + group) * (change * change)
        blend = load8(now, at, ROW, 0) - change * minimum(rough_reciprocal(update), most_history)
        keep = _down_column(outputs, KEEP + group) + _down_column(outputs, KEEP_SLOPE + group) * (blend * blend)
        blend -= blend * minimum(rough_reciprocal(keep), most_removed)
        store8(now, at, ROW, 0, inverse(blend * constants8(network.from_sigmas, 8 * column)))
    edge_step = _edge_step(outputs, load(before, 0), block, network)
    return join((_new_statistics(inputs, outputs, drift, block), edge_step))
