"""A tone curve gives the output level at each of sixteen nodes, and is straight between them. Levels are on 0..255.

Tiles are the corners of a coarse mesh over the picture. Their curves form one array: rows x columns x layers x nodes.
"""

import numpy as np

from ....simd.compiler import inline
from ....simd.shorts import Shorts, add, min_u16, shift_right
from ....simd.tables import ENTRIES
from ....simd.vector import LANES
from ..plane_kernels import UNIT

_RUNS = (2, 2, 2, 4, 5)  # of equal steps, which double from each run to the next
WIDTHS = np.repeat(2 << np.arange(len(_RUNS)), _RUNS).astype(np.float32)
NODES = np.insert(np.cumsum(WIDTHS), 0, 0)
WHITE = float(NODES[-1])  # no curve moves it, nor what lies above
NODE_PARTS = ENTRIES // LANES  # of a Vector that holds one curve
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
