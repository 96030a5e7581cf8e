"""Loads all of `auto`'s kernels at once, so that none is compiled in the middle of a live run."""

import functools
from typing import Any

from ...simd.claims import in_strips
from ...simd.compiler import Kernel
from ...simd.team import help_with, load_all
from .align.known_kernels import align_planes, share_with_chroma
from .align.light_kernels import scale_past
from .align.motion_kernels import find_motion, settle
from .align.move_kernels import take_moved
from .clean.clean_kernels import add_under_window, clean_planes
from .clean.deblock_kernels import finish_planes
from .measure.noise_kernels import sample_blocks
from .measure.rest_kernels import find_resting
from .measure.spectrum_kernels import judge_sample
from .measure.still_kernels import reduce_plane, release_stale
from .measure.timeline_kernels import compare_cells, follow_cells
from .tone.base_kernels import base_lines, pool_blocks, spread_gains
from .tone.map_kernels import draw_maps, list_stale
from .tone.render_kernels import render_picture

# The slowest to compile come first.
KERNELS: tuple[Kernel[..., Any], ...] = (
    in_strips(clean_planes),
    in_strips(render_picture),
    in_strips(align_planes),
    in_strips(find_motion),
    in_strips(finish_planes),
    in_strips(reduce_plane),
    in_strips(find_resting),
    judge_sample,
    in_strips(draw_maps),
    base_lines,
    in_strips(take_moved),
    follow_cells,
    in_strips(sample_blocks),
    share_with_chroma,
    settle,
    pool_blocks,
    compare_cells,
    in_strips(add_under_window),
    in_strips(scale_past),
    list_stale,
    release_stale,
    spread_gains,
)


@functools.cache
def load_kernels() -> None:
    load_all(KERNELS, "methods.auto.loading")


def main() -> None:
    help_with(KERNELS)
