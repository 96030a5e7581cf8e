"""Turns the decisions of `auto` into kernel calls, and owns the memory that they work in."""

from typing import NamedTuple

import numpy as np

from ...kernels import restore, temporal, tone
from ...kernels.pixels import Pixels, aligned_zeros, block_count, grid_pitch, new_grid, pixels
from ...picture import Array, Picture, Plane
from ..base import Step
from .exposure import SHADOW_LEVEL, Exposure
from .noise import Noise
from .ramps import between, ramp

_TWO_GRIDS = restore.grids([[0], [4]])
_FOUR_GRIDS = restore.grids([[0, 4], [2, 6]])  # for a frame with no past to lean on

_BAND = np.add.outer(np.arange(8), np.arange(8))
_COARSENESS = np.clip((9 - _BAND) / 6, 0, 1)  # how far a band's noise is the middle bands' rather than the high ones'
_DETAIL_BANDS = np.interp(_BAND, [1, 3, 6, 10], [0, 1, 1, 0]).astype(np.float32)
K = dict(lt=2.0, ct=3.5, detail=0.2, sat=0.9, cast=0.5, trusted=3.0, trustedc=14.0, err=1.2, lb=1.0, cb=1.5, low=0.8, le=1.5, ce=1.5)


class _Memory(NamedTuple):
    """What is kept of one plane."""

    cleaned: Array
    state: Array
    even: Array

    @classmethod
    def of(cls, plane: Plane) -> "_Memory":
        height, width = plane.shape
        cleaned = aligned_zeros((8 * block_count(height), 8, grid_pitch(width)), np.int16)
        return cls(cleaned, new_grid(plane.shape, temporal.LAYERS), new_grid(plane.shape))


class Renderer:
    def __init__(self, layout: Picture, cell: int, denoise: float, detail: float, color: float) -> None:
        self._cell, self._denoise, self._detail, self._color = cell, denoise, detail, color
        self._memory = [_Memory.of(plane) for plane in layout.planes]
        down, across = layout.chroma_shift
        self._shifts = [0, down, down][: len(layout.planes)]
        self._guide_planes = [Plane.fine(layout.chroma[0].shape if layout.chroma else (0, 0)) for _ in range(2)]
        self._guide = restore.Guide(pixels(self._guide_planes[0]), pixels(self._guide_planes[1]), down, across)
        self._ones = np.ones(8 * block_count(layout.luma.shape[0]), np.float32)
        self._fresh = True

    def forget(self) -> None:
        self._fresh = True

    def render(
        self, source: Picture, target: Picture, step: Step, row_gains: Array, local: Array, exposure: Exposure, noise: Noise
    ) -> None:
        height = source.luma.shape[0]
        sigmas = [(noise.fine, noise.coarse), *[(noise.chroma_fine, noise.chroma_coarse)] * len(source.chroma)]
        blends = [self._blend(*pair, step, exposure, noise) for pair in sigmas]
        step.strips(self._accumulate, height, [pixels(plane) for plane in source.planes], row_gains, blends)

        compressed = ramp(noise.fine / noise.quantum, 0.5, 0.25)
        shrinks = [self._shrink(index, plane, *sigmas[index], compressed * noise.quantum) for index, plane in enumerate(source.planes)]
        curve = tone.Curve(exposure.gain, exposure.most_extra, exposure.straightness, exposure.black, exposure.stretch)
        uncast = K["cast"] * ramp(exposure.stops, 0.5, 3)
        trusted = between(K["trusted"], K["trustedc"], compressed) * noise.quantum
        tints = [
            tone.Tint(cast * uncast, K["sat"] * self._color, trusted, K["err"] * compressed * noise.quantum)
            for cast in (0.0, noise.cb_cast, noise.cr_cast)
        ]
        grids = _FOUR_GRIDS if self._fresh else _TWO_GRIDS
        step.strips(self._restore, height, [pixels(plane) for plane in target.planes], grids, shrinks, local, curve, tints)
        self._fresh = False

    def _blend(self, fine: float, coarse: float, step: Step, exposure: Exposure, noise: Noise) -> temporal.Blend:
        weight = 1.0 if self._fresh or not self._denoise else step.rate(0.5 * self._denoise)
        shadow = max(SHADOW_LEVEL / exposure.gain * exposure.opening * min(exposure.most_extra, 1), 1e-3)
        variance = max((fine**2 + coarse**2) / 2, (0.5 * noise.quantum) ** 2)
        guide = self._guide
        return temporal.Blend(variance, coarse**2, weight, exposure.global_activity, shadow, guide.shift_down, guide.shift_across)

    def _shrink(self, index: int, plane: Plane, fine: float, coarse: float, codec_step: float) -> restore.Shrink:
        memory = self._memory[index]
        sigma = max(fine, coarse / 2) + (coarse - max(fine, coarse / 2)) * _COARSENESS
        levels = sigma * (K["ct"] if index else K["lt"]) * self._denoise
        if not index:
            levels = levels * np.where(_BAND <= 1, K["low"], 1)
        levels[0, 0] = 0
        blotch = self._denoise * (K["cb"] * max(codec_step, coarse / 2) if index else K["lb"] * codec_step)
        if blotch > 0:
            tone.even_out(memory.state, block_count(plane.shape[1]), K["ce" if index else "le"] * blotch, memory.even)
        boosts = _DETAIL_BANDS * (0.0 if index else K["detail"] * self._detail)
        return restore.Shrink(restore.thresholds(levels), boosts, memory.even, blotch)

    def _rows(self, index: int, top: int, bottom: int) -> tuple[int, int]:
        shift = self._shifts[index]
        return top >> shift, (bottom + shift) >> shift

    def _accumulate(self, top: int, bottom: int, planes: list[Pixels], row_gains: Array, blends: list[temporal.Blend]) -> None:
        luma = self._memory[0].state
        for index, (plane, memory) in enumerate(zip(planes, self._memory, strict=True)):
            gains = self._ones if index else row_gains
            temporal.accumulate(*self._rows(index, top, bottom), plane, gains, memory.cleaned, memory.state, luma, index > 0, blends[index])

    def _restore(
        self, top: int, bottom: int, planes: list[Pixels], grids: restore.Grids, shrinks: list[restore.Shrink], local: Array, curve: tone.Curve, tints: list[tone.Tint]
    ) -> None:
        for index, (plane, memory) in enumerate(zip(planes, self._memory, strict=True)):
            ring = aligned_zeros((8, *memory.cleaned.shape[1:]))
            restore.restore(*self._rows(index, top, bottom), memory.cleaned, memory.state, grids, shrinks[index], ring, plane, index > 0, self._guide, local, self._cell, curve, tints[index])
