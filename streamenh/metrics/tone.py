"""Information, colour and steadiness."""

import itertools
import math
from collections.abc import Iterable

import numpy as np

from ..picture import Array
from .images import component, levels, pair, ratio


def entropy(image: Array) -> float:
    """Of the luma's histogram, in bits."""
    counts = np.bincount(np.clip(np.rint(component(image)), 0, 255).astype(np.intp).ravel())
    shares = counts[counts > 0] / counts.sum()
    return abs(float((shares * np.log2(shares)).sum()))


def entropy_ratio(image: Array, original: Array) -> float:
    return ratio(entropy(image), entropy(original))


def colorfulness(image: Array) -> float:
    """Hasler and Süsstrunk's measure. Any gain raises it, so it does not show that colour is true."""
    array = levels(image)
    if array.ndim == 2:
        return 0.0
    blue, green, red = np.moveaxis(array, 2, 0)
    a, b = red - green, (red + green) / 2 - blue
    return math.hypot(a.std(), b.std()) + 0.3 * math.hypot(a.mean(), b.mean())


def cef(image: Array, original: Array) -> float:
    """The colour enhancement factor: colourfulness over the original's."""
    return ratio(colorfulness(image), colorfulness(original))


def flicker(images: Iterable[Array]) -> float:
    """The mean change of 8x8 block means from frame to frame, in percent of the mean level. Motion counts too."""
    grids = [_block_means(component(image)) for image in images]
    if len(grids) < 2:
        return math.nan
    changes = [np.abs(np.subtract(*pair(*both))).mean() for both in itertools.pairwise(grids)]
    return ratio(100 * float(np.mean(changes)), float(np.mean(grids)))


def _block_means(luma: Array) -> Array:
    luma = np.pad(luma, [(0, -side % 8) for side in luma.shape], "edge")
    return luma.reshape(len(luma) // 8, 8, -1, 8).mean(axis=(1, 3))
