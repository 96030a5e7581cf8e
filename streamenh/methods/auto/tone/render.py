"""Writes the denoised planes to the output, tone-mapped and colour-corrected."""

import numpy as np

from ....picture import Array, Picture, Plane
from ....settings.auto_options import AutoOptions
from ....simd.fixed_point import WHOLE_SHARE
from ....simd.pixels import BLOCK, aligned_zeros, block_count, grid_pitch, pixels, three
from ....simd.strips import Strips
from ....simd.tables import ENTRIES, TABLE_BYTES
from ..measure.cells import CellGrid
from ..measure.noise import Noise
from ..plane_kernels import UNIT, PlaneStates
from .band_kernels import Map, Maps, draw_maps
from .colour_kernels import Colour
from .control import Exposure
from .curve_kernels import NODES, WHITE
from .detail_kernels import MOST_SHARPENED
from .mesh_kernels import BIN_BITS, DIFFERENCE_UNIT, Mesh, fill_mesh, sample_corners
from .pixel_kernels import Source
from .render_kernels import Curves, Finish, render_picture
from .solver import least_curve
from .stale_kernels import PIECE, find_stale
from .tuning import Tuning

_SLACK = 1.0  # levels by which a static block's curve may be off


def finish_for(exposure: Exposure, noise: Noise, luma: Plane, options: AutoOptions) -> Finish:
    """`luma` is the source's. What could not be seen is left out."""
    quantum = max(noise.quantum, luma.scale)  # limited range has larger steps
    # A codec's errors are sharpened only on request.
    sharpening = Tuning.sharpening * max(options.detail - min(2 * noise.compressed, 1), 0)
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
    reaches = np.maximum(np.abs(apart) / Tuning.detail_reach, 1)
    return (NODES - levels[..., None]) * np.maximum(2 / reaches - 1, 0)


class Renderer:
    def __init__(self, layout: Picture, max_gain: float) -> None:
        grid = CellGrid(layout.luma.shape)
        corners, pitch = (grid.rows + 1, grid.columns + 1, ENTRIES), BLOCK * grid_pitch(layout.luma.shape[1])
        room, offsets = aligned_zeros((grid.rows + 1, pitch), np.int16), aligned_zeros(corners, np.int16)
        changed = np.zeros(corners[:2], np.int16)
        self._mesh = Mesh(grid.cell, min(2 * grid.side, 4), room, aligned_zeros(corners), offsets, changed)
        left, share = np.divmod((np.arange(pitch) + 0.5) / grid.cell, 1)
        tables = np.minimum(left[::BLOCK], grid.columns - 1) * TABLE_BYTES
        self._curves = Curves(grid.cell, offsets, tables.astype(np.int32), (share * WHOLE_SHARE).astype(np.int16))
        bins = np.arange(1 << BIN_BITS - 1, WHITE * UNIT, 1 << BIN_BITS) / UNIT
        self._table = np.rint(differences(bins) * DIFFERENCE_UNIT).astype(np.int16)
        self._limits = np.stack([least_curve().clip(NODES / max_gain, NODES), NODES * max_gain])
        (height, width), cells = layout.luma.shape, [BLOCK, *[BLOCK << layout.chroma_shift[0]] * 2]
        self._map_planes = [aligned_zeros((block_count(height, cell), pitch), np.uint16) for cell in cells]
        self._maps = Maps(*map(Map, (pixels(Plane(each[:, :width])) for each in self._map_planes), cells))
        self._all, self._stale = np.ones((2, block_count(height), block_count(width, PIECE)), np.int16)
        self._kept = layout.blank()

    def render(
        self,
        states: PlaneStates,
        curves: Array,
        row_gains: Array,
        flicker: Array,
        finish: Finish,
        colour: Colour,
        target: Picture,
        strips: Strips,
        *,
        reuse: bool = False,
        keep: bool = False,
    ) -> None:
        """`curves` are the tiles'. `row_gains` are in the luma already, and `flicker` holds each cell's stops.

        To `keep` the result costs a copy. It lets the next frame `reuse` the blocks that the denoiser has skipped.
        """
        (height, width), denoised = target.luma.shape, (states[0].history, states[1].history, states[2].history)
        source = Source(denoised, bool(target.chroma), target.chroma_shift, target.matrix, Tuning.usual_lead, row_gains)
        strips(sample_corners, height, source, self._table, self._mesh)
        strips(fill_mesh, height, (height, width), curves, flicker, self._limits, _SLACK * reuse, self._mesh)
        if finish.band or finish.chroma_band:
            strips(draw_maps, height, states, (finish.band, finish.chroma_band * source.has_chroma), self._maps)
        if reuse:
            strips(find_stale, height, states, self._mesh.cell, self._mesh.changed, self._stale)
        planes = three((self._kept if reuse or keep else target).planes), three(target.planes)
        stale = self._stale if reuse else self._all
        strips(render_picture, height, source, self._curves, finish, self._maps, colour, stale, *planes)
