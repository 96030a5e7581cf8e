"""Turns a network's fitted weights into whole numbers, for one kind of noise."""

import math
from typing import NamedTuple

from ....simd.compiler import Floats, Floats2, Floats3, Kernel, routine
from ....simd.dct import SCALE
from ....simd.layers import MOST_STOPS, OUTPUT_BITS, STEP_BITS, STEPS
from ....simd.memory import Memory, pointer_to, scratch
from ....simd.vector import LANES
from .network_kernels import INPUTS, MOST_INPUT, MOST_UNITS, OUTPUTS, Layer

_MOST_PARTS = 8  # of a network
_MIXED = max(INPUTS, MOST_UNITS) * OUTPUTS // LANES + 1  # parts of `scratch` for a layer


class Weights(NamedTuple):
    """A network is a sum of parts. The first always counts, and the others as far as the kind of noise calls for them.

    So a sensor's grain and a codec's errors each get weights of their own, at no cost for a block.
    """

    by_input: Floats3  # parts x inputs x hidden units
    by_trait: Floats3  # parts x traits of the noise, and then of the frame, x hidden units
    hidden_bias: Floats2
    by_hidden: Floats3  # parts x hidden units x outputs
    output_bias: Floats2
    emphasis: Floats2  # parts x stops added to the sigma of each of the 64 coefficients
    gate: Floats2  # traits of the noise, and then 1, x the parts but the first


@routine
def _mix(parts: Memory, size: int, shares: Memory, count: int, out: Memory) -> None:
    for at in range(size):
        out[at] = parts[at]
    for part in range(1, count):
        for at in range(size):
            out[at] += parts[part * size + at] * shares[part]


@routine
def _to_whole(weights: Memory, inputs: int, least: float, most: float, bits: int, layer: Layer) -> None:
    """As large as 16 bits and a sum of 32 allow. Inputs lie from `least` to `most`. Results have that many `bits`."""
    units = len(layer.shifts)
    for unit in range(units):
        largest = rising = falling = biases = 0.0
        for at in range(unit, inputs * units, units):
            largest = max(largest, abs(weights[at]))
            rising, falling = rising + max(weights[at], 0.0), falling + max(-weights[at], 0.0)
        for row in range(len(layer.biases)):
            biases += abs(layer.biases[row, unit])
        largest_sum = max(rising * most - falling * least, falling * most - rising * least) + biases
        fraction = int(math.log2(0.99 / max(largest / 2**15, largest_sum * STEPS / 2**31, 2.0**-20)))
        layer.shifts[unit], scale = STEP_BITS + fraction - bits, float(1 << fraction)
        error = 0.0
        for index in range(inputs):
            error = error * (least < 0) + weights[index * units + unit] * scale  # logarithms side by side are alike
            layer.weights[unit >> 3, index >> 1, unit & 7, index & 1] = round(error)
            error -= round(error)
        for row in range(len(layer.biases)):
            layer.biases[row, unit] *= scale * STEPS
        layer.biases[0, unit] += 2.0 ** layer.shifts[unit] / 2  # the shift rounds down


@Kernel
def tune_network(
    weights: Weights,
    traits: Floats,
    sigmas: Floats,
    hidden: Layer,
    output: Layer,
    to_sigmas: Floats2,
    from_sigmas: Floats2,
) -> None:
    """For noise with these `traits` and `sigmas`. It fills the rest, as `TunedNetwork` tells."""
    shares, mixed, (count, units) = scratch(_MOST_PARTS), scratch(_MIXED), weights.hidden_bias.shape
    for part in range(1, count):
        gated = weights.gate[-1, part - 1]
        for index in range(len(traits)):
            gated += traits[index] * weights.gate[index, part - 1]
        shares[part] = math.tanh(gated)

    _mix(pointer_to(weights.hidden_bias), units, shares, count, pointer_to(hidden.biases))
    _mix(pointer_to(weights.by_trait), weights.by_trait[0].size, shares, count, mixed)
    for unit in range(units):
        for index in range(len(traits)):
            hidden.biases[0, unit] += traits[index] * mixed[index * units + unit]
        for row in range(1, len(hidden.biases)):
            hidden.biases[row, unit] = mixed[(len(traits) + row - 1) * units + unit]
    _mix(pointer_to(weights.by_input), INPUTS * units, shares, count, mixed)
    _to_whole(mixed, INPUTS, -MOST_INPUT, MOST_INPUT, STEP_BITS, hidden)

    _mix(pointer_to(weights.output_bias), OUTPUTS, shares, count, pointer_to(output.biases))
    _mix(pointer_to(weights.by_hidden), units * OUTPUTS, shares, count, mixed)
    _to_whole(mixed, units, 0.0, float(MOST_STOPS), OUTPUT_BITS, output)

    _mix(pointer_to(weights.emphasis), 64, shares, count, mixed)
    for at in range(64):
        sigma, place = sigmas[at] * 2.0 ** mixed[at], (at & 7, at >> 3)
        to_sigmas[place], from_sigmas[place] = SCALE[place] / sigma, SCALE[place] * sigma
