"""Checks and converts the images that metrics are given."""

import math
from typing import Any

import numpy as np

from ..errors import UsageError, unknown
from ..picture import Array

_YCBCR = {"Y": (0.114, 0.299), "Cb": (0.5, -0.168736), "Cr": (-0.081312, 0.5)}  # weights of blue and red


def levels(image: Any) -> Array:
    array = np.asarray(image)
    if array.dtype.kind not in "uif" or not array.size or not (array.ndim == 2 or array.shape[2:] == (3,)):
        raise UsageError(
            f"expected an array of shape HxWx3 (BGR) or HxW (grey), not {array.dtype} of shape {array.shape}"
        )
    return array.astype(np.float64)


def pair(first: Any, second: Any) -> tuple[Array, Array]:
    a, b = levels(first), levels(second)
    if a.shape != b.shape:
        raise UsageError(f"the two images must have one shape, not {a.shape} and {b.shape}")
    return a, b


def component(image: Any, name: str = "Y") -> Array:
    """Full-range BT.601, with chroma about 128."""
    if name not in _YCBCR:
        raise unknown("channel", name, _YCBCR)
    array = levels(image)
    if array.ndim == 2:
        return array if name == "Y" else np.full_like(array, 128)
    blue, red = _YCBCR[name]
    # Written as differences, so that grey comes out exact.
    return (
        (array[..., 1] if name == "Y" else 128)
        + blue * (array[..., 0] - array[..., 1])
        + red * (array[..., 2] - array[..., 1])
    )


def filtered(image: Array, weights: Array) -> Array:
    """Along both axes, where the window fits."""
    for _ in range(2):
        rows = len(image) - len(weights) + 1
        shifted = (weight * image[index : index + rows] for index, weight in enumerate(weights))
        image = sum(shifted, np.zeros(())).swapaxes(0, 1)
    return image


def gaussian(sigma: float, radius: int) -> Array:
    weights = np.exp(-(np.arange(-radius, radius + 1) ** 2) / (2 * sigma**2))
    return weights / weights.sum()


def ratio(top: float, bottom: float) -> float:
    return top / bottom if bottom else math.nan
