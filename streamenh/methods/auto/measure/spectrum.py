"""The noise in each DCT coefficient of a plane, judged from a sample of its blocks.

Demosaicing and codecs move noise into the low bands, where one frame cannot tell it from texture. What changes between
two aligned frames can. Variances are in levels squared.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....picture import Array
from ..ramps import between, ramp
from .level_kernels import STOPS
from .spectrum_kernels import Sample, judge_sample

BAND = np.add.outer(np.arange(8), np.arange(8)).ravel()
TRAITS = 10  # of `Spectrum.traits`

LOW, _MIDDLE, _HIGH = (BAND >= 1) & (BAND <= 2), (BAND >= 3) & (BAND <= 6), BAND >= 8
_TO_COARSE = ((LOW | _MIDDLE) / (LOW | _MIDDLE).sum()).astype(np.float32)
_TO_BANDS = np.array([each / each.sum() for each in (BAND >= 0, BAND >= 1, LOW, _MIDDLE, _HIGH)], np.float32)
_FLOOR = 0.1  # quanta squared: rounding alone leaves this
_MOSTLY_SKIPPED = 0.25  # of the blocks: where fewer change in a frame, a codec holds the picture still
_FROZEN_SHARE = 0.15  # of the quiet blocks' energy counts as noise, since a codec holds some of it still


class Bands(NamedTuple):
    """Means over coefficients."""

    whole: float
    detail: float  # all but the DC
    low: float
    middle: float
    high: float


def _bands(values: Array) -> Bands:
    return Bands(*_TO_BANDS.dot(values).tolist())


@dataclass
class Spectrum:
    quiet: Array  # the energy of the quietest blocks: noise and a little texture
    spread: float  # stops from their energy to the median block's: little where noise drowns the texture
    changing: Array  # half the energy of the change in plain blocks
    confirmed: float  # how far `changing` has been measured: 0 for a photo, or a feed that repeats one
    refreshed: float  # the share of blocks that change at all: codecs skip the others
    level: float  # of the plain blocks
    by_level: Array  # stops by which the variance is higher, for each stop of the level
    growth: float  # about the power of the level with which it grows
    tail: float  # stops from the median plain block's change to the largest: much where a codec keeps patches of noise
    dc_excess: float  # stops by which the DC changes more than the low bands
    quantum: float  # one step of the source's samples, in levels

    def toward(self, other: "Spectrum", rate: float, *, at_once: bool) -> "Spectrum":
        """What `other` has not measured in time stays as it was, but counts for less. `at_once` takes what it has."""
        confirmed = between(self.confirmed, other.confirmed, rate)
        change_rate = growth_rate = rate * other.confirmed / (confirmed + 1e-9)
        if at_once and other.confirmed:
            confirmed, change_rate, growth_rate = other.confirmed, 1.0, rate
        return Spectrum(
            quiet=between(self.quiet, other.quiet, rate),
            spread=between(self.spread, other.spread, rate),
            changing=between(self.changing, other.changing, change_rate),
            confirmed=confirmed,
            refreshed=between(self.refreshed, other.refreshed, rate),
            level=between(self.level, other.level, rate),
            by_level=between(self.by_level, other.by_level, growth_rate),
            growth=between(self.growth, other.growth, growth_rate),
            tail=between(self.tail, other.tail, change_rate),
            dc_excess=between(self.dc_excess, other.dc_excess, change_rate),
            quantum=self.quantum,
        )

    @cached_property
    def variance(self) -> Array:
        step = self.quantum**2
        variance = self.changing + _FROZEN_SHARE * np.minimum(self.quiet, 4 * self.changing + 4 * step)
        if self.confirmed < 0.5:
            # From space alone. In a lawn no block is quiet, but its spectrum falls faster than that of noise.
            guess = np.minimum(self.quiet, 12 * self.quiet_bands.high + 6 * step)
            variance = between(guess, variance, 2 * self.confirmed)
        return variance + _FLOOR * step

    @cached_property
    def bands(self) -> Bands:
        """Of the variance."""
        return _bands(self.variance)

    @cached_property
    def quiet_bands(self) -> Bands:
        return _bands(self.quiet)

    @property
    def median_energy(self) -> float:
        """Of a coefficient of the median block."""
        return self.quiet_bands.detail * 2**self.spread

    @property
    def coarse_sigmas(self) -> tuple[float, float]:
        """Of the low and middle bands, where noise shows most: in the quiet blocks, and of the change."""
        return math.sqrt(_TO_COARSE.dot(self.quiet)), math.sqrt(_TO_COARSE.dot(self.changing))

    def grain(self) -> tuple[float, float]:
        """The standard deviation of the quiet blocks' high and middle bands."""
        return math.sqrt(self.quiet_bands.high), math.sqrt(self.quiet_bands.middle)

    def traits(self) -> Array:
        """What kind of noise this is, for the network. Each is about -1 to 1."""
        low, middle, high = map(math.log2, (self.bands.low, self.bands.middle, self.bands.high))
        quiet = math.log2(self.quiet_bands.middle + _FLOOR * self.quantum**2)
        size = middle - 2 * math.log2(self.quantum)
        shape = size / 4, (low - middle) / 2, (middle - high) / 3, (quiet - middle) / 2, self.spread / 3
        patches = self.tail / 1.5 - 1, self.dc_excess / 2 - 0.5
        traits = *shape, min(2 * self.confirmed, 1), self.refreshed, self.growth, *patches
        return np.array([min(max(trait, -1.5), 1.5) for trait in traits], np.float32)


def measure_spectrum(
    sample: Sample, means: tuple[Array, Array], quantum: float, changed_share: float = 1.0
) -> Spectrum:
    """`means` are the luma's, for each frame in one row. `changed_share` of the picture's blocks change in a frame."""
    quiet, changing, by_level = (np.empty(size, np.float32) for size in (64, 64, STOPS))
    found = judge_sample(sample, means, changed_share < _MOSTLY_SKIPPED, quiet, changing, by_level)
    median, refreshed, renewed, level, growth, tail, dc_change = found
    spread = math.log2((median + 0.05) / (_bands(quiet).detail + 0.05))
    confirmed = ramp(min(renewed, changed_share), 0.08, 0.4)  # where few blocks change, it is something that moves
    dc_excess = math.log2((dc_change + 0.05) / (_bands(changing).low + 0.05))
    return Spectrum(quiet, spread, changing, confirmed, refreshed, level, by_level, growth, tail, dc_excess, quantum)
