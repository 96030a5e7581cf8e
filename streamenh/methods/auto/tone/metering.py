"""Measures the light of each tile. Texture is told from what is flat or burnt out, so bars and masks need no rule."""

import math
from typing import NamedTuple

import numpy as np

from ....picture import Array
from ....simd.pixels import three
from ..analysis import Analysis
from ..ramps import ramp
from . import metering_kernels as kernels
from .curve import total
from .metering_kernels import AREA, BAR, CONTRAST, COUNTS, FALLEN, FLAT, RISEN, SAMPLES, TEXTURE
from .tuning import Tuning

_ROWS = 60  # of samples along the shorter side, at least, if there are that many
_NOISE_SIGMAS = 2.0  # that a step must exceed
_TRACE = 1e-3  # of texture that all of a picture counts as having, so that a blank one has a key too


class Histograms(NamedTuple):
    """Shares of an area, at each node."""

    texture: Array
    flat: Array
    area: Array


class Reading(NamedTuple):
    whole: Histograms
    tiles: Histograms
    contrast: Array  # each tile's mean step between samples of texture, in levels
    changed: Array  # the share of each tile that has grown brighter of late, or darker; all if the camera moves
    floor: float  # the level of the darkest 1%
    peak: float  # and of the brightest part


def meter(frame: Analysis) -> Reading:
    quarter, noise, (red, blue) = frame.blocks.quarter, frame.noise, frame.source.matrix
    side = max(min(quarter.plane.shape) // _ROWS, 1)
    shape = [length // side for length in quarter.plane.shape]
    samples = np.empty((kernels.SAMPLE_LAYERS, *shape), np.float32)
    colour = 2.0 * bool(frame.source.chroma)
    leads = (
        colour * (1 - red),
        colour * (1 - blue),
        Tuning.usual_lead,
        _NOISE_SIGMAS * math.sqrt(noise.chroma.bands.whole),
    )
    kernels.take_samples(quarter.pixels, side, frame.row_gains, three(frame.source.planes)[1:], leads, samples)

    least = _NOISE_SIGMAS * math.sqrt(noise.luma.bands.low) / (4 * side) + noise.quantum / 10
    surround = _surround(samples[kernels.LUMA], noise.quantum)
    step = Tuning.texture_step * noise.quantum
    limits = kernels.Thresholds(least, step, Tuning.texture_share, Tuning.flatness, surround)
    changed = frame.cells.logs - frame.change.flicker[:, None] - frame.change.before
    rows, columns = (min(round(Tuning.tiles * length / min(shape)), length) + 1 for length in shape)
    counts, turned = np.empty((rows, columns, COUNTS), np.float32), np.empty((columns, rows, COUNTS), np.float32)
    kernels.count_levels(samples, limits, changed, counts)
    whole = _histograms(counts.sum(axis=(0, 1)))

    weights = np.exp(-((np.arange(3 * Tuning.reach + 1, dtype=np.float32) / Tuning.reach) ** 2) / 2)
    kernels.spread_and_turn(counts, weights, turned)
    kernels.spread_and_turn(turned, weights, counts)
    tiles, sums = _histograms(counts), counts / counts[..., SAMPLES, None]
    contrast, changed = sums[..., CONTRAST] / total(tiles.texture), np.maximum(sums[..., RISEN], sums[..., FALLEN])
    changed = np.maximum(
        changed / total(tiles.area), sums[..., RISEN : FALLEN + 1].mean(axis=(0, 1)).min() > Tuning.moving
    )
    ordered = np.sort(samples[kernels.BRIGHTNESS], axis=None)
    scene = np.append(ordered[ordered > max(BAR, surround)], max(ordered[-1], BAR))
    return Reading(
        whole, tiles, contrast, changed, float(scene[len(scene) // 100]), float(scene[-1 - len(scene) // 300])
    )


def _surround(luma: Array, quantum: float) -> float:
    """The level up to which a sample lies outside a fisheye's circle: all corners are black, up to a sharp rim."""
    corner = float(luma[[0, 0, -1, -1], [0, -1, 0, -1]].max())
    limit = 1.5 * (corner + quantum)
    black, dim = (np.count_nonzero(luma < level) for level in (limit, 2 * limit))
    outnumbered = min(black, luma.size - dim) / (dim - black + 1)
    return limit * ramp(corner / quantum, *Tuning.empty) * ramp(outnumbered, *Tuning.fisheye)


def _histograms(counts: Array) -> Histograms:
    shares = counts / counts[..., SAMPLES, None]
    area = shares[..., AREA:SAMPLES] + 1e-6
    return Histograms(shares[..., TEXTURE:FLAT] + _TRACE * area, shares[..., FLAT:AREA], area)
