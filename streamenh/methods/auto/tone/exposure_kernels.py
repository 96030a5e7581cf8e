"""Decides whether a picture needs any work, and gives it one curve: lifted where it is dim, held where it is lit."""

import math
from typing import NamedTuple

from ....simd.arithmetic import maximum, minimum
from ....simd.compiler import Floats, Kernel, inline, routine
from ....simd.memory import Memory, scratch, store
from ..ramp_kernels import between, each_over, over, ramp, under
from . import tuning
from .curve_kernels import (
    WHITE,
    WIDTHS,
    Curve,
    beside,
    between_nodes,
    curve_at,
    key_of,
    lifted,
    mean_under,
    nodes,
    running_total,
    total,
    value_at,
    widths,
)
from .metering_kernels import AREA, CONTRAST, FLAT, TEXTURE, Reading
from .solver_kernels import UNSEEN, solved, visibility

_TRIES = 12  # exposures, from none to the longest


class Scene(NamedTuple):
    """What a reading tells of the whole picture."""

    key: float  # of the texture
    mean: float
    shadows: float  # the level of the darkest fifth, without empty black
    floor: float  # the level that should come out black: the darkest, or that of wide, empty black
    emptiness: float  # from 0 to 1: how far a codec has left such black
    contrast: float  # of the texture, over its level
    need: float  # from 0 for a well-lit picture, which passes through, to 1


class Taste(NamedTuple):
    """From the options."""

    highlights: float
    contrast: float
    max_gain: float
    strength: float


@Kernel
def judge_scene(reading: Reading) -> tuple[float, ...]:
    """The fields of a `Scene`."""
    texture, flat, area = curve_at(reading.whole, TEXTURE), curve_at(reading.whole, FLAT), curve_at(reading.whole, AREA)
    black = 1.0 - each_over(nodes(), tuning.empty * reading.quantum, 1.0)
    filled, empty = area * (1 + UNSEEN - black), flat * black
    shadows = value_at(total(filled) / 5, running_total(filled) - filled * 0.5, nodes())
    emptiness = ramp(total(empty), 0.0, tuning.empty_share) * reading.compressed
    floor = between(reading.floor, max(mean_under(empty, nodes()), reading.floor), emptiness)
    steps = levels = 0.0
    for index in range(len(reading.tiles)):
        tile = reading.tiles[index]
        textured = total(curve_at(tile, TEXTURE))
        steps, levels = steps + tile[CONTRAST] * textured, levels + key_of(curve_at(tile, TEXTURE)) * textured
    key, contrast = key_of(texture), steps / levels
    hazy = under(contrast, tuning.haze, 1 / 2) * over(reading.relief / reading.quantum, tuning.relief, 1.0)
    need = max(under(key, tuning.dim_key, 1 / 4), under(shadows, tuning.dim_shadows, 1 / 2), hazy)
    return key, mean_under(area, nodes()), float(shadows), floor, emptiness, contrast, need


@inline
def _most_gain(reading: Reading, scene: Scene, taste: Taste, more: float) -> float:
    span = (reading.peak - reading.floor - reading.sigma) / reading.quantum
    is_scene = max(over(reading.relief / reading.quantum, tuning.relief, 1.0), over(span, tuning.shading, 1.0))
    at_night = tuning.night_gain * min(max(tuning.exposed / reading.peak, 1), 2)  # more where no lamp can swell
    return between(1.0, taste.max_gain ** (1 - scene.emptiness) * at_night**scene.emptiness * more, is_scene)


@routine
def _exposure(number: int, most_gain: float, scene: Scene, taste: Taste) -> Curve:
    """One of the curves as of ever longer exposures, with the black point that suits it."""
    gain, toe = most_gain ** (number / (_TRIES - 1)), max(scene.floor, WIDTHS[0])
    veil = (1 - tuning.black / (gain * scene.floor)) * toe
    # More than half of the key is a wall in shadow, and no veil.
    veil = min(max(veil, -tuning.crushed), scene.key / 2) * (1 - 1 / gain**2) * min(taste.contrast, 1)
    return lifted((nodes() - minimum(nodes() * (1 / toe), 1.0) * veil) * (WHITE / (WHITE - veil)), gain)


@routine
def _first_to_reach(target: float, levels: Memory) -> float:
    """The place among the tries."""
    place, reached = 0.0, levels[0]
    for number in range(1, _TRIES):
        rise = max(levels[number] - reached, 0.0)
        place += min(max((target - reached) / (rise + 1e-9), 0.0), 1.0)
        reached += rise
    return place


@inline
def _chosen(most_gain: float, scene: Scene, taste: Taste, dim: Curve, more: float) -> Curve:
    """The shortest exposure that brings both the `dim` levels and the shadows to their targets."""
    dims, shadows = scratch(2), scratch(2)
    for number in range(_TRIES):
        curve = _exposure(number, most_gain, scene, taste)
        dims[number], shadows[number] = mean_under(dim, curve), value_at(scene.shadows, nodes(), curve)
    # Flat, bright parts make a camera expose too low for what has texture.
    misled = min(max(scene.mean / scene.key, 1), tuning.back_light)
    target = tuning.target * between(1.0, misled, over(scene.mean, tuning.exposed, 1.0) / 2)
    place = max(_first_to_reach(target * more, dims), _first_to_reach(tuning.shadow_target * more, shadows))
    shorter = _exposure(math.floor(place), most_gain, scene, taste)
    return between(shorter, _exposure(math.ceil(place), most_gain, scene, taste), place % 1)


@Kernel
def fit_whole_curve(reading: Reading, scene: Scene, taste: Taste, out: Floats) -> None:
    area, more = curve_at(reading.whole, AREA), 1 + tuning.strong * max(taste.strength - 1, 0)
    levels = maximum(area - curve_at(reading.whole, FLAT), area * 0.1)  # each node's share of what is not flat
    levels /= total(levels)
    lit = each_over(nodes() * math.sqrt(max(taste.highlights, 1)), tuning.lit, 1.4) * min(taste.highlights, 1)
    dim, shares = 1 + UNSEEN - lit, maximum(levels, area)
    plain = _chosen(_most_gain(reading, scene, taste, more), scene, taste, levels * dim * dim, more)
    slopes = maximum((beside(plain)[1] - plain) / widths(), 1.0)
    shown = (between_nodes(levels) + UNSEEN) * visibility(between_nodes(plain))
    lift, hold = (plain, shares * (1.0 - lit) + UNSEEN), (nodes(), area * lit * tuning.hold)
    curve = solved(lift, hold, slopes, shown * tuning.stiffness / (slopes * widths()), shares)
    store(out, 0, between(nodes(), curve, scene.need))
