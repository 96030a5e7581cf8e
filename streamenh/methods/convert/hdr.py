"""Lets methods made for SDR work on PQ and HLG pictures.

Red, green and blue each become the level that an SDR screen would need, with the highlights folded into the top few.
The method's change is carried back as on a plain SDR screen. So a dim scene comes out as it would in SDR, nothing is
lifted past that screen's white, and a lamp changes by no more than the share by which its level did.
"""

from collections.abc import Callable

import numpy as np

from ...picture import Array, Picture, Plane
from ...simd.pixels import pixels, three
from ...simd.strips import Strips
from ...transfer import folded_levels, sdr_levels
from . import hdr_kernels, level_kernels, rgb_kernels


class HdrBridge:
    def __init__(self, light: Callable[[Array], Array]) -> None:
        codes = np.arange(255 * hdr_kernels.TABLE_STEPS + 1) / hdr_kernels.TABLE_STEPS
        nits = light(codes / 255)
        self._to_levels = folded_levels(nits).astype(np.float32)
        self._to_codes = np.interp(codes, sdr_levels(nits), codes).astype(np.float32)

    def to_sdr(self, source: Picture, strips: Strips) -> Picture:
        channels = _channels_of(source, strips)
        for channel in channels:
            strips(hdr_kernels.through_table, channel.shape[0], pixels(channel), self._to_levels)
        chroma = tuple(Plane.fine(plane.shape, chroma=True) for plane in source.chroma)
        result = Picture(Plane.fine(source.luma.shape), chroma, source.matrix, source.depth)
        _fill(result, channels, strips)
        return result

    def carry_back(self, source: Picture, before: Picture, after: Picture, target: Picture, strips: Strips) -> None:
        """`before` is `source` in SDR, and `after` is what the methods have made of that."""
        channels, *change = (_channels_of(each, strips) for each in (source, before, after))
        for planes in zip(channels, *change, strict=True):
            strips(hdr_kernels.add_change, source.luma.shape[0], *map(pixels, planes), self._to_codes)
        _fill(target, channels, strips)


def _channels_of(picture: Picture, strips: Strips) -> list[Plane]:
    """New planes of red, green and blue, or one of grey."""
    channels, height = [Plane.fine(picture.luma.shape) for _ in picture.planes], picture.luma.shape[0]
    if picture.chroma:
        strips(rgb_kernels.to_rgb, height, three(picture.planes), three(channels), _colours(picture))
    else:
        strips(level_kernels.recode, height, pixels(picture.luma), pixels(channels[0]))
    return channels


def _fill(picture: Picture, channels: list[Plane], strips: Strips) -> None:
    height = picture.luma.shape[0]
    if picture.chroma:
        strips(rgb_kernels.from_rgb, height, three(channels), three(picture.planes), _colours(picture))
    else:
        strips(level_kernels.recode, height, pixels(channels[0]), pixels(picture.luma))


def _colours(picture: Picture) -> rgb_kernels.Colours:
    return rgb_kernels.Colours(*picture.matrix, whole_levels=False)
