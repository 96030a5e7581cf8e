"""Finds the curve that best meets wishes for its levels and its steps, by least squares."""

from ....simd.compiler import Doubles2, Floats, Floats2, Floats3, Kernel
from ....simd.tables import ENTRIES
from .curve_kernels import WHITE

# Layers of the wishes. A step leads from a node to the next.
LEVEL, LEVEL_WEIGHT, STEP, STEP_WEIGHT, LEAST_STEP = range(5)
FIRMLY = 100.0  # the weight of a limit while it is broken, which is far more than any wish has


@Kernel
def solve_curves(wishes: Floats3, least: Floats, room: Doubles2, out: Floats2) -> None:
    """Each row of a layer is for one curve. Black and white stay where they are. `room` is three rows of zeros.

    The system is tridiagonal. It is solved again until the same limits are broken as in the round before.
    """
    carried, rest, curve = room[0], room[1], room[2]
    curve[-1] = WHITE
    for index in range(len(out)):
        wish, low, flat = wishes[:, index], 0, 0  # the last two have a bit for each broken limit
        for _ in range(ENTRIES):
            stiff = pull = 0.0
            for node in range(ENTRIES - 1):
                held, propped = FIRMLY * (flat >> node & 1), FIRMLY * (low >> node & 1)
                stiff_below, pull_below = stiff, pull
                stiff = wish[STEP_WEIGHT, node] + held
                pull = wish[STEP_WEIGHT, node] * wish[STEP, node] + held * wish[LEAST_STEP, node]
                if node:
                    own = wish[LEVEL_WEIGHT, node] * wish[LEVEL, node] + propped * least[node]
                    each = 1 / (wish[LEVEL_WEIGHT, node] + propped + stiff_below * (1 - carried[node - 1]) + stiff)
                    carried[node], rest[node] = (
                        stiff * each,
                        (own + pull_below + stiff_below * rest[node - 1] - pull) * each,
                    )
            was_low, was_flat, low, flat = low, flat, 0, 0
            for node in range(ENTRIES - 2, -1, -1):
                curve[node] = rest[node] + carried[node] * curve[node + 1]
                low |= (curve[node] < least[node]) << node
                flat |= (curve[node + 1] - curve[node] < wish[LEAST_STEP, node]) << node
            if low == was_low and flat == was_flat:
                break
        for node in range(ENTRIES):
            out[index, node] = curve[node]
