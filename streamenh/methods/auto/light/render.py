"""Writes the cleaned planes to the output, lit and coloured."""

from ....picture import Array, Picture, Plane
from ....simd.pixels import aligned_zeros, block_count, grid_pitch, new_grid, pixels, three
from ....simd.strips import Strips
from ..canvas_kernels import TOP, UNIT, ZERO
from ..clean.cleaner import Cleaner
from ..measure.meter import Noise
from ..ramps import between, ramp
from .curve import Exposure
from .map_kernels import Map, even_out, widen
from .tone_kernels import LEAST_BLOTCH, Colour, Curve, Finish, Maps, Planes, light_picture

_STEPS_IN_A_STOP = 4096.0
_TOLERANCE = 1.5  # blotches: blocks whose means differ by more are different things
_SHARPENING = 0.15
_LUMA_BLOTCH, _CHROMA_BLOTCH = 1.0, 1.5  # quanta that a codec leaves in flat parts
_WELL_FED, _RENEWED = 0.6, (0.7, 0.95)  # the share of that for luma, where it has the bits to renew most blocks
_GLARING, _GLARING_STOPS = 1.5, (3.1, 3.8)  # and how many times more under a gain that makes each step a speck


def finish_for(exposure: Exposure, noise: Noise, denoise: float, detail: float) -> Finish:
    codec_step = noise.compressed * noise.quantum
    starved = between(1, _WELL_FED, ramp(noise.luma.refreshed, *_RENEWED))
    glaring = between(1, _GLARING, ramp(exposure.stops, *_GLARING_STOPS))
    return Finish(
        least=exposure.clearing,
        sharpening=_SHARPENING * max(detail - ramp(noise.compressed, 0, 0.6), 0),  # a codec's errors only on request
        blotch=_LUMA_BLOTCH * starved * glaring * codec_step * denoise,
        chroma_blotch=_CHROMA_BLOTCH * max(codec_step, noise.chroma_grain / 2) * denoise,
    )


class _WideMap:
    """`doubled` is for a grid whose blocks are 16 pixels of luma wide."""

    def __init__(self, width: int, rows: int, cell: int, zero: float, unit: float, doubled: bool = False) -> None:
        self._blocks, self._doubled = block_count(width), doubled
        self._plane = Plane(aligned_zeros((rows, 8 * grid_pitch(width)), "u2"), zero, 1 / unit, int(TOP))
        self.map = Map(pixels(self._plane), cell)

    def fill(self, grid: Array) -> None:
        widen(grid, self._blocks, self._doubled, self.map.values)


class _EvenMap(_WideMap):
    def __init__(self, shape: tuple[int, ...], shift: tuple[int, int]) -> None:
        super().__init__(shape[1], block_count(shape[0]), 8 << shift[0], ZERO, UNIT, doubled=bool(shift[1]))
        self._grid = new_grid(shape)

    def even_out(self, means: Array, blotch: float) -> None:
        even_out(means, self._blocks, _TOLERANCE * blotch, self._grid)
        self.fill(self._grid)


class Renderer:
    def __init__(self, layout: Picture, cell: int) -> None:
        height, width = layout.luma.shape
        self._shift = layout.chroma_shift
        self._slope, self._offset = (
            _WideMap(width, block_count(height, cell), cell, 0, _STEPS_IN_A_STOP) for _ in range(2)
        )
        self._even = [
            _EvenMap(layout.luma.shape, (0, 0)),
            *(_EvenMap(each.shape, self._shift) for each in layout.chroma),
        ]
        luma, cb, cr = (self._even * 3)[:3]  # a grey picture's luma fills the other places
        self._maps = Maps(self._slope.map, self._offset.map, (luma.map, cb.map, cr.map))

    def render(
        self,
        cleaner: Cleaner,
        lines: Array,
        curve: Curve,
        finish: Finish,
        colour: Colour,
        target: Picture,
        strips: Strips,
    ) -> None:
        """`lines` are from `LightMap.lines`."""
        planes = [cleaner.luma, *cleaner.chroma]
        self._slope.fill(lines[0])
        self._offset.fill(lines[1])
        for even, plane in zip(self._even, planes, strict=True):
            blotch = finish.blotch if plane is cleaner.luma else finish.chroma_blotch
            if blotch > LEAST_BLOTCH:
                even.even_out(plane.means, blotch)
        luma, cb, cr = (plane.canvas.pixels for plane in (planes * 3)[:3])
        pictures = Planes((luma, cb, cr), three(target.planes), bool(target.chroma), self._shift)
        strips(light_picture, target.luma.shape[0], pictures, self._maps, curve, finish, colour)
