"""Measures a scene's light from a grid of cells, leaving out bars, a lens's surround, captions and small lamps."""

import math
from typing import NamedTuple

import numpy as np

from ....picture import Array, Picture
from ....simd.pixels import block_count, three
from ....simd.strips import Strips
from ....simd.vector import LANES
from ..measure.noise import Noise
from ..ramps import between, ramp
from .base_layer import CellGrid
from .constants import Constants
from .metering_kernels import LAYERS, measure_cells

_NEAR_BLACK = 5.5  # quanta: an area under this may be a surround, or hold nothing
_BAR, _BAR_SHARE = 0.3, 0.6  # a row or column at the border is a bar, if that share of it is under that level
_SURROUND_EDGE = (2.0, 4.0)  # the level beside a flat black over its own: from a shadow's soft edge to a surround's
_SYMMETRY = (0.6, 0.8)  # the share of it that lies opposite itself: from a silhouette to a surround
_EMPTY_SHARE = (0.1, 0.35)  # of the scene, from which the empty black sets the limits
_QUANTILES = (np.arange(48) + 0.5) / 48
_STRUCTURE = (0.6, 2.0)  # quanta by which the most distinct cells stand out: from noise alone to a scene
_SHADING = (8.0, 20.0)  # quanta from the darkest cell to the brightest: from a lens's vignette to a scene


class Cells(NamedTuple):
    """Grids with 32 to 64 cells along the shorter side."""

    level: Array  # of the luma
    ground: Array  # the median of its pixels, which thin text does not raise
    darkest: Array  # about the lowest level of a block in the cell
    lead: Array  # how far the brightest of red, green and blue lies above the luma
    blank: Array  # whether all its samples are equal, as where a codec has wiped out what was there


class Reading(NamedTuple):
    """Levels of a scene. The floor, the peak and the median are of luma, and the others heed the brightest channel."""

    quantiles: Array  # evenly spaced
    floor: float
    shadow: float  # the darker parts, without things that are simply black
    median: float
    key: float  # the mean
    bright: float  # of what is not empty
    highlight: float  # grows with both the area and the level of the lit parts
    lights: float  # their level, whatever their area
    peak: float
    empty: float  # from 0 to 1: how far the picture is black that holds nothing
    empty_level: float
    structure: float  # from 0 for nothing but noise to 1 for a scene

    def quantile(self, share: float) -> float:
        return float(self.quantiles[int(share * len(self.quantiles))])


def read_cells(picture: Picture, grid: CellGrid, flicker: Array, noise: Noise, strips: Strips) -> Cells:
    """`flicker` holds the stops to take off each row of cells. A lead that noise alone could give does not count."""
    found = np.zeros((LAYERS, grid.rows, LANES * block_count(grid.columns, LANES)), np.float32)
    down, across = (grid.cell >> shift if picture.chroma else 0 for shift in picture.chroma_shift)
    told = (grid.cell, down, across), grid.layers, np.exp2(-flicker), math.sqrt(noise.chroma.bands.whole)
    strips(measure_cells, picture.luma.shape[0], three(picture.planes), *told, found)
    strips.wait()
    level, ground, darkest, lead, blank = np.ascontiguousarray(found[..., : grid.columns])
    return Cells(level, ground, darkest, lead, blank > 0)


