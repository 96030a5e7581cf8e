"""Blur and blocking, judged from one image alone."""

import math

import numpy as np

from ..picture import Array
from .images import component, filtered, gaussian, ratio

_BLOCK = 64
_LONGEST_SIDE = 101  # pixels of an edge's width that count on each side


def _step_features(image: Array) -> tuple[float, float, float]:
    """The mean step across 8-pixel borders, the activity inside blocks, and how often steps change sign."""
    luma = component(image)
    if min(luma.shape) < 16:
        return math.nan, math.nan, math.nan
    found = []
    for steps in (np.diff(luma, axis=1), np.diff(luma, axis=0).T):
        borders = np.abs(steps[:, 7 : 8 * ((steps.shape[1] + 1) // 8 - 1) : 8]).mean()
        found.append((borders, (8 * np.abs(steps).mean() - borders) / 7, (steps[:, :-1] * steps[:, 1:] < 0).mean()))
    b, a, z = np.mean(found, axis=0).tolist()
    return b, a, z


def jpqm(image: Array) -> float:
    """Wang, Sheikh and Bovik's JPEG quality score: about 1 for the worst and 10 for the best."""
    b, a, z = _step_features(image)
    return -245.8909 + 261.9373 * b**-0.02398886 * a**0.01601664 * z**0.00642859 if min(b, a, z) > 0 else math.nan


def blockiness(image: Array) -> float:
    """Steps across 8-pixel borders over steps elsewhere: 1 where no grid shows."""
    borders, activity, _ = _step_features(image)
    return ratio(borders, activity)


def cpbd(image: Array) -> float:
    """Narvekar and Karam's sharpness: the share of edges whose blur is unlikely to be noticed, from 0 to 1."""
    luma = component(image)
    rows, columns = (side // _BLOCK for side in luma.shape)
    if not rows or not columns:
        return math.nan

    def blocks(plane: Array) -> Array:
        cut = plane[: rows * _BLOCK, : columns * _BLOCK].reshape(rows, _BLOCK, columns, _BLOCK)
        return cut.swapaxes(1, 2).reshape(rows * columns, -1)

    smooth = filtered(np.pad(luma, 4, "edge"), gaussian(1, 4))
    has_edges = blocks(_ridges(np.hypot(*np.gradient(smooth)), 0.025)).mean(axis=1) > 0.002
    widths = blocks(_edge_widths(luma))[has_edges]
    noticeable = np.where(np.ptp(blocks(luma), axis=1) < 51, 5, 3)[has_edges, None]
    blurred = (1 - np.exp(-((widths / noticeable) ** 3.6)))[widths > 0]
    return float((blurred.round(2) <= 0.63).mean()) if blurred.size else 0.0


def _ridges(strength: Array, least: float) -> Array:
    """Where `strength` is over `least`, and peaks across or down."""
    around = np.pad(strength, 1)
    across = (strength > around[1:-1, :-2]) & (strength > around[1:-1, 2:])
    down = (strength > around[:-2, 1:-1]) & (strength > around[2:, 1:-1])
    return (strength > least) & (across | down)


def _edge_widths(luma: Array) -> Array:
    """Marziliano's width, between the extremes on either side, at upright Sobel edges; elsewhere 0."""
    padded = np.pad(luma, 1, "edge")
    across = padded[:, 2:] - padded[:, :-2]
    strength = np.square((across[:-2] + 2 * across[1:-1] + across[2:]) / 8)
    down, right = np.gradient(luma)
    upright = (right == 0) | (np.abs(down) < math.tan(math.pi / 8) * np.abs(right))
    edges = _ridges(strength, 2 * math.sqrt(strength.mean())) & upright
    edges[[0, -1]] = edges[:, [0, -1]] = False
    widths = np.zeros(luma.shape)
    for chosen, continues in (right >= 0, np.diff(luma) > 0), (right < 0, np.diff(luma) < 0):
        y, x = np.nonzero(edges & chosen)
        to_left, to_right = _runs(continues), _runs(continues[:, ::-1])[:, ::-1]
        widths[y, x] = np.minimum(to_left[y, x - 1] + 1, _LONGEST_SIDE) + np.minimum(
            to_right[y, x + 1] + 1, _LONGEST_SIDE
        )
    return widths


def _runs(steps: Array) -> Array:
    """For each pixel, how many true steps in a row lead up to it from the left."""
    place = np.arange(steps.shape[1] + 1)
    return place - np.maximum.accumulate(np.where(np.pad(steps, ((0, 0), (1, 0))), 0, place), axis=1)
