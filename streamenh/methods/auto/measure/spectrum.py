"""The noise in each DCT coefficient of a plane, judged from a sample of its blocks.

Demosaicing and codecs move noise into the low bands, where one frame cannot tell it from texture. What changes between
two aligned frames can. Samples are 64 x blocks, and variances are in levels squared.
"""

import math
from typing import NamedTuple

import numpy as np

from ....picture import Array
from ..clean.rule_kernels import LEVEL_OFFSET, MOST_GROWTH
from ..ramps import between, ramp

BAND = np.add.outer(np.arange(8), np.arange(8)).ravel()
TRAITS = 8  # of `Spectrum.traits`

LOW, _MIDDLE, _HIGH = (BAND >= 1) & (BAND <= 2), (BAND >= 3) & (BAND <= 6), BAND >= 8
_PLAIN_SHARE = 0.25  # of the blocks, by the smoothness of what lies around them
_CALM_SHARE = 0.8  # of those, by their change: the rest have moved in a way that was not followed
_QUIET_SHARE = 0.1  # of the blocks, by their energy
_NOTHING = 1e-4  # an energy under this is a rounding error
_FLOOR = 0.1  # quanta squared: rounding alone leaves this
_FROZEN_SHARE = 0.15  # of the quiet blocks' energy counts as noise, since a codec holds some of it still


class Spectrum(NamedTuple):
    quiet: Array  # the energy of the quietest blocks: noise and a little texture
    spread: float  # stops from their energy to the median block's: little where noise drowns the texture
    changing: Array  # half the energy of the change in plain blocks
    confirmed: float  # how far `changing` has been measured: 0 for a photo, or a feed that repeats one
    refreshed: float  # the share of blocks that change at all: codecs skip the others
    level: float  # at which these hold
    growth: float  # the power of the level with which the variance grows

    def toward(self, other: "Spectrum", rate: float, *, at_once: bool) -> "Spectrum":
        """What `other` has not measured in time stays as it was, but counts for less. `at_once` takes what it has."""
        mixed = Spectrum(*(between(old, new, rate) for old, new in zip(self, other, strict=True)))
        if at_once and other.confirmed:
            return mixed._replace(changing=other.changing, confirmed=other.confirmed)
        share = rate * other.confirmed / (mixed.confirmed + 1e-9)
        return mixed._replace(
            changing=between(self.changing, other.changing, share),
            growth=between(self.growth, other.growth, share),
        )

    def variance(self, quantum: float) -> Array:
        """For a step of the source's samples that is `quantum` levels."""
        frozen = np.minimum(self.quiet, 4 * self.changing + 4 * quantum**2)
        in_time = self.changing + _FROZEN_SHARE * frozen
        return between(self._guess(quantum), in_time, min(2 * self.confirmed, 1)) + _FLOOR * quantum**2

    def _guess(self, quantum: float) -> Array:
        """From space alone. In a lawn no block is quiet, but its spectrum falls faster than that of noise."""
        return np.minimum(self.quiet, 12 * self.quiet[_HIGH].mean() + 6 * quantum**2)

    def grain(self) -> tuple[float, float]:
        """The standard deviation of the quiet blocks' high and middle bands."""
        return math.sqrt(self.quiet[_HIGH].mean()), math.sqrt(self.quiet[_MIDDLE].mean())

    def traits(self, quantum: float) -> Array:
        """What kind of noise this is, for the fitted rule. Each is about -1 to 1."""
        variance, floor = self.variance(quantum), _FLOOR * quantum**2
        low, middle, high = (math.log2(variance[band].mean()) for band in (LOW, _MIDDLE, _HIGH))
        quiet = math.log2(self.quiet[_MIDDLE].mean() + floor)
        size = middle - 2 * math.log2(quantum)
        traits = size / 4, (low - middle) / 2, (middle - high) / 3, (quiet - middle) / 2, self.spread / 3
        return np.clip([*traits, min(2 * self.confirmed, 1), self.refreshed, self.growth], -1.5, 1.5)


