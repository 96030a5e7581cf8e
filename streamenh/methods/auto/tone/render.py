"""Writes the denoised planes to the output, tone-mapped and colour-corrected."""

import numpy as np

from ....picture import Array, Picture, Plane
from ....settings.auto_options import AutoOptions
from ....simd.fixed_point import WHOLE_SHARE
from ....simd.pixels import BLOCK, aligned_zeros, block_count, grid_pitch, three
from ....simd.strips import Strips
from ....simd.tables import ENTRIES, TABLE_BYTES
from ..measure.cells import CellGrid
from ..measure.noise import Noise
from ..plane_kernels import UNIT, PlaneStates
from . import flicker_kernels, tuning
from .colour_kernels import Colour
from .control import Exposure
from .curve_kernels import NODES, WHITE
from .detail_kernels import MOST_SHARPENED
from .mesh_kernels import BIN, DIFFERENCE_UNIT, Mesh
from .output_kernels import RenderMemory, render_frame
from .pixel_kernels import PIECE, Source
from .render_kernels import Curves, Finish
from .solver_kernels import LEAST_CURVE


def finish_for(exposure: Exposure, noise: Noise, luma: Plane, options: AutoOptions) -> Finish:
    """`luma` is the source's. What could not be seen is left out."""
    quantum = max(noise.quantum, luma.scale)  # limited range has larger steps
    # A codec's errors are sharpened only on request.
    sharpening = tuning.sharpening * max(options.detail - min(2 * noise.compressed, 1), 0)
    band = quantum * noise.compressed * min(options.denoise, options.denoise**0.25)
    chroma_band = max(quantum * noise.compressed, noise.chroma_grain / 2) * options.denoise
    unseen = quantum / exposure.gain  # one step of the result
    return Finish(
        share=int(exposure.activity * WHOLE_SHARE),
        sharpening=sharpening if sharpening * MOST_SHARPENED > unseen / 2 else 0.0,
        band=band if band / 2 > unseen else 0.0,
        chroma_band=chroma_band if chroma_band / 2 > unseen else 0.0,
        gain=exposure.gain,
    )


def differences(levels: Array) -> Array:
    """Of each node from each level, fading to 0 for the nodes that are another thing's."""
    apart = np.arange(ENTRIES) - np.interp(levels, NODES, np.arange(ENTRIES))[..., None]
    reaches = np.maximum(np.abs(apart) / tuning.detail_reach, 1)
    return (NODES - levels[..., None]) * np.maximum(2 / reaches - 1, 0)


def _blank_mesh(grid: CellGrid, pitch: int) -> Mesh:
    differences, offsets = aligned_zeros((2, grid.rows + 1, grid.columns + 1, ENTRIES), np.int16)
    bins, changed = aligned_zeros((grid.rows + 1, pitch), np.int16), np.zeros(offsets.shape[:2], np.int16)
    return Mesh(grid.cell, min(2 * grid.side, 4), bins, differences, offsets, changed)


class Renderer:
    def __init__(self, layout: Picture, max_gain: float) -> None:
        (height, width), grid = layout.luma.shape, CellGrid(layout.luma.shape)
        mesh = _blank_mesh(grid, pitch := BLOCK * grid_pitch(width))
        left, share = np.divmod((np.arange(pitch) + 0.5) / grid.cell, 1)
        tables = np.minimum(left[::BLOCK], grid.columns - 1) * TABLE_BYTES
        bins = np.arange(BIN / 2, WHITE * UNIT, BIN) / UNIT
        self._kept = layout.blank()
        self._maps = [Plane(aligned_zeros((block_count(each.shape[0]), pitch), np.uint16)) for each in layout.planes]
        self._memory = RenderMemory(
            cells=grid.memory,
            lamps=aligned_zeros((flicker_kernels.LAYERS, *grid.with_margins.shape)),
            differences=np.rint(differences(bins) * DIFFERENCE_UNIT / mesh.samples**2).astype(np.int16),
            limits=np.stack([LEAST_CURVE.clip(NODES / max_gain, NODES), NODES * max_gain]),
            mesh=mesh,
            curves=Curves(grid.cell, mesh.offsets, tables.astype(np.int32), (share * WHOLE_SHARE).astype(np.int16)),
            maps=three(self._maps),
            stale=np.ones((block_count(height), block_count(width, PIECE)), np.int16),
            kept=three(self._kept.planes),
        )

    def render(
        self,
        states: PlaneStates,
        curves: Array,
        row_gains: Array,
        flicker_rate: float,
        finish: Finish,
        colour: Colour,
        target: Picture,
        strips: Strips,
        *,
        reuse: bool = False,
        keep: bool = False,
    ) -> None:
        """`curves` are the tiles'. `row_gains` are in the luma already. At a `flicker_rate` of 1, no lamp is steadied.

        To `keep` the result costs a copy. It lets the next frame `reuse` the blocks that the denoiser has skipped.
        """
        planes, source = three(target.planes), Source(bool(target.chroma), target.matrix, tuning.usual_lead, row_gains)
        look = source, curves, flicker_rate, finish, colour
        render_frame(strips.crew(planes[0].height), self._memory, states, *look, reuse, keep, planes)
