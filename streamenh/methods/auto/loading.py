"""Loads all of `auto`'s kernels at once, so that none is compiled in the middle of a live run."""

import functools
from typing import Any

from ...simd.compiler import Kernel
from ...simd.parallel_compile import help_with, load_all
from ...simd.work_sharing import in_strips
from .denoise.denoiser_kernels import denoise_frame
from .denoise.filter_kernels import add_under_window
from .denoise.merge_kernels import average_into, copy_unskipped
from .denoise.tuner_kernels import tune_network
from .measure.block_kernels import analyse_blocks, find_colour
from .measure.cell_kernels import spread_gains
from .measure.noise_kernels import sample_blocks
from .measure.spectrum_kernels import judge_sample
from .measure.timeline_kernels import compare_cells, follow_cells
from .motion.estimation_kernels import follow_motion
from .motion.light_kernels import light_quartiles, scale_history
from .tone.adaptation_kernels import adapt_tiles, effect_of, glide
from .tone.exposure_kernels import fit_whole_curve, judge_scene
from .tone.metering_kernels import meter_light
from .tone.output_kernels import render_frame
from .tone.tile_kernels import fit_tile_curves

_STAGES = denoise_frame, render_frame, follow_motion, analyse_blocks, meter_light
# The slowest to compile come first.
KERNELS: tuple[Kernel[..., Any], ...] = (
    *(kernel for stage in _STAGES for kernel in stage.shared()),
    judge_sample,
    *_STAGES,
    *(fit_whole_curve, adapt_tiles, judge_scene, follow_cells, compare_cells, tune_network),
    *map(
        in_strips,
        (fit_tile_curves, find_colour, sample_blocks, add_under_window, scale_history, copy_unskipped, average_into),
    ),
    *(effect_of, glide, light_quartiles, spread_gains),
)


@functools.cache
def load_kernels() -> None:
    load_all(KERNELS, "methods.auto.loading")


def main() -> None:
    help_with(KERNELS)
