"""Turns the decisions of `auto` into kernel calls, and owns the memory that they work in."""

import math
from typing import Any

import numpy as np

from ...picture import Array, Picture, Plane
from ...simd.pixels import Pixels, aligned_zeros, block_count, grid_pitch, new_grid, pixels, three
from ..base import Step
from . import restore_kernels, temporal_kernels, tone_kernels
from .exposure import SHADOW_LEVEL, Exposure
from .noise import Noise
from .ramps import between, ramp

_TWO_GRIDS = restore_kernels.grids([[0], [4]])
_FOUR_GRIDS = restore_kernels.grids([[0, 4], [2, 6]])  # for a frame with no past to lean on

_BAND = np.add.outer(np.arange(8), np.arange(8))
_COARSENESS = np.clip((9 - _BAND) / 6, 0, 1)  # how far a band's noise is the middle bands' rather than the high ones'
_DETAIL_BANDS = np.interp(_BAND, [1, 3, 6, 10], [0, 1, 1, 0]).astype(np.float32)
_DETAIL = 0.15  # added to the luma's middle bands that survive the shrinking
_LUMA_THRESHOLDS = np.select([_BAND == 0, _BAND == 1], [0, 2.0], 2.6)  # sigmas
_CHROMA_THRESHOLDS = 3.5 * (_BAND > 0)
_LUMA_BLOTCH, _CHROMA_BLOTCH = 1.0, 1.5  # quanta that a codec leaves in flat parts
_SATURATION = (0.88, 0.75)  # the share of the luma's gain that chroma gets: clean, and compressed
_DOUBTFUL_SIGMAS = 5.0  # clipped noise exaggerates colour up to about this far above black
_EMPTY_COLOUR = 7.0  # quanta of luma under which a codec's colour is mostly error
_TEXTURE_SPARED = 0.75  # of the shrinking, for moving texture in compressed footage
_UNCAST = 0.6  # of the overall cast and of the tint of black; a warm room should stay a little warm


