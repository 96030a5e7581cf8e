"""What `--stats` tells of a frame. docs/stats.md explains the columns."""

import numpy as np

from .analysis import Analysis
from .colour import Cast
from .tone.adaptation import State
from .tone.control import Exposure, ExposureControl
from .tone.curve import mean_under
from .tone.curve_kernels import LEVELS, NODES


def stats_of(
    frame: Analysis, control: ExposureControl, exposure: Exposure, denoising: float, cast: Cast
) -> dict[str, float]:
    change, scene, area, states = frame.change, control.scene, control.reading.tiles.area, control.adaptation.states
    gains = (mean_under(area, exposure.curves[:, :, LEVELS]) + 1) / (mean_under(area, NODES) + 1)
    row = {
        "cut": change.cut,
        "jump": change.jump,
        "flicker": np.abs(change.flicker).max(),
        "moved": frame.motion.moved_share,
        "noise": frame.noise.sigma,
        "compressed": frame.noise.compressed,
        **{name: getattr(scene, name) for name in ("mean", "key", "shadows", "floor", "emptiness", "contrast", "need")},
        "face": control.subject.level * bool(control.subject.presence),
        "cast_cb": cast.light[0],
        "cast_cr": cast.light[1],
        "least_gain": min(gains.min(), control.max_gain),
        "most_gain": min(gains.max(), control.max_gain),
        "denoising": denoising,
        "partial": frame.skipping.is_partial,
        **{state.name.lower(): np.mean(states == index) for index, state in enumerate(State)},
    }
    return {name: float(value) for name, value in row.items()}