def growth_at(level: Array, reference: float, growth: float) -> Array:
    """The variance at these levels over that at the reference level."""
    stops = growth * np.log2((np.maximum(level, 0) + LEVEL_OFFSET) / (reference + LEVEL_OFFSET))
    return np.exp2(np.clip(stops, -MOST_GROWTH, MOST_GROWTH))


def measure_spectrum(now: Array, before: Array | None, level: Array, roughness: Array) -> Spectrum:
    """`level` is the luma of each block, and `roughness` how much the luma varies around it."""
    energy, change = now * now, np.zeros_like(now) if before is None else np.square(now - before) / 2
    size, unrest = energy[1:].mean(axis=0), change[1:].mean(axis=0)
    changed = unrest > _NOTHING
    usable = _noisy_blocks(size, level)
    refreshed = float(changed[usable].mean())
    if refreshed > 0.5:  # then what stands still is drawn over the picture
        usable = usable[changed[usable]]

    by_size = _in_order(usable, size)
    quiet = _mean_of(energy[:, _first(by_size, _QUIET_SHARE)])
    spread = math.log2((size[by_size[len(by_size) // 2]] + 0.05) / (quiet[1:].mean() + 0.05))
    plain = _first(_in_order(usable, roughness), _PLAIN_SHARE)
    reference = max(float(np.sort(level[plain])[len(plain) // 2]), 0)
    in_space = Spectrum(quiet, spread, np.zeros(64), confirmed=0, refreshed=refreshed, level=reference, growth=0)
    renewed = plain[changed[plain]]
    if len(renewed) < 3:
        return in_space

    growth = _growth(unrest, level, roughness, usable[changed[usable]])
    evened = growth_at(level, reference, growth)
    calm = _first(_in_order(renewed, unrest / evened), _CALM_SHARE)
    changing = _mean_of(change[:, calm] / evened[calm])
    confirmed = ramp(len(renewed) / len(plain), 0.08, 0.4)  # where few blocks change, it is something that moves
    return in_space._replace(changing=changing, confirmed=confirmed, growth=growth)


def _noisy_blocks(size: Array, level: Array) -> Array:
    """Without bars, captions' boxes and clipped parts, unless a codec has made most of the picture as blank."""
    blank = size < _NOTHING
    if blank.mean() > 0.6:
        blank &= level < 0.5
    usable = np.flatnonzero(~blank & (level < 250))
    return usable if len(usable) >= len(size) / 20 else np.arange(len(size))


def _in_order(blocks: Array, values: Array) -> Array:
    return blocks[np.argsort(values[blocks], kind="stable")]


def _first(order: Array, share: float) -> Array:
    return order[: math.ceil(len(order) * share)]


def _mean_of(energy: Array) -> Array:
    """The DC holds the picture itself, and flicker, so it takes the value of the bands beside it."""
    mean = energy.mean(axis=1, dtype=np.float64)
    mean[0] = (mean[1] + mean[8]) / 2
    return mean


def _growth(unrest: Array, level: Array, roughness: Array, blocks: Array) -> float:
    """The slope, in logarithms, of the plainest blocks' change against their level."""
    if len(blocks) < 40:
        return 0.0
    by_level = _in_order(blocks, level)[: len(blocks) // 4 * 4].reshape(4, -1)
    plainest = np.argsort(roughness[by_level], axis=1, kind="stable")[:, : by_level.shape[1] // 3]
    chosen = np.take_along_axis(by_level, plainest, axis=1)
    x = np.log2(np.maximum(level[chosen].mean(axis=1), 0) + LEVEL_OFFSET)
    y = np.log2(np.sort(unrest[chosen], axis=1)[:, chosen.shape[1] // 3])
    x -= x.mean()
    return min(max(float((x * y).sum() / ((x * x).sum() + 0.3)), -0.5), 1.0)
