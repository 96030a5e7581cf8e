"""Finds the flicker of a lamp on a part of the view, from the log level of each cell. Sizes are in stops."""

from ....simd.arithmetic import absolute, broadcast, clamp, maximum, minimum
from ....simd.compiler import Floats2, Floats3, Kernel
from ....simd.memory import load, store
from ....simd.pixels import MARGIN
from ....simd.vector import LANES

# Layers: a cell's running mean, and its deviation from that; running means of the deviation that it shares with the
# cells beside it, and of its size; and the result.
MEAN, DEVIATION, BIAS, SIZE, FLICKER, LAYERS = range(6)
UNSEEN, MOST = 0.01, 0.3
PEAK = 5.0  # times the mean size
REACH = 2  # cells across; a rolling band is wider than it is high


@Kernel
def find_flicker(logs: Floats2, columns: int, rate: float, state: Floats3) -> None:
    """Flicker swings both ways, and over a whole neighbourhood. A change of light does not, nor what moves.

    What a whole row shares was divided out before. A `rate` of 1 starts anew.
    """
    (rows, pitch), last = logs.shape, MARGIN + columns - 1
    means, deviations, biases, sizes = state[MEAN], state[DEVIATION], state[BIAS], state[SIZE]
    for row in range(rows):
        for at in range(row * pitch + MARGIN, row * pitch + last + 1, LANES):
            deviation = (load(logs, at) - load(means, at)) * (1.0 * (rate < 1))
            store(means, at, load(logs, at) - deviation * (1 - rate))
            store(deviations, at, deviation)
        for step in range(1, REACH + 1):
            deviations[row, MARGIN - step] = deviations[row, MARGIN]
            deviations[row, last + step] = deviations[row, last]
    for row in range(rows):
        for at in range(row * pitch + MARGIN, row * pitch + last + 1, LANES):
            lowest = highest = load(deviations, at)
            for other in range(at - REACH, at + REACH + 1):
                lowest, highest = minimum(lowest, load(deviations, other)), maximum(highest, load(deviations, other))
            shared = maximum(lowest, 0.0) + minimum(highest, 0.0)
            store(biases, at, load(biases, at) * (1 - rate) + shared * rate)
            store(sizes, at, load(sizes, at) * (1 - rate) + absolute(shared) * rate)
    for row in range(rows):
        for first in range(MARGIN, last + 1, LANES):
            limit = broadcast(MOST, 1)
            for at in range(max(row - 1, 0) * pitch + first, min(row + 2, rows) * pitch, pitch):
                limit = minimum(limit, maximum(load(sizes, at) - absolute(load(biases, at)) * 2.0 - UNSEEN, 0.0) * PEAK)
            store(state[FLICKER, row], first, clamp(load(deviations[row], first), 0.0 - limit, limit))
