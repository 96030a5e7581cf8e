"""Lets methods made for SDR work on PQ and HLG pictures.

The luma is turned into light, and the light into the level that an SDR screen would need, with the highlights folded
into the top few levels. The method's change is then carried back the same way.
"""

from collections.abc import Callable

import numpy as np

from ...picture import Array, Picture, Plane
from ...simd.pixels import pixels
from ...simd.strips import Strips
from . import hdr_kernels

_REFERENCE_WHITE = 203.0  # cd/m2
_WHITE_LEVEL = 230.0  # where it lands; the levels above hold the highlights
_KNEE = 0.8  # of the way to reference white


def pq_light(code: Array) -> Array:
    """SMPTE ST 2084, to cd/m2."""
    power = code ** (4096 / (2523 * 128))
    return 10000 * (np.maximum(power - 3424 / 4096, 0) / (2413 / 128 - 2392 / 128 * power)) ** (16384 / 2610)


def hlg_light(code: Array) -> Array:
    """ITU-R BT.2100, to cd/m2 on a 1000 cd/m2 screen."""
    scene = np.where(code <= 0.5, code**2 / 3, (np.exp((code - 0.55991073) / 0.17883277) + 0.28466892) / 12)
    return 1000 * scene**1.2


def sdr_levels(nits: Array, top: int = -1) -> Array:
    """For rising lights in cd/m2, of which that at `top` becomes 255."""
    levels = _WHITE_LEVEL * (nits / _REFERENCE_WHITE) ** (1 / 2.4)
    knee = _KNEE * _WHITE_LEVEL
    over = np.maximum(levels - knee, 0)
    return levels - over + over / (1 + over * (1 / (255 - knee) - 1 / over[top]))


class HdrBridge:
    def __init__(self, light: Callable[[Array], Array]) -> None:
        codes = np.arange(255 * hdr_kernels.TABLE_STEPS + 2) / hdr_kernels.TABLE_STEPS
        nits = light(codes / 255)
        levels = sdr_levels(nits, top=-2)
        self._curve = levels.astype(np.float32)
        self._inverse = np.interp(codes, levels, codes).astype(np.float32)
        self._slopes = np.maximum.accumulate(np.clip(np.gradient(levels, codes), 0.1, 2)).astype(np.float32)
        self._white = float(np.interp(_REFERENCE_WHITE, nits, codes))

    def to_sdr(self, source: Picture, strips: Strips) -> Picture:
        chroma = tuple(Plane.fine(plane.shape, chroma=True) for plane in source.chroma)
        result, luma = Picture(Plane.fine(source.luma.shape), chroma, source.matrix, source.depth), pixels(source.luma)
        for index, (coded, plain) in enumerate(zip(source.planes, result.planes, strict=True)):
            table = self._slopes if index else self._curve
            strips(hdr_kernels.to_sdr, coded.shape[0], pixels(coded), luma, table, index > 0, pixels(plain))
        return result

    def carry_back(self, source: Picture, before: Picture, after: Picture, target: Picture, strips: Strips) -> None:
        """`before` is `source` in SDR, and `after` is what the methods have made of that."""
        lumas = hdr_kernels.Lumas(pixels(source.luma), pixels(target.luma))
        for index, planes in enumerate(zip(source.planes, before.planes, after.planes, target.planes, strict=True)):
            *inputs, out = map(pixels, planes)
            if index:
                strips(hdr_kernels.chroma_to_hdr, out.height, *inputs, lumas, self._slopes, out)
            else:
                strips(hdr_kernels.luma_to_hdr, out.height, *inputs, self._inverse, self._white, out)
