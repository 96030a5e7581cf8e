"""Measures the light of each tile. Texture is told from what is flat or burnt out, so bars and masks need no rule."""

import math
from typing import NamedTuple

import numpy as np

from ....picture import Array
from ....simd.pixels import three
from ..analysis import Analysis
from ..ramps import over, under
from . import metering_kernels as kernels
from .curve import TRACE, total
from .metering_kernels import AREA, BAR, CONTRAST, COUNTS, FALLEN, FLAT, RISEN, SAMPLES, TEXTURE
from .tuning import Tuning

_ROWS = 60  # of samples along the shorter side, at least, if there are that many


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
    relief: float  # the levels by which the most distinct parts stand out, beyond what noise does


def meter(frame: Analysis) -> Reading:
    quarter, noise, (red, blue) = frame.blocks.quarter, frame.noise, frame.source.matrix
    side = max(min(quarter.plane.shape) // _ROWS, 1)
    shape = [length // side for length in quarter.plane.shape]
    samples = np.empty((kernels.SAMPLE_LAYERS, *shape), np.float32)
    colour = 2.0 * bool(frame.source.chroma)
    leads = colour * (1 - red), colour * (1 - blue), Tuning.usual_lead, 2 * math.sqrt(noise.chroma.bands.whole)
    kernels.take_samples(quarter.pixels, side, frame.row_gains, three(frame.source.planes)[1:], leads, samples)

    least = Tuning.texture_noise * noise.sigma / side + Tuning.texture_step * noise.quantum
    surround = _surround(samples[kernels.LUMA], noise.quantum)
    limits = kernels.Thresholds(least, Tuning.texture_share, Tuning.flatness, surround)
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
    floor, peak = float(scene[len(scene) // 100]), float(scene[-1 - len(scene) // 300])
    return Reading(whole, tiles, contrast, changed, floor, peak, _relief(samples[kernels.LUMA], noise.sigma / side))


def _relief(luma: Array, noise: float) -> float:
    """It looks at parts as large as a tile's quarter, in which a scene shows even where its texture is drowned."""
    side = max(min(luma.shape) // round(2 * Tuning.tiles), 1)
    rows, columns = (length // side for length in luma.shape)
    parts = sum(luma[down::side, across::side][:rows, :columns] for down, across in np.ndindex(side, side)) / side**2
    bends = np.abs(np.concatenate([[0], np.diff(parts, 2, axis=0).ravel(), np.diff(parts, 2, axis=1).ravel()]))
    return max(float(np.sort(bends)[-1 - len(bends) // 100]) / 2 - noise / side, 0)


def _surround(luma: Array, quantum: float) -> float:
    """The level up to which a sample lies outside a fisheye's circle: all corners are black, up to a sharp rim."""
    corner = float(luma[[0, 0, -1, -1], [0, -1, 0, -1]].max())
    limit = 1.5 * (corner + quantum)
    black, dim = (np.count_nonzero(luma < level) for level in (limit, 2 * limit))
    outnumbered = min(black, luma.size - dim) / (dim - black + 1)
    return float(limit * under(corner / quantum, Tuning.empty) * over(outnumbered, Tuning.fisheye, 1 / 2))


def _histograms(counts: Array) -> Histograms:
    shares = counts / counts[..., SAMPLES, None]
    area = shares[..., AREA:SAMPLES] + TRACE
    # All of a picture counts as having a little texture, so that a blank one has a key too.
    return Histograms(shares[..., TEXTURE:FLAT] + math.sqrt(TRACE) * area, shares[..., FLAT:AREA], area)
