"""Arithmetic on curves and histograms, whose last axis is the nodes."""

import math

import numpy as np

from ....picture import Array
from .curve_kernels import NODES, WHITE

TRACE = 1e-6  # keeps a division sound
_TO_SLOPES = np.gradient(np.eye(len(NODES), dtype=np.float32), axis=1) / np.gradient(NODES)
_FOR_A_STOP = NODES * math.log(2) * (1 - (NODES / WHITE) ** 2)  # what is burnt out does not follow the light
_ONES = np.ones_like(NODES)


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
    return total(weights * values) / (total(weights) + TRACE**2)


def key_of(histograms: Array) -> Array:
    """A mean in which a few lamps count for little."""
    return mean_under(histograms, np.sqrt(NODES)) ** 2 + TRACE


def lifted(levels: Array, gain: Array | float) -> Array:
    """A gain that bends toward white, and never reaches it."""
    plain, lit = (np.square(np.square(each / WHITE)) for each in (gain * levels, levels))
    return gain * levels / np.sqrt(np.sqrt(1 + plain - lit))


def slopes_of(curves: Array) -> Array:
    return curves @ _TO_SLOPES


def with_layers(curves: Array, detail: Array) -> Array:
    return np.stack([curves, detail, slopes_of(curves) * _FOR_A_STOP], axis=-2, dtype=np.float32)
