"""A tone curve gives the output level at each of sixteen nodes, and is straight between them. Levels are on 0..255.

Tiles are the corners of a coarse mesh over the picture. Their curves form one array: rows x columns x layers x nodes.
"""

import math

import numpy as np

from ....picture import Array
from ....simd.tables import ENTRIES
from ....simd.vector import LANES

# The steps double at each bend, so the renderer finds a level's place among the nodes with shifts and adds.
BENDS = (4, 12, 28, 92)
NODES = np.concatenate([[0], np.cumsum(np.repeat([2, 4, 8, 16, 32], [2, 2, 2, 4, 5]))]).astype(np.float32)
WIDTHS = np.diff(NODES)
_TO_SLOPES = np.gradient(np.eye(ENTRIES, dtype=np.float32), axis=1) / np.gradient(NODES)
_ONES = np.ones_like(NODES)
WHITE = float(NODES[-1])  # no curve moves it, nor what lies above
NODE_PARTS = ENTRIES // LANES  # of a Vector that holds one curve

LEVELS = 0  # the curve itself
DETAIL = 1  # the slope that is added about each place's own level
RESPONSE = 2  # the levels by which the output rises for a stop of light
LAYERS = 3


def between_nodes(values: Array) -> Array:
    return (values[..., 1:] + values[..., :-1]) / 2


def gains_of(curves: Array) -> Array:
    """Black takes the gain of the node after it."""
    gains = curves / np.maximum(NODES, 1)
    gains[..., 0] = gains[..., 1]
    return gains


def total(values: Array) -> Array:
    """Over the nodes. NumPy's own sum is slow for so short an axis."""
    return values @ _ONES


def mean_under(weights: Array, values: Array) -> Array:
    return total(weights * values) / (total(weights) + 1e-9)


def key_of(histograms: Array) -> Array:
    """A mean in which a few lamps count for little."""
    return mean_under(histograms, np.sqrt(NODES)) ** 2 + 1e-3


def lifted(levels: Array, gain: Array | float) -> Array:
    """A gain that bends toward white, and never reaches it."""
    return gain * levels / np.sqrt(np.sqrt(1 + (gain**4 - 1) * np.square(np.square(levels / WHITE))))


def slopes_of(curves: Array) -> Array:
    return curves @ _TO_SLOPES


def with_layers(curves: Array, detail: Array) -> Array:
    return np.stack([curves, detail, slopes_of(curves) * NODES * math.log(2)], axis=-2, dtype=np.float32)
