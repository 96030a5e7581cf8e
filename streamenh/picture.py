"""Planes of samples with their range and depth.

Methods work in *levels*: luma on 0..255 and chroma on -128..127, whatever the stream's range and depth.
"""

from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

BT601 = (0.299, 0.114)  # red's and blue's share of luma
BT709 = (0.2126, 0.0722)
BT2020 = (0.2627, 0.0593)
MACROBLOCK = 16  # pixels along its side


@dataclass(slots=True)
class Plane:
    """HxW uint8 or uint16 samples, adjacent within a row. A level is `(sample - zero) * scale`."""

    samples: Array
    zero: float = 0.0
    scale: float = 1.0
    top: int = 255
    address: int = field(default=0, init=False)  # of the samples, if their maker knows it: NumPy is slow to tell

    @classmethod
    def coded(cls, samples: Array, depth: int, *, full_range: bool, chroma: bool = False) -> "Plane":
        top, unit = 2**depth - 1, 2 ** (depth - 8)
        if full_range:
            return cls(samples, 128 * unit if chroma else 0, 255 / top, top)
        zero, span = (128, 224) if chroma else (16, 219)
        return cls(samples, zero * unit, 255 / (span * unit), top)

    @classmethod
    def fine(cls, shape: tuple[int, ...], *, chroma: bool = False) -> "Plane":
        """An unfilled plane that keeps fractions of a level."""
        return cls(np.empty(shape, np.uint16), 32768 if chroma else 0, 1 / 256, 65535 if chroma else 255 * 256)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.samples.shape

    def blank(self) -> "Plane":
        return replace(self, samples=np.empty(self.shape, self.samples.dtype))

    def copy(self) -> "Plane":
        return replace(self, samples=self.samples.copy())

    def levels(self) -> Array:
        return (self.samples - np.float32(self.zero)) * np.float32(self.scale)

    def set_levels(self, levels: Array) -> None:
        self.samples[:] = np.clip(np.rint(levels / self.scale + self.zero), 0, self.top)


class PictureType(Enum):
    """How a codec has sent it."""

    UNKNOWN = auto()
    INTRA = auto()
    PREDICTED = auto()
    BIDIRECTIONAL = auto()


@dataclass(slots=True)
class Picture:
    """Luma, and either no chroma or Cb and Cr at the same or half the size."""

    luma: Plane
    chroma: tuple[Plane, ...] = ()
    matrix: tuple[float, float] = BT601
    depth: int = 8  # of the source, which may be coarser than the planes
    type: PictureType = PictureType.UNKNOWN
    quantisers: Array | None = None  # the codec's step for each macroblock's DCT, in levels, if the decoder has told

    @property
    def planes(self) -> tuple[Plane, ...]:
        return (self.luma, *self.chroma)

    @property
    def chroma_shift(self) -> tuple[int, int]:
        """Down and across: 1 where chroma has half the samples, else 0."""
        (height, width), (rows, columns) = self.luma.shape, self.planes[-1].shape
        return int(rows < height), int(columns < width)

    def blank(self) -> "Picture":
        return Picture(self.luma.blank(), tuple(plane.blank() for plane in self.chroma), self.matrix, self.depth)


def above_luma(cb: Any, cr: Any) -> tuple[Any, Any, Any]:
    """How far red, green and blue lie above the luma, by BT.601."""
    return 1.402 * cr, -0.344 * cb - 0.714 * cr, 1.772 * cb


def copy_planes(sources: tuple[Plane, ...], targets: tuple[Plane, ...]) -> None:
    for source, target in zip(sources, targets, strict=True):
        np.copyto(target.samples, source.samples)