class Renderer:
    def __init__(self, layout: Picture, cell: int, denoise: float, detail: float, color: float) -> None:
        self._cell, self._denoise, self._detail, self._color = cell, denoise, detail, color
        self._shapes = [plane.shape for plane in layout.planes]
        self._shift = layout.chroma_shift
        self._channels = [_channel(shape) for shape in self._shapes]
        self._idle_workspaces: list[tuple[restore_kernels.Workspace, list[Plane]]] = []
        self._ones = np.ones(len(self._channels[0].cleaned), np.float32)
        self._fresh = True
        self._noise: Noise | None = None

    def forget(self) -> None:
        self._fresh = True

    def render(
        self,
        source: Picture,
        target: Picture,
        step: Step,
        row_gains: Array,
        local: Array,
        exposure: Exposure,
        noise: Noise,
    ) -> None:
        if noise is not self._noise:
            self._tune(noise, exposure)
        height = source.luma.shape[0]
        luma = self._blend(*noise.luma, step, exposure, noise)
        chroma = self._blend(*noise.chroma, step, exposure, noise)
        step.strips(self._accumulate, height, [pixels(plane) for plane in source.planes], row_gains, luma, chroma)
        for channel, (_, width) in zip(self._channels, self._shapes, strict=True):
            if channel.blotch:
                tone_kernels.even_out(channel.state, block_count(width), 1.5 * channel.blotch, channel.even)

        most_extra = exposure.most_extra if exposure.opening > 1e-3 else 0.0
        light = tone_kernels.Light(
            exposure.gain, exposure.straightness, exposure.black, exposure.stretch, local, self._cell, most_extra
        )
        channels, targets = tuple(self._channels * 3)[:3], three(target.planes)
        grids = _FOUR_GRIDS if self._fresh else _TWO_GRIDS
        step.strips(
            self._restore, height, channels, targets, len(self._channels), grids, light, self._tint(noise, exposure)
        )
        self._fresh = False

    def _tune(self, noise: Noise, exposure: Exposure) -> None:
        self._noise = noise
        codec_step = noise.compressed * noise.quantum
        detail = max(self._detail - ramp(noise.compressed, 0, 0.9), 0)  # by default, a codec's errors are not sharpened
        uncast = _UNCAST * ramp(exposure.stops, 0.5, 3)
        for index, channel in enumerate(self._channels):
            fine, coarse = noise.chroma if index else noise.luma
            sigmas = between(max(fine, coarse / 2), coarse, _COARSENESS) * self._denoise
            blotch = _CHROMA_BLOTCH * max(codec_step, coarse / 2) if index else _LUMA_BLOTCH * codec_step
            self._channels[index] = channel._replace(
                thresholds=restore_kernels.thresholds(sigmas * (_CHROMA_THRESHOLDS if index else _LUMA_THRESHOLDS)),
                boosts=_DETAIL_BANDS * np.float32(0 if index else _DETAIL * detail),
                blotch=blotch * self._denoise,
                tint=noise.tint[index - 1] * uncast,
                cast=noise.cast[index - 1] * uncast,
            )

    def _tint(self, noise: Noise, exposure: Exposure) -> tone_kernels.Tint:
        grain = math.sqrt(max(min(noise.luma.fine, 1.2) ** 2 - (0.3 * noise.quantum) ** 2, 0))
        return tone_kernels.Tint(
            between(*_SATURATION, noise.compressed) * self._color,
            between(_DOUBTFUL_SIGMAS * grain, 2 * noise.quantum, noise.compressed),
            between(1.0, _EMPTY_COLOUR, noise.compressed) * noise.quantum,
            noise.compressed * noise.quantum,
            (exposure.stretch - 1) * 0.8 * self._color,
        )

    def _blend(
        self, fine: float, coarse: float, step: Step, exposure: Exposure, noise: Noise
    ) -> temporal_kernels.Blend:
        weight = 1.0 if self._fresh or not self._denoise else step.rate(0.5 * self._denoise)
        shadow = max(SHADOW_LEVEL / exposure.gain * exposure.opening * min(exposure.most_extra, 1), 1e-3)
        variance = max((fine**2 + coarse**2) / 2, (0.5 * noise.quantum) ** 2)
        spared = _TEXTURE_SPARED * noise.compressed
        return temporal_kernels.Blend(
            variance, coarse**2, weight, exposure.global_activity, shadow, spared, *self._shift
        )

    def _accumulate(
        self,
        top: int,
        bottom: int,
        planes: list[Pixels],
        row_gains: Array,
        luma: temporal_kernels.Blend,
        chroma: temporal_kernels.Blend,
    ) -> None:
        first, down = self._channels[0], self._shift[0]
        temporal_kernels.accumulate(
            top, bottom, planes[0], row_gains, first.cleaned, first.state, first.state, False, luma
        )
        rows = top >> down, (bottom + down) >> down
        for plane, channel in zip(planes[1:], self._channels[1:], strict=True):
            temporal_kernels.accumulate(
                *rows, plane, self._ones, channel.cleaned, channel.state, first.state, True, chroma
            )

    def _restore(self, top: int, bottom: int, *arguments: Any) -> None:
        try:
            workspace = self._idle_workspaces.pop()
        except IndexError:
            workspace = self._workspace()
        restore_kernels.restore(top, bottom, workspace[0], *arguments)
        self._idle_workspaces.append(workspace)

    def _workspace(self) -> tuple[restore_kernels.Workspace, list[Plane]]:
        """With the planes that it points to, which must be kept alive."""
        rings = aligned_zeros((3, 64, grid_pitch(self._shapes[0][1])))
        shape = (4, 8 * grid_pitch(self._shapes[-1][1])) if len(self._shapes) > 1 else (0, 0)
        guides = [Plane.fine(shape), Plane.fine(shape)]
        return restore_kernels.Workspace(rings, pixels(guides[0]), pixels(guides[1]), *self._shift), guides


def _channel(shape: tuple[int, ...]) -> restore_kernels.Channel:
    """With its memory; `_tune` sets the rest."""
    cleaned = aligned_zeros((8 * block_count(shape[0]), 8, grid_pitch(shape[1])), np.int16)
    unset = np.zeros((8, 8), np.float32)
    return restore_kernels.Channel(
        cleaned, new_grid(shape, temporal_kernels.LAYERS), new_grid(shape), unset, unset, 0, 0, 0
    )
