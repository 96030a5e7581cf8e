"""Measures a picture's noise and colour cast on a sample of its blocks."""

import math
from typing import NamedTuple

import numpy as np

from ...picture import Array, Picture, Plane
from ...simd.pixels import aligned_zeros, block_count, cells, grid_pitch, pixels
from ..block_kernels import sample_bands
from .ramps import between, ramp

_SAMPLED_BLOCKS = 2000
_QUIET = 0.1  # the blocks at this quantile hold noise alone; the median mistakes texture for noise
_MIDDLE_BIAS, _HIGH_BIAS = 0.60, 0.68  # that quantile of the mean of 18, and of 28, squared unit normals
_GRAIN_SLOPE = 1.25  # sensor noise is about this much stronger in the middle bands than in the high; texture, more
_CODEC_NOISE = 0.55  # quanta: a codec leaves about this much error, even where it empties the bands
_MOST_LEFTOVER = 0.9  # quanta
_STRONGEST_CAST = 0.15  # more than this is the colour of the scene itself
_BLACK = 6.0  # levels under this show the sensor's own tint rather than the light's colour


class Grain(NamedTuple):
    """Standard deviations in levels, as the high and the middle bands show them."""

    fine: float
    coarse: float

    def toward(self, other: "Grain", rate: float) -> "Grain":
        return Grain(between(self.fine, other.fine, rate), between(self.coarse, other.coarse, rate))


class Noise(NamedTuple):
    luma: Grain
    chroma: Grain
    compressed: float  # 1 where a codec has wiped out the fine grain, so that blacks hold no signal; else 0
    quantum: float  # one step of the source's samples
    tint: Array  # Cb and Cr of black
    cast: Array  # Cb and Cr for each level of luma, over the whole picture

    def toward(self, other: "Noise", rate: float) -> "Noise":
        grains = self.luma.toward(other.luma, rate), self.chroma.toward(other.chroma, rate)
        return Noise(*grains, *(between(old, new, rate) for old, new in zip(self[2:], other[2:], strict=True)))


def _restlessness(changes: Array) -> float:
    """The noise that changes of block means from one frame to the next imply."""
    if not changes.size:
        return 0.0
    ordered = np.sort(changes, axis=None)
    spread = ordered[len(ordered) * 4 // 5] - ordered[len(ordered) // 5]  # 1.68 sigmas of a normal
    return float(spread) / 1.68 * 8 / math.sqrt(2)


def measure_noise(picture: Picture, changes: Array) -> Noise:
    """`changes` tells how each block's mean has changed since the frame before; all zeros if there was none."""
    quantum = max(2.0 ** (8 - picture.depth), 0.25)
    down, across = picture.chroma_shift
    step = max(1, changes.size // _SAMPLED_BLOCKS >> down)
    bands, changes = _sample(picture.luma, step << down), changes[:: step << down]
    middle, lit = np.sort(bands[1], axis=None), bands[0] > 0.5
    seen = _quiet(bands, bands[0])
    sure = _without_texture(seen, quantum)
    # Noise moves the plainest blocks too. Texture does not, even when the camera moves.
    plainest = lit & (bands[1] <= 2 * seen.coarse**2 * _MIDDLE_BIAS)
    confirmed = ramp(_restlessness(changes[plainest]), sure.coarse, seen.coarse + 1e-3)
    hollow = ramp(seen.coarse / (seen.fine + 1e-3), 1.45, 1.9) * ramp(seen.fine / quantum, 1.2, 0.8)
    compressed = max(ramp(seen.fine / quantum, 0.5, 0.25), hollow)
    # An encoder flattens most blocks and leaves the noise whole in a few, so quiet blocks understate it.
    leftover = min(
        _restlessness(changes[lit]), math.sqrt(middle[len(middle) * 7 // 10]) * 0.6, _MOST_LEFTOVER * quantum
    )
    luma = sure.toward(seen, confirmed)
    luma = _at_least(Grain(luma.fine, max(luma.coarse, compressed * leftover)), quantum)
    if not picture.chroma:
        return Noise(luma, luma, compressed, quantum, np.zeros(2), np.zeros(2))
    level = bands[0, :, :: 1 << across]
    cb, cr = (_sample(plane, step)[:, : len(level)] for plane in picture.chroma)
    seen = _quiet((cb + cr) / 2, level)
    chroma = _at_least(_without_texture(seen, quantum).toward(seen, confirmed), quantum)
    return Noise(
        luma, chroma, compressed, quantum, *_tint_and_cast(level.ravel(), np.stack([cb[0].ravel(), cr[0].ravel()]))
    )


def _sample(plane: Plane, step: int) -> Array:
    height, width = plane.shape
    bands = aligned_zeros((3, block_count(height, 8 * step), grid_pitch(width)))
    sample_bands(pixels(plane), step, bands)
    return cells(bands, width)


def _quiet(bands: Array, level: Array) -> Grain:
    """Blocks clipped to black or white have lost their noise, so they are left out."""
    unclipped = (level > 1) & (level < 250)
    middle, high = (np.sort(band[unclipped] if unclipped.any() else band, axis=None) for band in bands[1:])
    at = int(len(high) * _QUIET)
    return Grain(math.sqrt(high[at] / _HIGH_BIAS), math.sqrt(middle[at] / _MIDDLE_BIAS))


def _without_texture(seen: Grain, quantum: float) -> Grain:
    """In a lawn or a wall of leaves no block is quiet. Their spectrum falls faster than that of noise, though."""
    excess = max(1.0, seen.coarse / (_GRAIN_SLOPE * seen.fine + 1e-3))
    fine = max(seen.fine / excess, min(seen.fine, quantum))
    return Grain(fine, min(seen.coarse, max(_GRAIN_SLOPE * fine, 1.2 * quantum)))


def _at_least(grain: Grain, quantum: float) -> Grain:
    return Grain(max(grain.fine, 0.7 * _CODEC_NOISE * quantum), max(*grain, _CODEC_NOISE * quantum))


def _tint_and_cast(level: Array, colours: Array) -> tuple[Array, Array]:
    """Grey-world, with less say for strongly coloured blocks, which are more likely things than light."""
    level = np.maximum(level, 0)
    black = np.square(np.maximum(1 - level / _BLACK, 0)) * (level > 0.1)
    tint = (colours * black).sum(axis=1) / (black.sum() + 0.005 * len(level))
    colours = colours - tint[:, None]
    weight = (
        np.minimum(level / (2 * _BLACK), 1) ** 2
        / (1 + np.square(colours).sum(axis=0) / np.square(0.2 * level + 1)) ** 2
    )
    cast = (colours * weight).sum(axis=1) / ((weight * level).sum() + 0.02 * len(level))
    return tint, cast / math.hypot(1, math.hypot(*cast) / _STRONGEST_CAST)
