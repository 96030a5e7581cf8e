"""Turns the decisions of `auto` into kernel calls, and owns the memory that they work in."""

from typing import Any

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


class Renderer:
    def __init__(self, layout: Picture, cell: int, denoise: float, detail: float, color: float) -> None:
        self._cell, self._denoise, self._color = cell, denoise, color
        self._shapes = [plane.shape for plane in layout.planes]
        self._shift = layout.chroma_shift
        self._channels = [_channel(shape, 0 if index else detail) for index, shape in enumerate(self._shapes)]
        self._idle_workspaces: list[tuple[restore.Workspace, list[Plane]]] = []
        self._ones = np.ones(len(self._channels[0].cleaned), np.float32)
        self._fresh = True
        self._noise: Noise | None = None

    def forget(self) -> None:
        self._fresh = True

    def render(
        self, source: Picture, target: Picture, step: Step, row_gains: Array, local: Array, exposure: Exposure, noise: Noise
    ) -> None:
        if noise is not self._noise:
            self._tune(noise, exposure)
        height = source.luma.shape[0]
        luma = self._blend(noise.fine, noise.coarse, step, exposure, noise)
        chroma = self._blend(noise.chroma_fine, noise.chroma_coarse, step, exposure, noise)
        step.strips(self._accumulate, height, [pixels(plane) for plane in source.planes], row_gains, luma, chroma)
        for channel, (_, width) in zip(self._channels, self._shapes, strict=True):
            if channel.blotch:
                tone.even_out(channel.state, block_count(width), K["le"] * channel.blotch, channel.even)

        most_extra = exposure.most_extra if exposure.opening > 1e-3 else 0.0
        light = tone.Light(exposure.gain, exposure.straightness, exposure.black, exposure.stretch, local, self._cell, most_extra)
        trusted = between(K["trusted"], K["trustedc"], noise.compressed) * noise.quantum
        tint = tone.Tint(K["sat"] * self._color, trusted, K["err"] * noise.compressed * noise.quantum)
        channels, targets = _three(self._channels), _three([pixels(plane) for plane in target.planes])
        grids = _FOUR_GRIDS if self._fresh else _TWO_GRIDS
        step.strips(self._restore, height, channels, targets, len(self._channels), grids, light, tint)
        self._fresh = False

    def _tune(self, noise: Noise, exposure: Exposure) -> None:
        self._noise = noise
        codec_step = noise.compressed * noise.quantum
        uncast = K["cast"] * ramp(exposure.stops, 0.5, 3)
        for index, cast in enumerate((0.0, noise.cb_cast, noise.cr_cast)[: len(self._channels)]):
            fine, coarse = (noise.chroma_fine, noise.chroma_coarse) if index else (noise.fine, noise.coarse)
            sigmas = between(max(fine, coarse / 2), coarse, _COARSENESS)
            levels = sigmas * (K["ct"] if index else K["lt"] * np.where(_BAND <= 1, K["low"], 1)) * (_BAND > 0)
            blotch = K["cb"] * max(codec_step, coarse / 2) if index else K["lb"] * codec_step
            self._channels[index] = self._channels[index]._replace(
                thresholds=restore.thresholds(levels * self._denoise), blotch=blotch * self._denoise, cast=cast * uncast
            )

    def _blend(self, fine: float, coarse: float, step: Step, exposure: Exposure, noise: Noise) -> temporal.Blend:
        weight = 1.0 if self._fresh or not self._denoise else step.rate(0.5 * self._denoise)
        shadow = max(SHADOW_LEVEL / exposure.gain * exposure.opening * min(exposure.most_extra, 1), 1e-3)
        variance = max((fine**2 + coarse**2) / 2, (0.5 * noise.quantum) ** 2)
        return temporal.Blend(variance, coarse**2, weight, exposure.global_activity, shadow, *self._shift)

    def _accumulate(
        self, top: int, bottom: int, planes: list[Pixels], row_gains: Array, luma: temporal.Blend, chroma: temporal.Blend
    ) -> None:
        first, down = self._channels[0], self._shift[0]
        temporal.accumulate(top, bottom, planes[0], row_gains, first.cleaned, first.state, first.state, False, luma)
        rows = top >> down, (bottom + down) >> down
        for plane, channel in zip(planes[1:], self._channels[1:], strict=True):
            temporal.accumulate(*rows, plane, self._ones, channel.cleaned, channel.state, first.state, True, chroma)

    def _restore(self, top: int, bottom: int, *arguments: Any) -> None:
        try:
            workspace = self._idle_workspaces.pop()
        except IndexError:
            workspace = self._workspace()
        restore.restore(top, bottom, *arguments, workspace[0])
        self._idle_workspaces.append(workspace)

    def _workspace(self) -> tuple[restore.Workspace, list[Plane]]:
        """With the planes that it points to, which must be kept alive."""
        rings = aligned_zeros((3, 64, grid_pitch(self._shapes[0][1])))
        shape = (4, 8 * grid_pitch(self._shapes[-1][1])) if len(self._shapes) > 1 else (0, 0)
        guides = [Plane.fine(shape), Plane.fine(shape)]
        return restore.Workspace(rings, pixels(guides[0]), pixels(guides[1]), *self._shift), guides


def _channel(shape: tuple[int, ...], detail: float) -> restore.Channel:
    cleaned = aligned_zeros((8 * block_count(shape[0]), 8, grid_pitch(shape[1])), np.int16)
    boosts = restore.boosts(_DETAIL_BANDS * K["detail"] * detail)
    return restore.Channel(cleaned, new_grid(shape, temporal.LAYERS), new_grid(shape), np.zeros_like(boosts), boosts, 0, 0)


def _three(items: list[Any]) -> tuple[Any, ...]:
    """Grey pictures fill the chroma's places with the luma, which the kernel then ignores."""
    return tuple(items * 3)[:3]
