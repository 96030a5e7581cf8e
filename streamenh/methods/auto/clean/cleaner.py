"""Keeps each plane's cleaned past, aligns it with the new frame, and cleans the frame with it."""

import numpy as np

from ....picture import Array, Picture, Plane
from ....simd.pixels import aligned_zeros, grid_pitch, new_grid, pixels
from ....simd.strips import Strips
from ..align.move_kernels import KNOWN, describe_blocks, move_plane
from ..canvas_kernels import Canvas
from ..measure.meter import Noise
from ..measure.spectrum import Spectrum
from ..measure.stillness import Stillness
from .clean_kernels import RINGS, Cleaned, Need, clean_plane
from .grids import FOUR_GRIDS, TWO_GRIDS
from .rule import Networks, fitted, rule_for
from .rule_kernels import Rule

_NO_GAIN = np.ones(1, np.float32)


class CleanPlane:
    """One plane's cleaned picture, with the mean of each block and the doubt about it."""

    def __init__(self, shape: tuple[int, ...], shift: tuple[int, int]) -> None:
        self.canvas, self.aligned = Canvas(shape), Canvas(shape)
        self.means, self.doubts, self.held = new_grid(shape, 3)
        self.known = new_grid(shape, KNOWN)
        self._shift = shift
        self._idle_rings: list[Array] = []

    def align(self, top: int, bottom: int, field: Array) -> None:
        move_plane(top, bottom, self.canvas.pixels, field, self._shift, self.aligned.pixels)

    def describe(self, top: int, bottom: int, field: Array, hints: Array, levels: Array, width: int) -> None:
        describe_blocks(top, bottom, self.doubts, self.held, field, hints, levels, width, self._shift, self.known)

    def clean(self, top: int, bottom: int, source: Plane, row_gains: Array, tuning: "_Tuning", need: Need) -> None:
        """`top` and `bottom` are rows of the luma, here and above."""
        try:
            rings = self._idle_rings.pop()
        except IndexError:
            rings = aligned_zeros((RINGS, 64, grid_pitch(source.shape[1])))
        down, now = self._shift[0], pixels(source)
        past, grids = (now, FOUR_GRIDS) if tuning.first else (self.aligned.pixels, TWO_GRIDS)
        out = Cleaned(self.canvas.pixels, self.means, self.doubts)
        rows = top >> down, (bottom + down) >> down
        clean_plane(*rows, rings, now, row_gains, past, self.known, tuning.rule, need, grids, out)
        self._idle_rings.append(rings)


class _Tuning:
    """The rule for luma or for chroma, made anew when the noise has been measured anew."""

    rule: Rule

    def __init__(self, networks: Networks, denoise: float) -> None:
        self._networks, self._denoise = networks, denoise
        self._spectrum: Spectrum | None = None
        self.first = True

    def update(self, spectrum: Spectrum, quantum: float, first: bool, most_past: float) -> None:
        if spectrum is not self._spectrum or first != self.first:
            network = self._networks.first if first else self._networks.later
            self.rule = rule_for(network, spectrum, quantum, self._denoise)
        self._spectrum, self.first = spectrum, first
        self.rule = self.rule._replace(most_past=0.0 if first else most_past)


class Cleaner:
    def __init__(self, layout: Picture, denoise: float, networks: dict[str, Networks] | None = None) -> None:
        self.luma = CleanPlane(layout.luma.shape, (0, 0))
        self.chroma = [CleanPlane(plane.shape, layout.chroma_shift) for plane in layout.chroma]
        networks = networks or fitted()
        self._luma_tuning, self._chroma_tuning = (_Tuning(networks[name], denoise) for name in ("luma", "chroma"))
        self.forget()

    def forget(self) -> None:
        self.has_past = False
        for plane in self.luma, *self.chroma:
            plane.doubts[:] = 1

    def align(self, field: Array, stillness: Stillness, means: Array, strips: Strips) -> None:
        """`means` are those of the source's blocks."""
        for plane, held in zip((self.luma, *self.chroma), stillness.held(), strict=True):
            plane.held = held
        height, width = self.luma.canvas.plane.shape

        def strip(top: int, bottom: int) -> None:
            self.luma.describe(top, bottom, field, stillness.unchanged, means, width)
            for plane in (self.luma, *self.chroma) if self.has_past else ():
                plane.align(top, bottom, field)

        strips(strip, height)

    def clean(
        self,
        source: Picture,
        row_gains: Array,
        field: Array,
        noise: Noise,
        need: Need,
        most_past: float,
        strips: Strips,
    ) -> None:
        height, width = source.luma.shape
        first = not self.has_past
        self._luma_tuning.update(noise.luma, noise.quantum, first, most_past)
        strips(self.luma.clean, height, source.luma, row_gains, self._luma_tuning, need)
        if first:
            self.luma.doubts[:] = 1

        def chroma_strip(top: int, bottom: int) -> None:
            for plane, new in zip(self.chroma, source.chroma, strict=True):
                plane.clean(top, bottom, new, _NO_GAIN, self._chroma_tuning, need)

        if self.chroma:
            self._chroma_tuning.update(noise.chroma, noise.quantum, first, most_past)
            for plane in self.chroma:
                plane.describe(0, height, field, self.luma.doubts, self.luma.means, width)
            strips(chroma_strip, height)
        if first:
            self.forget()
        self.has_past = True