def meter(cells: Cells, noise: Noise, constants: Constants) -> Reading:
    colour = np.maximum(cells.lead - constants.usual_lead * cells.level, 1e-3)
    ground = np.minimum(np.maximum(cells.ground + noise.sigma, 0), cells.level)
    brightness = _without_lamps(cells.level + colour, ground + colour, noise)
    inside, structure = _inside_bars(cells.level), _structure(cells.level, noise)
    surround, sureness = _surround(cells.level, noise)

    def reading(part: Array) -> Reading:
        levels, lumas = np.sort(brightness[part]), np.sort(cells.level[part])
        empty = cells.blank & part & (brightness < _NEAR_BLACK * noise.quantum)
        count, quantiles = np.count_nonzero(empty), levels[(_QUANTILES * len(levels)).astype(int)]
        # A lamp that the opening only just leaves would sway these powers, and make the picture pump.
        wide = np.minimum(levels, 1.5 * _quantile(levels, 0.99))
        filled, cubes = wide[min(count, len(wide) - 1) :], wide * wide * wide
        return Reading(
            quantiles=quantiles,
            floor=_quantile(np.sort(cells.darkest[part]), 0.01),
            shadow=_quantile(levels[np.searchsorted(levels, _quantile(levels, 0.5) / np.float32(12)) :], 0.15),
            median=_quantile(lumas, 0.5),
            key=float(levels.mean()),
            bright=_quantile(filled, 0.92),
            highlight=float(np.mean(filled**constants.highlight_power)) ** (1 / constants.highlight_power),
            lights=float(cubes.sum() / (cubes / wide).sum()),
            peak=_quantile(lumas, 0.997),
            empty=ramp(count / len(levels), *_EMPTY_SHARE),
            empty_level=float(cells.level[empty].sum()) / max(int(count), 1),
            structure=structure,
        )

    scene = inside & ~surround
    if not (sureness and scene.any()):
        return reading(inside)
    if sureness == 1:
        return reading(scene)
    return Reading(*(between(*both, sureness) for both in zip(reading(inside), reading(scene), strict=True)))


def _without_lamps(levels: Array, ground: Array, noise: Noise) -> Array:
    """A grey opening removes what is under three cells wide or high.

    Texture stays within twice the level that is left, and what has three times that level is a caption or a lamp.
    """
    opened = _around(np.maximum, _around(np.minimum, ground)) + noise.quantum / 2
    return np.minimum(levels, np.maximum(4 * opened - levels, opened))


def _quantile(ordered: Array, share: float) -> float:
    return float(ordered[int(share * (len(ordered) - 1))])


def _around(choose: np.ufunc, grid: Array) -> Array:
    """The minimum or the maximum of each cell and the eight around it."""
    padded = np.concatenate([grid[:1], grid, grid[-1:]])
    down = choose(choose(padded[:-2], padded[2:]), grid)
    padded = np.concatenate([down[:, :1], down, down[:, -1:]], axis=1)
    return choose(choose(padded[:, :-2], padded[:, 2:]), down)


def _inside_bars(levels: Array) -> Array:
    """Without the cells that a bar covers in part. A bar may hold a caption."""
    inside, black = np.ones(levels.shape, bool), levels < _BAR
    if max(map(np.count_nonzero, (black[0], black[-1], black[:, 0], black[:, -1]))) < _BAR_SHARE * min(black.shape):
        return inside
    for lines, shares in (inside, black.mean(axis=1)), (inside.T, black.mean(axis=0)):
        for order in (1, -1):
            depth = int(np.argmax(shares[::order] < _BAR_SHARE))
            if 0 < depth < 0.4 * len(shares):
                lines[::order][: depth + 1] = False
    return inside if inside.any() else ~inside


def _surround(levels: Array, noise: Noise) -> tuple[Array, float]:
    """The flat black with the cells that it covers in part, and how surely that lies outside the lens's view."""
    limit = min(_quantile(np.sort(levels, axis=None), 0.03) + 1.3 * noise.quantum, _NEAR_BLACK * noise.quantum)
    black = _around(np.maximum, levels < limit)
    if not (black[0, 0] or black[-1, -1]):
        return black, 0.0
    beside = np.sort(levels[_around(np.maximum, black) & ~black])
    edge = _quantile(beside, 0.5) / limit if len(beside) else 0.0
    symmetry = np.count_nonzero(black & black[::-1, ::-1]) / np.count_nonzero(black)
    return black, ramp(edge, *_SURROUND_EDGE) * ramp(symmetry, *_SYMMETRY)


def _structure(levels: Array, noise: Noise) -> float:
    if min(levels.shape) < 5:
        return 1.0
    around = (levels[:-4, 2:-2] + levels[4:, 2:-2] + levels[2:-2, :-4] + levels[2:-2, 4:]) / 4
    distinct = _quantile(np.sort(np.abs(levels[2:-2, 2:-2] - around), axis=None), 0.995) - noise.sigma / 2
    shading = float(levels.max() - levels.min()) - noise.sigma
    return max(ramp(distinct / noise.quantum, *_STRUCTURE), ramp(shading / noise.quantum, *_SHADING))
