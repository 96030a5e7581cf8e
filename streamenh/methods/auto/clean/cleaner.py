"""Keeps each plane's cleaned past, aligns it with the new frame, and cleans the frame with it."""

from ....picture import Array, Picture
from ....simd.pixels import Pixels, as_three, new_grid
from ....simd.strips import Strips
from ..align.known_kernels import Seen, align_planes, share_with_chroma
from ..align.move_kernels import take_moved
from ..canvas_kernels import LAYERS, MEAN, NEW_DOUBT, NO_GAIN, SEAM, Canvas, Track
from ..measure.meter import Noise
from . import grids
from .clean_kernels import Need, add_under_window, clean_planes
from .deblock_kernels import finish_planes
from .rule import Networks, Tuning, fitted
from .rule_kernels import Rule

Sources = tuple[Pixels, Pixels, Pixels]

_MOSTLY_MOVED = 0.3  # of the blocks: from here on, moving them all costs less than copying the moved ones back


class CleanPlane:
    """One plane's cleaned picture, and what is known of each of its blocks."""

    def __init__(self, shape: tuple[int, ...], shift: tuple[int, int]) -> None:
        self.canvas, self._spare = Canvas(shape), Canvas(shape)
        self.grids = new_grid(shape, LAYERS)
        self.means, self.doubts = self.grids[MEAN], self.grids[NEW_DOUBT]
        self.track = Track(self.canvas.pixels, self._spare.pixels, self.grids, shift)

    def take_spare(self) -> None:
        self.canvas, self._spare = self._spare, self.canvas
        self.track = Track(self.canvas.pixels, self._spare.pixels, self.grids, self.track.shift)


class Cleaner:
    def __init__(self, layout: Picture, denoise: float, networks: dict[str, Networks] | None = None) -> None:
        self.luma = CleanPlane(layout.luma.shape, (0, 0))
        self.chroma = [CleanPlane(plane.shape, layout.chroma_shift) for plane in layout.chroma]
        self._planes, self._height = [self.luma, *self.chroma], layout.luma.shape[0]
        self.tracks = as_three([plane.track for plane in self._planes])
        pairs = [(networks or fitted())[name] for name in ("luma", "chroma")]
        self._first_tunings = [Tuning(pair.first, denoise, has_past=False) for pair in pairs]
        self._later_tunings = [Tuning(pair.later, denoise, has_past=True) for pair in pairs]
        self.forget()

    @property
    def has_past(self) -> bool:
        return self._frames > 0

    def forget(self) -> None:
        self._frames = 0
        for plane in self._planes:
            plane.doubts[:] = 1

    def align(self, seen: Seen, field: Array, moved_share: float, strips: Strips) -> None:
        self._levels, whole, count = seen.levels, moved_share > _MOSTLY_MOVED, len(self._planes)
        strips(align_planes, self._height, self.tracks, count, seen, field, whole)
        if whole:
            for plane in self._planes:
                plane.take_spare()
            self.tracks = as_three([plane.track for plane in self._planes])
        elif moved_share:
            strips(take_moved, self._height, self.tracks, count, field)

    def clean(
        self, sources: Sources, row_gains: Array, noise: Noise, need: Need, most_past: float, strips: Strips
    ) -> None:
        luma, chroma = self._later_tunings if self.has_past else self._first_tunings
        self._clean_some(sources, (0, 1), row_gains, luma.rule(noise.luma, most_past), need, strips)
        if self.chroma:
            share_with_chroma(self.tracks, self._levels)
            self._clean_some(sources, (1, 3), NO_GAIN, chroma.rule(noise.chroma, most_past), need, strips)
        strips(finish_planes, self._height, self.tracks, len(self._planes), self._grid)
        self._frames += 1

    @property
    def _grid(self) -> tuple[int, int]:
        return grids.IN_TURN[(self._frames - 1) % len(grids.IN_TURN)]

    def _clean_some(
        self, sources: Sources, which: tuple[int, int], gains: Array, rule: Rule, need: Need, strips: Strips
    ) -> None:
        inputs = sources, self.tracks, which, gains, rule, need
        if self.has_past:
            strips(clean_planes, self._height, *inputs, self._grid)
            return
        planes = self._planes[which[0] : which[1]]
        for grid in grids.AT_ONCE:
            strips(clean_planes, self._height, *inputs, grid)
            window, first = grids.window_for(grid), grid == grids.AT_ONCE[0]
            for track in (plane.track for plane in planes):
                strips(add_under_window, track.canvas.height, track.spare, window, first, track.canvas)
        for plane in planes:
            plane.doubts[:], plane.grids[SEAM] = 1, 0
