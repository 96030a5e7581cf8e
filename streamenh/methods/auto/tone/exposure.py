"""Decides whether a picture needs any work, and gives it one curve: lifted where it is dim, held where it is lit."""

import math
from typing import NamedTuple

import numpy as np

from ....picture import Array
from ....settings.auto_options import AutoOptions
from ..measure.noise import Noise
from ..ramps import between, ramp, ramps
from .curve import NODES, WHITE, WIDTHS, between_nodes, key_of, lifted, mean_under, total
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
    levels, black = np.maximum(area - flat, texture / 10), ramps(NODES / noise.quantum, *Tuning.empty)
    filled, empty = area * (1 + UNSEEN - black), flat * black
    shadows = float(np.interp(filled.sum() / 5, np.cumsum(filled) - filled / 2, NODES))
    emptiness = ramp(empty.sum(), 0, Tuning.empty_share) * noise.compressed
    floor = between(reading.floor, max(float(mean_under(empty, NODES)), reading.floor), emptiness)
    key, textured = float(key_of(texture)), total(tiles)
    contrast = float((reading.contrast * textured).sum() / (key_of(tiles) * textured).sum())
    hazy = ramp(contrast, *Tuning.haze) * ramp(texture.sum(), *Tuning.scene)
    need = max(ramp(key, *Tuning.dim_key), ramp(shadows, *Tuning.dim_shadows), hazy)
    return Scene(levels / levels.sum(), key, float(mean_under(area, NODES)), shadows, floor, emptiness, contrast, need)


def whole_curve(reading: Reading, scene: Scene, noise: Noise, options: AutoOptions, strength: float) -> Array:
    lit, area = ramps(NODES * math.sqrt(options.highlights), *Tuning.lit), reading.whole.area
    more = 1 + Tuning.strong * max(strength - 1, 0)
    tries = _exposures(reading, scene, noise, more, min(options.contrast, 1))
    plain = _chosen(tries, scene, scene.levels * (1 + UNSEEN - lit) ** 1.5, more)
    wishes = [
        (plain, np.maximum(scene.levels, area) * (1 - lit) + UNSEEN),
        (NODES, Tuning.hold * area**Tuning.lit_vote * lit),
    ]
    slopes = np.maximum(np.diff(plain) / WIDTHS, 1)
    shown = (between_nodes(scene.levels) + UNSEEN) * visibility(between_nodes(plain))
    return solved(wishes, slopes, Tuning.stiffness * shown / (slopes * WIDTHS), np.maximum(scene.levels, area))


def _exposures(reading: Reading, scene: Scene, noise: Noise, more: float, depth: float) -> Array:
    """Curves as of ever longer exposures, each with the black point that suits it. `depth` scales what that takes."""
    span = (reading.peak - reading.floor - noise.sigma) / noise.quantum
    is_scene = max(ramp(reading.whole.texture.sum(), *Tuning.scene), ramp(span, *Tuning.shading))
    at_night = min(max(Tuning.night_peak / reading.peak, Tuning.night_gain), Tuning.most_gain)
    most = Tuning.most_gain * (at_night / Tuning.most_gain) ** scene.emptiness
    gains, toe = between(1, most * more, is_scene) ** _TRIES, max(scene.floor, WIDTHS[0])
    veils = (1 - Tuning.black / (gains * scene.floor)) * toe
    veils = np.clip(veils, -Tuning.crushed, Tuning.most_veil * scene.key * depth) * (1 - 1 / gains**2)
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
    return between(1, min(max(scene.mean / scene.key, 1), Tuning.back_light), ramp(scene.mean, *Tuning.exposed) / 2)
