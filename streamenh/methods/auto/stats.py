"""What `--stats` tells of a frame. docs/stats.md explains the columns."""

import numpy as np

from .analysis import Analysis
from .colour import Cast
from .tone.adaptation_kernels import Phase
from .tone.control import Exposure, ExposureControl
from .tone.curve_kernels import LEVELS, NODES
from .tone.metering_kernels import AREA, SAMPLES


def stats_of(
    frame: Analysis, control: ExposureControl, exposure: Exposure, denoising: float, cast: Cast
) -> dict[str, float]:
    change, scene, states = frame.change, control.scene, control.adaptation.states
    area = control.reading.tiles[:, AREA:SAMPLES]
    levels = exposure.curves[:, :, LEVELS].reshape(area.shape)
    gains = (area * (levels + 1)).sum(axis=1) / (area * (NODES + 1)).sum(axis=1)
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
        **{state.name.lower(): np.mean(states == state) for state in Phase},
    }
    return {name: float(value) for name, value in row.items()}
