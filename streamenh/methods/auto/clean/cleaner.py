"""Keeps each plane's cleaned past, aligns it with the new frame, and cleans the frame with it."""

import numpy as np

from ....picture import Array, Picture, Plane
from ....simd.pixels import Pixels, new_grid, pixels
from ....simd.strips import Strips
from ..align.move_kernels import HINT, KNOWN, LEVEL, move_blocks, move_plane, take_from_luma, take_moved
from ..canvas_kernels import Canvas
from ..measure.meter import Noise
from ..measure.spectrum import Spectrum
from ..measure.stillness import Stillness
from . import grids
from .clean_kernels import Need, add_under_window, clean_plane
from .deblock_kernels import finish_canvas
from .rule import Networks, fitted, rule_for
from .rule_kernels import Rule

_NO_GAIN = np.ones(1, np.float32)
_MOSTLY_MOVED = 0.3  # of the blocks: from here on, moving them all costs less than copying the moved ones back


class CleanPlane:
    """One plane's cleaned picture, with each block's mean, the doubt about it, and the step that it may have left.

    `top` and `bottom` are rows of the luma.
    """

    def __init__(self, shape: tuple[int, ...], shift: tuple[int, int]) -> None:
        self.canvas, self._spare = Canvas(shape), Canvas(shape)
        self.means, self.doubts, self._seams = new_grid(shape, 3)
        self.known = new_grid(shape, KNOWN)
        self._shift = shift

    def _rows(self, top: int, bottom: int) -> tuple[int, int]:
        down = self._shift[0]
        return top >> down, (bottom + down) >> down

    def move(self, top: int, bottom: int, field: Array, whole: bool) -> None:
        move_plane(top, bottom, self.canvas.pixels, field, self._shift, whole, self._spare.pixels)

    def take_moved(self, top: int, bottom: int, field: Array) -> None:
        take_moved(top, bottom, self._spare.pixels, field, self._shift, self.canvas.pixels)

    def take_whole(self) -> None:
        self.canvas, self._spare = self._spare, self.canvas

    def move_blocks(self, top: int, bottom: int, field: Array, ages: Array, width: int) -> None:
        move_blocks(top, bottom, self.doubts, ages, field, width, self._shift, self.known)

    def clean(
        self, top: int, bottom: int, source: Pixels, gains: Array, rule: Rule, need: Need, grid: tuple[int, int]
    ) -> None:
        rows, canvas = self._rows(top, bottom), self.canvas.pixels
        clean_plane(*rows, source, gains, self.known, rule, need, grid, True, canvas, self.doubts, self._seams)

    def clean_alone(self, source: Plane, gains: Array, rule: Rule, need: Need, strips: Strips) -> None:
        """For a frame with no past."""
        height, now, spare = source.shape[0], pixels(source), self._spare.pixels
        for grid in grids.AT_ONCE:
            inputs = now, gains, self.known, rule, need, grid, False
            strips(clean_plane, height, *inputs, spare, self.doubts, self._seams)
            window, first = grids.window_for(grid), grid == grids.AT_ONCE[0]
            strips(add_under_window, height, spare, window, first, self.canvas.pixels)
        self.doubts[:], self._seams[:] = 1, 0

    def finish(self, top: int, bottom: int, grid: tuple[int, int]) -> None:
        finish_canvas(*self._rows(top, bottom), self.canvas.pixels, self._seams, grid, self.means)


class _Tuning:
    """The rule for luma or for chroma, made anew when the noise has been measured anew."""

    def __init__(self, networks: Networks, denoise: float) -> None:
        self._networks, self._denoise = networks, denoise
        self._spectrum: Spectrum | None = None
        self._first = True

    def rule(self, spectrum: Spectrum, quantum: float, first: bool, most_past: float) -> Rule:
        if spectrum is not self._spectrum or first != self._first:
            network = self._networks.first if first else self._networks.later
            self._rule = rule_for(network, spectrum, quantum, self._denoise)
        self._spectrum, self._first = spectrum, first
        return self._rule if first else Rule(*self._rule[:-1], most_past=most_past)


class Cleaner:
    def __init__(self, layout: Picture, denoise: float, networks: dict[str, Networks] | None = None) -> None:
        self.luma = CleanPlane(layout.luma.shape, (0, 0))
        self.chroma = [CleanPlane(plane.shape, layout.chroma_shift) for plane in layout.chroma]
        self._planes = [self.luma, *self.chroma]
        (self._height, self._width), self._chroma_shift = layout.luma.shape, layout.chroma_shift
        networks = networks or fitted()
        self._luma_tuning, self._chroma_tuning = (_Tuning(networks[name], denoise) for name in ("luma", "chroma"))
        self.forget()

    @property
    def has_past(self) -> bool:
        return self._frames > 0

    def forget(self) -> None:
        self._frames = 0
        for plane in self._planes:
            plane.doubts[:] = 1

    def align(self, field: Array, moved_share: float, stillness: Stillness, means: Array, strips: Strips) -> None:
        """`means` are those of the source's blocks."""
        self._source_means = means
        moving, whole = self._planes if self.has_past and moved_share else [], moved_share > _MOSTLY_MOVED
        aged = list(zip(self._planes, stillness.ages, strict=True))

        def move(top: int, bottom: int) -> None:
            for plane, ages in aged:
                plane.move_blocks(top, bottom, field, ages, self._width)
            for plane in moving:
                plane.move(top, bottom, field, whole)

        def take_back(top: int, bottom: int) -> None:
            for plane in moving:
                plane.take_moved(top, bottom, field)

        take_from_luma(stillness.unchanged, means, self._width, (0, 0), self.luma.known)
        strips(move, self._height)
        if whole:
            for plane in moving:
                plane.take_whole()
        elif moving:
            strips(take_back, self._height)

    def clean(
        self, source: Picture, row_gains: Array, noise: Noise, need: Need, most_past: float, strips: Strips
    ) -> None:
        first, grid = not self.has_past, grids.IN_TURN[(self._frames - 1) % len(grids.IN_TURN)]
        rule = self._luma_tuning.rule(noise.luma, noise.quantum, first, most_past)
        if first:
            self.luma.clean_alone(source.luma, row_gains, rule, need, strips)
        else:
            strips(self.luma.clean, self._height, pixels(source.luma), row_gains, rule, need, grid)
        if self.chroma:
            rule = self._chroma_tuning.rule(noise.chroma, noise.quantum, first, most_past)
            self._clean_chroma(source.chroma, rule, need, grid, strips)
        strips(self._finish, self._height, grid)
        self._frames += 1

    def _clean_chroma(
        self, sources: tuple[Plane, ...], rule: Rule, need: Need, grid: tuple[int, int], strips: Strips
    ) -> None:
        pairs = [(plane, pixels(source)) for plane, source in zip(self.chroma, sources, strict=True)]

        def strip(top: int, bottom: int) -> None:
            for plane, source in pairs:
                plane.clean(top, bottom, source, _NO_GAIN, rule, need, grid)

        cb, cr = (plane.known for plane in self.chroma)
        take_from_luma(self.luma.doubts, self._source_means, self._width, self._chroma_shift, cb)
        cr[HINT], cr[LEVEL] = cb[HINT], cb[LEVEL]
        if self.has_past:
            strips(strip, self._height)
        else:
            for plane, source in zip(self.chroma, sources, strict=True):
                plane.clean_alone(source, _NO_GAIN, rule, need, strips)

    def _finish(self, top: int, bottom: int, grid: tuple[int, int]) -> None:
        for plane in self._planes:
            plane.finish(top, bottom, grid)
