"""How alike two images are."""

import math

import numpy as np

from ..picture import Array
from .images import component, filtered, gaussian, pair


def psnr(image: Array, reference: Array) -> float:
    """Peak signal-to-noise ratio in dB; infinite for equal images."""
    error = float(np.square(np.subtract(*pair(image, reference))).mean())
    return 10 * math.log10(255**2 / error) if error else math.inf


def _moments(a: Array, b: Array, weights: Array) -> tuple[Array, Array, Array, Array]:
    """For each window: the means' product and summed squares, the covariance, and the summed variances."""
    mean_a, mean_b = filtered(a, weights), filtered(b, weights)
    product, squares = mean_a * mean_b, mean_a**2 + mean_b**2
    return product, squares, filtered(a * b, weights) - product, filtered(a * a + b * b, weights) - squares


def ssim(image: Array, reference: Array) -> float:
    """Structural similarity with an 11x11 Gaussian window, averaged over the colour channels."""
    a, b = pair(image, reference)
    if min(a.shape[:2]) < 11:
        return math.nan
    product, squares, covariance, variances = _moments(a, b, gaussian(1.5, 5))
    c1, c2 = (0.01 * 255) ** 2, (0.03 * 255) ** 2
    return float(((2 * product + c1) * (2 * covariance + c2) / ((squares + c1) * (variances + c2))).mean())


def wbqm(image: Array, reference: Array, channel: str = "Y") -> float:
    """Wang and Bovik's quality index on "Y", "Cb" or "Cr", from -1 to 1: the mean over sliding 8x8 windows."""
    a, b = (component(each, channel) for each in pair(image, reference))
    if min(a.shape) < 8:
        return math.nan
    product, squares, covariance, variances = _moments(a, b, np.full(8, 1 / 8))
    # Where both windows are flat, or both black, that part of the index counts as 1.
    light = np.divide(2 * product, squares, out=np.ones_like(squares), where=squares > 1e-8)
    structure = np.divide(2 * covariance, variances, out=np.ones_like(squares), where=variances > 1e-8)
    return float((light * structure).mean())
