"""What the fit aims at. A figure that meets its aim earns nothing more, so no one figure can buy another."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from streamenh.methods.auto.tone.constants import Constants

from .trials import Trial


class Aim(NamedTuple):
    mean: float
    each: float
    unit: float  # a miss of this size counts 1; negative where less is better


AIMS = {
    "detail in the shadows": Aim(4.6, 1.6, 0.15),
    "local contrast in the shadows": Aim(1.0, 0.66, 0.015),
    "local contrast in the lit parts": Aim(0.88, 0.62, 0.02),
    "level of the darkest 1%": Aim(14, 40, -1.2),
    "newly washed out, %": Aim(1.3, 5.5, -0.3),
    "level of empty black": Aim(19, 30, -2),
    "mean level of a dark clip": Aim(69, 15, 1.2),
    "pairs, PSNR": Aim(19.75, 0, 0.1),
    "pairs, SSIM": Aim(0.862, 0, 0.004),
    "filmed in the dark, PSNR": Aim(23, 0, 0.3),
    "well lit, SSIM with itself": Aim(0.99, 0.96, 0.006),
    "low key, SSIM with itself": Aim(0.96, 0.92, 0.01),
    "half in shadow, gain of the shadows": Aim(2.8, 2.3, 0.15),
    "half in shadow, gain of the window": Aim(1.15, 1.2, -0.025),
    "room, gain of the shadows": Aim(3.0, 2.2, 0.3),
    "room, gain of the window": Aim(1.04, 1.12, -0.03),
    "fall of the mean level as the light rises": Aim(13, 22, -2),
    "halo, %": Aim(3.5, 7, -1.5),
    "back light, gain of the shadows": Aim(1.9, 1.8, 0.1),
}

# The least and the most that each constant may be, by the reason beside it in `Constants`.
LIMITS = Constants(
    highlight_power=(3.0, 7.0),
    usual_lead=(0.25, 0.5),
    black_share=(0.85, 1.2),
    black_level=(4.0, 12.0),
    empty_share=(0.3, 0.7),
    sky_level=(16.0, 26.0),
    crushed_floor=(2.0, 8.0),
    crushed_black=(0.0, 2.7),
    sensor_toe=(0.0, 0.22),
    key_target=(95.0, 125.0),
    white_target=(180.0, 290.0),
    white_weight=(0.5, 1.0),
    white_band=(1.0, 4.0),
    dead_band=(0.4, 0.9),
    reach=(0.5, 0.98),
    codec_gain=(8.0, 24.0),
    gamma_for_range=(0.0, 0.4),
    usual_range=(-1.0, 1.5),
    gamma_for_sensor=(0.0, 0.12),
    ceiling=(185.0, 200.0),
    night_ceiling=(115.0, 138.0),
    bend=(0.2, 1.2),
    lit_from=(65.0, 80.0),
    lit_at=(102.0, 112.0),
    lit_knee=(100.0, 128.0),
    knee_power=(0.0, 1.2),
    knee_for_small=(0.0, 0.5),
    lit_gamma=(0.22, 0.5),
    shadow_target=(60.0, 100.0),
    shadow_band=(1.0, 1.8),
    fill_from=(115.0, 132.0),
    fill_stops=(1.2, 2.0),
    edge=(1.2, 2.0),
    sharp_edge=(0.25, 0.47),
    detail_gain=(1.15, 1.3),
    shoulder=(205.0, 225.0),
)
_CAUTION = 0.5  # the loss for a constant at either limit, which settles those that the footage leaves open


def figures_of(trials: Iterable[Trial], constants: Constants) -> dict[str, list[float]]:
    figures = defaultdict(list)
    for trial in trials:
        for name, value in trial.figures(constants).items():
            figures[name].append(float(value))
    return figures


def aim_for(name: str) -> Aim | None:
    return AIMS.get(f"pairs, {name.rpartition(', ')[2]}" if name.startswith("pairs in ") else name)


def loss(figures: dict[str, list[float]], constants: Constants) -> float:
    total = _CAUTION * float(np.square(2 * to_shares(constants) - 1).sum())
    for name, values in figures.items():
        if aim := aim_for(name):
            misses = np.maximum((aim.each - np.array(values)) / aim.unit, 0)
            total += max((aim.mean - float(np.mean(values))) / aim.unit, 0) ** 2
            total += float(np.sum(np.hypot(misses, 1) - 1)) * 4 / math.sqrt(len(values))
    return total


def to_shares(constants: Constants) -> np.ndarray:
    low, high = np.transpose(LIMITS)
    return (np.array(constants) - low) / (high - low)


def from_shares(shares: np.ndarray) -> Constants:
    low, high = np.transpose(LIMITS)
    return Constants(*(float(f"{value:.3g}") for value in low + shares * (high - low)))
