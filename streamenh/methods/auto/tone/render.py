"""Writes the denoised planes to the output, tone-mapped and colour-corrected."""

import math

import numpy as np

from ....picture import Array, Picture, Plane
from ....settings.auto_options import AutoOptions
from ....simd.pixels import aligned_zeros, block_count, grid_pitch, pixels, three
from ....simd.strips import Strips
from ..measure.noise import Noise
from ..plane_kernels import PEAK, SHORT_LANES, PlaneStates
from ..ramps import ramp
from .constants import Constants
from .curve import ToneCurve
from .curve_kernels import Finish, Rendering, Tone
from .detail_kernels import MOST_SHARPENED
from .map_kernels import Map, Maps, draw_maps, list_stale
from .render_kernels import render_picture
from .span_kernels import Planes

_SHARPENING = 0.15
_MORE_DETAIL = 0.4  # added to the detail's gain at the most contrast
_CHROMA_BAND = 2.0  # quanta: a codec leaves larger steps in flat colour than in flat luma


def tone_for(curve: ToneCurve, options: AutoOptions, constants: Constants) -> Tone:
    local = min(options.contrast, 1)
    detail_gain = 1 + (curve.detail_gain - 1) * local + _MORE_DETAIL * (options.contrast - local)
    most_stops = math.log2(options.max_gain)
    return Tone(*curve._replace(detail_gain=detail_gain), local, most_stops, constants.usual_lead, constants.shoulder)


def finish_for(curve: ToneCurve, noise: Noise, luma: Plane, options: AutoOptions) -> Finish:
    """`luma` is the source's. What could not be seen is left out."""
    quantum = max(noise.quantum, luma.scale)  # limited range has larger steps
    sharpening = _SHARPENING * max(options.detail - ramp(noise.compressed, 0, 0.6), 0)  # a codec's errors on request
    band = quantum * noise.compressed * options.denoise ** (0.25 if options.denoise > 1 else 1)
    chroma_band = _CHROMA_BAND * max(quantum * noise.compressed, noise.chroma_grain / 2) * options.denoise
    unseen = quantum / curve.usual_gain  # one step of the result
    return Finish(
        least=max(curve.dehazing, options.contrast - 1),
        sharpening=sharpening if sharpening * MOST_SHARPENED > unseen / 2 else 0.0,
        band=band if band / 2 > unseen else 0.0,
        chroma_band=chroma_band if chroma_band / 2 > unseen else 0.0,
    )


class Renderer:
    def __init__(self, layout: Picture, cell: int) -> None:
        height, width = layout.luma.shape
        self._has_chroma, self._shift = bool(layout.chroma), layout.chroma_shift
        self._height, self._side = height, cell // 8
        self._map_planes: list[Plane] = []  # a Map does not keep its samples alive
        chroma_cell = 8 << layout.chroma_shift[0]
        self._maps = Maps(*(self._new_map(layout.luma.shape, rows) for rows in (cell, 8, chroma_cell, chroma_cell)))
        starts = range(0, width, SHORT_LANES)
        self._all_runs = np.tile(np.array([len(starts), *starts], np.int32), (block_count(height), 1))
        self._stale_runs = self._all_runs.copy()
        self._kept = layout.blank()
        self._kept_pixels = three(self._kept.planes)
        self.has_kept = False

    def _new_map(self, shape: tuple[int, ...], cell: int) -> Map:
        height, width = shape
        samples = aligned_zeros((block_count(height, cell), 8 * grid_pitch(width)), "u2")
        self._map_planes.append(Plane(samples[:, :width]))
        return Map(pixels(self._map_planes[-1]), cell)

    def render(
        self,
        states: PlaneStates,
        lines: Array,
        rendering: Rendering,
        target: Picture,
        strips: Strips,
        *,
        keep: bool = False,
    ) -> None:
        """`lines` are from `BaseLayer.lines`.

        To `keep` the result costs a copy. It allows `render_changed`, for as long as those lines stay as they are.
        """
        self.has_kept, self._rendering, self._kept_lines = keep, rendering, lines
        self._render_runs(states, lines, self._all_runs, target, strips)

    def render_changed(self, states: PlaneStates, lines: Array, target: Picture, strips: Strips) -> None:
        """Copies skipped blocks from the kept picture, and renders the rest with the same settings as that."""
        strips(list_stale, self._height, states[0].grids, lines, self._kept_lines, self._side, self._stale_runs)
        self._render_runs(states, lines, self._stale_runs, target, strips)

    def _render_runs(self, states: PlaneStates, lines: Array, runs: Array, target: Picture, strips: Strips) -> None:
        finish = self._rendering.finish
        chroma_band = finish.chroma_band if self._has_chroma else 0.0
        strips(draw_maps, self._height, lines, states, (finish.band, chroma_band), self._maps)
        denoised, targets = (states[0].history, states[1].history, states[2].history), three(target.planes)
        written = self._kept_pixels if self.has_kept else targets
        planes = Planes(denoised, states[0].grids[PEAK], written, self._has_chroma, self._shift)
        strips(render_picture, self._height, planes, runs, self._maps, self._rendering, targets)
