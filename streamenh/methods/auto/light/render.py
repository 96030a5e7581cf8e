"""Writes the cleaned planes to the output, lit and coloured."""

import numpy as np

from ....picture import Array, Picture, Plane
from ....simd.pixels import aligned_zeros, as_three, block_count, grid_pitch, pixels, three
from ....simd.strips import Strips
from ..canvas_kernels import HELD, MEAN, TOP, UNIT, WORDS, ZERO, Tracks
from ..measure.meter import Noise
from ..ramps import between, ramp
from .curve import DIM_LEVEL, Exposure
from .map_kernels import Map, Maps, draw_maps, list_stale
from .render_kernels import Planes, light_picture
from .tone_kernels import MOST_SHARPENED, Colour, Curve, Finish

_STEPS_IN_A_STOP = 4096.0
_SHARPENING = 0.15
_MOST_PULLED = 0.385  # of a blotch's size: the most by which a level is changed
_LUMA_BLOTCH, _CHROMA_BLOTCH = 1.0, 1.5  # quanta that a codec leaves in flat parts
_WELL_FED, _RENEWED = 0.6, (0.7, 0.95)  # the share of that for luma, where it has the bits to renew most blocks
_GLARING, _GLARING_STOPS = 1.5, (3.1, 3.8)  # and how many times more under a gain that makes each step a speck


def finish_for(exposure: Exposure, noise: Noise, denoise: float, detail: float) -> Finish:
    """A step that could not be seen is left out."""
    codec_step = noise.compressed * noise.quantum
    starved = between(1, _WELL_FED, ramp(noise.luma.refreshed, *_RENEWED))
    glaring = between(1, _GLARING, ramp(exposure.stops, *_GLARING_STOPS))
    sharpening = _SHARPENING * max(detail - ramp(noise.compressed, 0, 0.6), 0)  # a codec's errors only on request
    blotch = _LUMA_BLOTCH * starved * glaring * codec_step * denoise
    chroma_blotch = _CHROMA_BLOTCH * max(codec_step, noise.chroma_grain / 2) * denoise
    unseen = noise.quantum / (2 ** exposure.stops_at(DIM_LEVEL) * exposure.stretch)  # one step of the result
    return Finish(
        least=exposure.clearing,
        sharpening=sharpening if sharpening * MOST_SHARPENED > unseen / 2 else 0.0,
        blotch=blotch if blotch * _MOST_PULLED > unseen else 0.0,
        chroma_blotch=chroma_blotch if chroma_blotch * _MOST_PULLED > unseen else 0.0,
    )


class Renderer:
    """Call `choose`, and then `render`; `touch_up` goes on with the same choices."""

    def __init__(self, layout: Picture, cell: int) -> None:
        height, width = layout.luma.shape
        self._has_chroma, self._shift = bool(layout.chroma), layout.chroma_shift
        self._height, self._side = height, cell // 8
        self._map_planes: list[Plane] = []  # a Map does not keep its samples alive
        slope, offset = (self._new_map(width, block_count(height, cell), cell, 0, _STEPS_IN_A_STOP) for _ in range(2))
        cells = 8, 8 << layout.chroma_shift[0], 8 << layout.chroma_shift[0]
        even = [
            self._new_map(plane.shape[1], block_count(plane.shape[0]), cell, ZERO, UNIT)
            for plane, cell in zip(layout.planes, cells, strict=False)
        ]
        self._maps = Maps(slope, offset, as_three(even))
        starts = range(0, width, WORDS)
        self._all_runs = np.tile(np.array([len(starts), *starts], np.int32), (block_count(height), 1))
        self._stale_runs = self._all_runs.copy()
        self._kept = layout.blank()
        self._kept_pixels = three(self._kept.planes)
        self.has_kept = False

    def _new_map(self, width: int, rows: int, cell: int, zero: float, unit: float) -> Map:
        self._map_planes.append(Plane(aligned_zeros((rows, 8 * grid_pitch(width)), "u2"), zero, 1 / unit, int(TOP)))
        return Map(pixels(self._map_planes[-1]), cell)

    def choose(self, curve: Curve, finish: Finish, colour: Colour) -> None:
        self._choices = curve, finish, colour
        chroma = finish.chroma_blotch if self._has_chroma else 0.0
        self._blotches = finish.blotch, chroma, chroma

    def render(self, tracks: Tracks, lines: Array, target: Picture, strips: Strips, *, keep: bool = False) -> None:
        """`lines` are from `LightMap.lines`. To `keep` the result costs a copy, and allows `touch_up`."""
        self.has_kept = keep
        if keep:
            self._kept_lines = lines.copy()
        self._light(tracks, lines, self._all_runs, target, strips)

    def touch_up(self, tracks: Tracks, lines: Array, target: Picture, strips: Strips) -> None:
        """Takes the blocks that were held from the picture that was kept."""
        grids = tracks[0].grids
        list_stale(grids[HELD], grids[MEAN], lines, self._kept_lines, self._side, self._stale_runs)
        self._light(tracks, lines, self._stale_runs, target, strips)

    def _light(self, tracks: Tracks, lines: Array, runs: Array, target: Picture, strips: Strips) -> None:
        strips(draw_maps, self._height, lines, tracks, self._blotches, self._maps)
        cleaned, targets = (tracks[0].canvas, tracks[1].canvas, tracks[2].canvas), three(target.planes)
        planes = Planes(cleaned, self._kept_pixels if self.has_kept else targets, self._has_chroma, self._shift)
        strips(light_picture, self._height, planes, runs, self._maps, *self._choices, targets)
