"""Holds each kernel to its textbook form, on hard pictures with guarded borders."""

from dataclasses import dataclass, field, replace

import numpy as np
import pytest

from streamenh.methods import build
from streamenh.methods.auto.plane_kernels import PaddedPlane, extend_rows
from streamenh.methods.base import Step
from streamenh.picture import Picture, Plane
from streamenh.settings.groups import Settings
from streamenh.simd.compiler import Kernel
from streamenh.simd.pixels import Pixels
from streamenh.simd.strips import Strips

STRIPS = Strips(3)
_GUARD, _BORDER = 0xA5, 20
_SPANS = {"random": (0, 255), "near black": (0, 6), "near white": (249, 255), "gentle": (30, 60)}


@dataclass
class Case:
    kind: str
    shape: tuple
    depth: int = 8
    full_range: bool = True
    bottom_up: bool = False
    chroma_shift: tuple | None = None
    _guarded: list = field(default_factory=list)

    def __post_init__(self):
        self.random = np.random.default_rng(5)

    @property
    def level(self):
        """One step of the samples, but no less than a tenth of a level."""
        return max(Plane.coded(None, self.depth, full_range=self.full_range).scale, 0.1)

    def blank(self, shape=None, chroma=False):
        height, width = shape or self.shape
        whole = np.full(
            (height + 2 * _BORDER, width + 2 * _BORDER + 1), _GUARD, np.uint8 if self.depth == 8 else np.uint16
        )
        inside = np.s_[_BORDER : _BORDER + height, _BORDER : _BORDER + width]
        self._guarded.append((whole, inside))
        return Plane.coded(
            whole[inside][:: -1 if self.bottom_up else 1], self.depth, full_range=self.full_range, chroma=chroma
        )

    def plane(self, shape=None, chroma=False):
        plane = self.blank(shape, chroma)
        plane.set_levels(self.random.uniform(*((-12, 12) if chroma else _SPANS[self.kind]), plane.shape))
        return plane

    def picture(self):
        shape = self.chroma_shift and [
            -(-side >> shift) for side, shift in zip(self.shape, self.chroma_shift, strict=True)
        ]
        chroma = tuple(self.plane(shape, chroma=True) for _ in range(2 * bool(shape)))
        return Picture(self.plane(), chroma, depth=self.depth)

    def blank_like(self, picture):
        return replace(
            picture, luma=self.blank(), chroma=tuple(self.blank(each.shape, True) for each in picture.chroma)
        )

    def run(self, method, source, **options):
        target = self.blank_like(source)
        build(Settings(method=(method,), options=options))[0].apply(source, target, Step(STRIPS, 0.04, 0.5, 1))
        return target

    def agrees(self, plane, levels, steps=1.0):
        """To within that many steps, once clipped as the plane is; and nothing was written outside any plane."""
        clipped = np.clip(levels, -plane.zero * plane.scale, (plane.top - plane.zero) * plane.scale)
        assert np.abs(plane.levels() - clipped).max() <= steps * self.level + 1e-3
        for whole, inside in self._guarded:
            outside = np.ones(whole.shape, bool)
            outside[inside] = False
            assert np.all(whole[outside] == _GUARD)


_CASES = [
    ("random", (32, 256), 8, True, False, None),
    ("random", (67, 131), 10, False, True, (1, 1)),
    ("near black", (41, 257), 8, False, False, (1, 1)),
    ("near white", (17, 63), 12, True, False, (0, 1)),
    ("gentle", (403, 37), 8, True, True, (0, 0)),
    ("gentle", (270, 140), 16, False, False, (1, 0)),
    ("gentle", (1, 1), 8, True, False, (0, 0)),
    ("random", (5, 3), 8, False, False, (1, 1)),
]


@pytest.fixture(params=_CASES, ids=lambda each: "-".join(map(str, each[:3])))
def case(request):
    return Case(*request.param)


def blocks(levels, side=8):
    """Rows x columns x side x side, with the edge repeated."""
    padded = np.pad(levels.astype(float), [(0, -length % side) for length in levels.shape], "edge")
    return padded.reshape(len(padded) // side, side, -1, side).swapaxes(1, 2)


def unblock(tiles, shape):
    return tiles.swapaxes(1, 2).reshape(tiles.shape[0] * tiles.shape[2], -1)[: shape[0], : shape[1]]


def spread(grid, side, shape):
    return grid.repeat(side, 0).repeat(side, 1)[: shape[0], : shape[1]]


def means_of(plane):
    return blocks(plane.levels()).mean(axis=(2, 3))


def padded(plane):
    """With its border filled."""
    result = PaddedPlane(plane.shape)
    result.plane.set_levels(plane.levels())
    fill_border(result.pixels)
    return result


@Kernel
def fill_border(result: Pixels) -> None:
    extend_rows(result, 0, result.height)
