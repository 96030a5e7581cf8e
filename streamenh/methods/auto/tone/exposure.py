"""Decides whether a picture needs any work, and gives it one curve: lifted where it is dim, held where it is lit."""

import math
from typing import NamedTuple

import numpy as np

from ....picture import Array
from ....settings.auto_options import AutoOptions
from ..measure.noise import Noise
from ..ramps import between, over, ramp, under
from .curve import between_nodes, key_of, lifted, mean_under, total
from .curve_kernels import NODES, WHITE, WIDTHS
from .metering import Reading
from .solver import UNSEEN, solved, visibility
from .tuning import Tuning

_TRIES = np.linspace(0, 1, 12)[:, None]  # powers of the most gain


class Scene(NamedTuple):
    """What a reading tells of the whole picture."""

    levels: Array  # each node's share of what is not flat
    key: float  # of the texture
    mean: float
    shadows: float  # the level of the darkest fifth, without empty black
    floor: float  # the level that should come out black: the darkest, or that of wide, empty black
    emptiness: float  # from 0 to 1: how far a codec has left such black
    contrast: float  # of the texture, over its level
    need: float  # from 0 for a well-lit picture, which passes through, to 1


def scene_of(reading: Reading, noise: Noise) -> Scene:
    (texture, flat, area), tiles = reading.whole, reading.tiles.texture
    levels, black = np.maximum(area - flat, area / 10), under(NODES / noise.quantum, Tuning.empty)
    filled, empty = area * (1 + UNSEEN - black), flat * black
    shadows = float(np.interp(filled.sum() / 5, np.cumsum(filled) - filled / 2, NODES))
    emptiness = ramp(empty.sum(), 0, Tuning.empty_share) * noise.compressed
    floor = between(reading.floor, max(float(mean_under(empty, NODES)), reading.floor), emptiness)
    key, textured = float(key_of(texture)), total(tiles)
    contrast = float((reading.contrast * textured).sum() / (key_of(tiles) * textured).sum())
    hazy = under(contrast, Tuning.haze, 1 / 2) * over(reading.relief / noise.quantum, Tuning.relief)
    need = float(max(under(key, Tuning.dim_key, 1 / 4), under(shadows, Tuning.dim_shadows, 1 / 2), hazy))
    return Scene(levels / levels.sum(), key, float(mean_under(area, NODES)), shadows, floor, emptiness, contrast, need)


def whole_curve(reading: Reading, scene: Scene, noise: Noise, options: AutoOptions, strength: float) -> Array:
    lit = over(NODES * math.sqrt(max(options.highlights, 1)), Tuning.lit, 1.4) * min(options.highlights, 1)
    area = reading.whole.area
    more = 1 + Tuning.strong * max(strength - 1, 0)
    tries = _exposures(reading, scene, noise, options, more)
    plain = _chosen(tries, scene, scene.levels * (1 + UNSEEN - lit) ** 2, more)
    wishes = [
        (plain, np.maximum(scene.levels, area) * (1 - lit) + UNSEEN),
        (NODES, Tuning.hold * area * lit),
    ]
    slopes = np.maximum(np.diff(plain) / WIDTHS, 1)
    shown = (between_nodes(scene.levels) + UNSEEN) * visibility(between_nodes(plain))
    return solved(wishes, slopes, Tuning.stiffness * shown / (slopes * WIDTHS), np.maximum(scene.levels, area))


def _exposures(reading: Reading, scene: Scene, noise: Noise, options: AutoOptions, more: float) -> Array:
    """Curves as of ever longer exposures, each with the black point that suits it."""
    span = (reading.peak - reading.floor - noise.sigma) / noise.quantum
    is_scene = max(over(reading.relief / noise.quantum, Tuning.relief), over(span, Tuning.shading))
    at_night = Tuning.night_gain * min(max(Tuning.exposed / reading.peak, 1), 2)  # more where no lamp can swell
    # A lower `max_gain` cuts the curves off later, so that what would have been lifted is still denoised.
    most = max(options.max_gain, AutoOptions.max_gain) ** (1 - scene.emptiness) * at_night**scene.emptiness
    gains, toe = between(1, most * more, is_scene) ** _TRIES, max(scene.floor, WIDTHS[0])
    veils = (1 - Tuning.black / (gains * scene.floor)) * toe
    # More than half of the key is a wall in shadow, and no veil.
    veils = np.clip(veils, -Tuning.crushed, scene.key / 2) * (1 - 1 / gains**2) * min(options.contrast, 1)
    return lifted((NODES - veils * np.minimum(NODES / toe, 1)) * WHITE / (WHITE - veils), gains)


def _chosen(tries: Array, scene: Scene, dim: Array, more: float) -> Array:
    """The shortest exposure that brings both the `dim` levels and the shadows to their targets."""
    shadows = np.maximum(1 - np.abs(np.interp(scene.shadows, NODES, range(len(NODES))) - np.arange(len(NODES))), 0)
    place = max(
        float(np.interp(target * more, np.maximum.accumulate(mean_under(weights, tries)), range(len(tries))))
        for target, weights in ((Tuning.target * _back_light(scene), dim), (Tuning.shadow_target, shadows))
    )
    return between(tries[math.floor(place)], tries[math.ceil(place)], place % 1)


def _back_light(scene: Scene) -> float:
    """A factor for the target. Flat, bright parts make a camera expose too low for what has texture."""
    return between(1, min(max(scene.mean / scene.key, 1), Tuning.back_light), over(scene.mean, Tuning.exposed) / 2)
