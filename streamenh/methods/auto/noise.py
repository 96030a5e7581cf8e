"""Measures a picture's noise and colour cast on a sample of its blocks."""

import math
from typing import NamedTuple

import numpy as np

from ...kernels.blocks import sample_bands
from ...kernels.pixels import aligned_zeros, block_count, cells, grid_pitch, pixels
from ...picture import Array, Picture, Plane
from .ramps import between, ramp

_SAMPLED_BLOCKS = 2000
_QUIET = 0.2  # the blocks at this quantile hold noise alone; the median mistakes texture for noise
_MIDDLE_BIAS, _HIGH_BIAS = 0.71, 0.77  # that quantile of the mean of 18, and of 28, squared unit normals
_MOST_COARSE = 3.0  # middle bands over this many times the high bands' noise hold texture
_CODEC_NOISE = 0.45  # quanta: a codec leaves about this much error in the middle bands, even if it empties the high


class Noise(NamedTuple):
    """Standard deviations in levels, as the high (fine) and the middle (coarse) bands show them."""

    fine: float
    coarse: float
    chroma_fine: float
    chroma_coarse: float
    quantum: float  # one step of the source's samples
    cb_cast: float  # chroma for each level of luma, over the whole picture
    cr_cast: float

    @property
    def compressed(self) -> float:
        """1 where a codec or a camera has wiped out the grain, so that levels move in bare steps; else 0."""
        return ramp(self.fine / self.quantum, 0.5, 0.25)

    def toward(self, other: "Noise", rate: float) -> "Noise":
        return Noise(*(between(old, new, rate) for old, new in zip(self, other, strict=True)))


def measure_noise(picture: Picture) -> Noise:
    quantum = max(2.0 ** (8 - picture.depth), 0.25)
    height, width = picture.luma.shape
    down, across = picture.chroma_shift
    step = max(1, block_count(height) * block_count(width) // _SAMPLED_BLOCKS >> down)
    luma = _sample(picture.luma, step << down)
    luma_noise = _sigmas(luma, (luma[0] > 0.5) & (luma[0] < 250), quantum)
    if not picture.chroma:
        return Noise(*luma_noise, *luma_noise, quantum, 0.0, 0.0)
    level = luma[0, :, :: 1 << across]
    cb, cr = (_sample(plane, step)[:, : len(level)] for plane in picture.chroma)
    chroma_noise = _sigmas((cb + cr) / 2, (level > 0.5) & (level < 250), quantum)
    return Noise(*luma_noise, *chroma_noise, quantum, *_cast(level, cb[0], cr[0]))


def _sample(plane: Plane, step: int) -> Array:
    height, width = plane.shape
    bands = aligned_zeros((3, block_count(height, 8 * step), grid_pitch(width)))
    sample_bands(pixels(plane), step, bands)
    return cells(bands, width)


def _sigmas(bands: Array, unclipped: Array, quantum: float) -> tuple[float, float]:
    """Blocks clipped to black or white have lost their noise, so they are left out."""
    middle, high = (np.sort(band[unclipped] if unclipped.any() else band, axis=None) for band in bands[1:])
    at = int(len(high) * _QUIET)
    fine, coarse = math.sqrt(high[at] / _HIGH_BIAS), math.sqrt(middle[at] / _MIDDLE_BIAS)
    least = _CODEC_NOISE * quantum
    return fine, max(min(coarse, _MOST_COARSE * max(fine, least)), fine, least)


def _cast(level: Array, cb: Array, cr: Array) -> tuple[float, float]:
    """Grey-world, with less say for strongly coloured blocks, which are more likely things than light."""
    level = np.maximum(level, 0)
    weight = 1 / (1 + (cb * cb + cr * cr) / np.square(0.2 * level + 1))
    light = float((weight * level).sum()) + 1e-3
    return float((weight * cb).sum()) / light, float((weight * cr).sum()) / light
