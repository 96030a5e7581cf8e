"""Loads all of `auto`'s kernels at once, so that none is compiled in the middle of a live run."""

import functools
from typing import Any

from ...simd.compiler import Kernel
from ...simd.parallel_compile import help_with, load_all
from ...simd.work_sharing import in_strips
from .denoise.blend_kernels import match_chroma
from .denoise.deblock_kernels import finish_planes
from .denoise.filter_kernels import add_under_window, filter_planes
from .denoise.merge_kernels import average_into, copy_unskipped
from .measure.block_kernels import reduce_plane, release_stale
from .measure.cell_kernels import pool_blocks, spread_gains
from .measure.noise_kernels import sample_blocks
from .measure.spectrum_kernels import judge_sample
from .measure.static_kernels import find_static
from .measure.timeline_kernels import compare_cells, follow_cells
from .motion.compensation_kernels import compensate_planes, share_with_planes
from .motion.field_kernels import smooth_field
from .motion.light_kernels import light_quartiles, scale_history
from .motion.search_kernels import find_motion
from .motion.warp_kernels import take_moved
from .tone.band_kernels import draw_maps
from .tone.flicker_kernels import find_flicker
from .tone.mesh_kernels import fill_mesh, sample_corners
from .tone.metering_kernels import count_levels, spread_and_turn, take_samples
from .tone.render_kernels import render_picture
from .tone.solver_kernels import solve_curves
from .tone.stale_kernels import find_stale

# The slowest to compile come first.
KERNELS: tuple[Kernel[..., Any], ...] = (
    in_strips(filter_planes),
    in_strips(render_picture),
    in_strips(compensate_planes),
    in_strips(find_motion),
    in_strips(finish_planes),
    in_strips(reduce_plane),
    in_strips(find_static),
    judge_sample,
    in_strips(match_chroma),
    count_levels,
    in_strips(draw_maps),
    in_strips(fill_mesh),
    in_strips(sample_corners),
    solve_curves,
    in_strips(find_flicker),
    take_samples,
    in_strips(find_stale),
    in_strips(take_moved),
    follow_cells,
    in_strips(sample_blocks),
    in_strips(share_with_planes),
    in_strips(smooth_field),
    in_strips(pool_blocks),
    compare_cells,
    in_strips(add_under_window),
    in_strips(scale_history),
    in_strips(copy_unskipped),
    in_strips(average_into),
    spread_and_turn,
    light_quartiles,
    in_strips(release_stale),
    spread_gains,
)


@functools.cache
def load_kernels() -> None:
    load_all(KERNELS, "methods.auto.loading")


def main() -> None:
    help_with(KERNELS)
