"""The stage that takes a denoised frame to the output."""

from typing import NamedTuple

from ....simd.compiler import Floats2, Floats3, Floats4, Shorts2
from ....simd.work_sharing import Crew, Stage, share
from ..measure.cell_kernels import Cells, pool_blocks
from ..plane_kernels import MEAN, Planes, PlaneStates
from .band_kernels import Maps, draw_maps
from .colour_kernels import Colour
from .flicker_kernels import FLICKER, find_flicker
from .mesh_kernels import Mesh, fill_mesh, sample_corners
from .pixel_kernels import Source
from .render_kernels import Curves, Finish, render_picture
from .stale_kernels import find_stale

_SLACK = 1.0  # levels by which a static block's curve may be off


class RenderMemory(NamedTuple):
    """What is kept for rendering one stream."""

    cells: Cells
    lamps: Floats3  # for `find_flicker`
    differences: Shorts2  # the table for `sample_corners`
    limits: Floats2  # for `fill_mesh`
    mesh: Mesh
    curves: Curves
    maps: Maps
    stale: Shorts2
    kept: Planes  # an earlier result


@Stage
def render_frame(
    crew: Crew,
    memory: RenderMemory,
    states: PlaneStates,
    source: Source,
    tile_curves: Floats4,
    flicker_rate: float,
    finish: Finish,
    colour: Colour,
    reuse: bool,
    keep: bool,
    targets: Planes,
) -> None:
    cells, lamps, differences, limits, mesh, curves, maps, stale, kept = memory
    height, width, slack = targets[0].height, targets[0].width, _SLACK * reuse
    share(crew, pool_blocks, height, (states[0].grids[MEAN], cells))
    find_flicker(cells.logs, cells.columns, flicker_rate, lamps)
    share(crew, sample_corners, height, (source, states, differences, mesh))
    share(crew, fill_mesh, height, ((height, width), tile_curves, lamps[FLICKER], limits, slack, mesh))
    if finish.band or finish.chroma_band:
        share(crew, draw_maps, height, (states, (finish.band, finish.chroma_band * source.has_chroma), maps))
    if reuse:
        share(crew, find_stale, height, (states, mesh.cell, mesh.changed, stale))
    else:
        stale[:] = 1
    canvas = kept if reuse or keep else targets
    share(crew, render_picture, height, (source, states, curves, finish, maps, colour, stale, canvas, targets))
