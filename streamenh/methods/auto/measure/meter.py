"""Measures a stream's noise a few times a second, from blocks that it follows from one frame into the next."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....picture import Array, Picture, Plane
from ....simd.pixels import block_count, pixels
from ....simd.runs import SIDE
from ..ramps import between, ramp
from .noise_kernels import sample_blocks
from .spectrum import Spectrum, measure_spectrum

_LUMA_BLOCKS, _CHROMA_BLOCKS = 1024, 256  # in a sample of one plane
_REVIEW_SECONDS, _STEADY_SECONDS, _IDLE_SECONDS = 0.2, 0.8, 1.0
_STEADY = 0.15  # stops: a measurement this close to the estimate doubles the wait for the next
_RENEWED = 0.4  # this many more of the blocks change than is usual
_MEMORY = 5  # the noise follows about this many measurements
_OFF_GRID = 4  # pixels: a codec leaves its own blocks too clean
_AROUND = np.array([[-1, -1, 0, 0, -2, -2, 1, 1], [-1, 0, -1, 0, -2, 1, -2, 1]])  # blocks, down and across a corner


@dataclass(frozen=True)
class Noise:
    luma: Spectrum
    chroma: Spectrum
    quantum: float  # one step of the source's samples, in levels

    @cached_property
    def sigma(self) -> float:
        """Of one pixel of luma."""
        return math.sqrt(self.luma.variance(self.quantum).mean())

    @cached_property
    def compressed(self) -> float:
        """1 where a codec has wiped out the fine grain, so that blacks hold no signal; 0 for a sensor's own output."""
        fine, coarse = (each / self.quantum for each in self.luma.grain())
        hollow = ramp(coarse / (fine + 1e-3), 1.45, 1.9) * ramp(fine, 1.2, 0.8)
        return max(ramp(fine, 0.5, 0.25), hollow)

    @cached_property
    def raw(self) -> float:
        """1 where a sensor's own grain is there to see, whatever the depth of the samples."""
        return (1 - self.compressed) * ramp(self.luma.grain()[0], 0.35, 0.55)

    @cached_property
    def chroma_grain(self) -> float:
        """The standard deviation of the chroma's middle band."""
        return self.chroma.grain()[1]


class _Sites:
    """The blocks of a plane that are sampled: spread evenly, and on no regular lattice."""

    def __init__(self, shape: tuple[int, ...], luma_shape: tuple[int, ...], shift: tuple[int, int], most: int) -> None:
        rows, columns = (max((side - _OFF_GRID) // 8, 1) for side in shape)
        count = 16 * block_count(min(most, rows * columns), 16)
        chosen = np.sort(np.resize(np.random.default_rng(0).permutation(rows * columns), count))
        self._places = np.array(np.divmod(chosen, columns), np.int32) * 8 + _OFF_GRID
        self._last_place = np.array([[max(side - 8, 0)] for side in shape])
        self._scale = np.array([[1 << shift[0]], [1 << shift[1]]])
        self._centres = (self._places + 4) * self._scale  # in the luma, where four of its blocks meet
        last = np.array([block_count(side) - 1 for side in luma_shape])[:, None, None]
        self._around = tuple((self._centres[:, None] // 8 + _AROUND[..., None]).clip(0, last))
        self._cells = np.minimum(self._centres // SIDE, last[:, 0] // 2)  # of the field of vectors
        self._inside = np.ascontiguousarray(self._places.clip(0, self._last_place), np.int32)
        self.before: Array | None = None

    def sample(self, planes: tuple[Plane, ...], vectors: Array | None = None) -> Array:
        """With `vectors`, from where the blocks have gone since the frame before."""
        places = self._inside
        if vectors is not None:
            moves = np.rint(vectors[::-1, self._cells[0], self._cells[1]] / self._scale)
            places = np.ascontiguousarray(np.minimum(np.maximum(self._places - moves, 0), self._last_place), np.int32)
        samples = np.empty((8, 8, len(planes) * places.shape[1]), np.float32)
        for index, plane in enumerate(planes):
            sample_blocks(pixels(plane), places, index * places.shape[1], samples)
        return samples.reshape(64, -1)

    def measure(self, planes: tuple[Plane, ...], means: Array, vectors: Array) -> Spectrum:
        around = np.tile(means[self._around], len(planes))
        now = self.sample(planes, None if self.before is None else vectors)
        return measure_spectrum(now, self.before, level=around[:4].mean(axis=0), roughness=np.ptp(around, axis=0))


class NoiseMeter:
    noise: Noise

    def __init__(self, layout: Picture) -> None:
        self._quantum = max(2.0 ** (8 - layout.depth), 0.25)
        self._sites = [_Sites(layout.luma.shape, layout.luma.shape, (0, 0), _LUMA_BLOCKS)]
        if layout.chroma:
            self._sites.append(_Sites(layout.chroma[0].shape, layout.luma.shape, layout.chroma_shift, _CHROMA_BLOCKS))
        self._measurements, self._waited, self._interval = 0, 0.0, _REVIEW_SECONDS
        self._means: Array = np.empty(0)
        self._usual_change = 1.0
        self._due = False  # the samples are of the frame before

    def restart(self, picture: Picture, means: Array) -> None:
        """For the first frame, and the one after a cut. `means` are those of the luma's blocks."""
        for sites in self._sites:
            sites.before = None
        self.noise = self._measure(picture, means, np.empty(0))
        self._measurements, self._usual_change, self._interval = 0, 1.0, _REVIEW_SECONDS
        self._remember(picture, means)

    def idle(self, picture: Picture, means: Array, elapsed: float) -> None:
        """For a frame whose motion is not known, because the one before was not cleaned."""
        self._waited += elapsed
        if self._waited >= _IDLE_SECONDS:
            self.restart(picture, means)
        self._due = False

    def observe(self, picture: Picture, means: Array, vectors: Array, changed_share: float, elapsed: float) -> None:
        """`changed_share` is that of the blocks which are not just as they were."""
        self._waited += elapsed
        # A starved codec holds its noise still, and shows all of it at once in a key frame.
        renewed = changed_share > _RENEWED + self._usual_change
        self._usual_change = between(self._usual_change, changed_share, 0.3)
        if not changed_share:
            return
        if self._due or renewed:
            self._follow(picture, vectors, renewed)
        if self._waited >= self._interval or self._measurements < 3 or renewed:
            self._remember(picture, means)

    def _follow(self, picture: Picture, vectors: Array, renewed: bool) -> None:
        found = self._measure(picture, self._means, vectors)
        self._measurements += 1
        steady = self._measurements > 3 and abs(math.log2(found.sigma / self.noise.sigma)) < _STEADY
        self._interval = min(2 * self._interval, _STEADY_SECONDS) if steady else _REVIEW_SECONDS
        rate = 1 / min(self._measurements, _MEMORY)
        luma = self.noise.luma.toward(found.luma, rate, at_once=renewed)
        chroma = self.noise.chroma.toward(found.chroma, rate, at_once=renewed)
        self.noise, self._due = Noise(luma, chroma, self._quantum), False

    def _measure(self, picture: Picture, means: Array, vectors: Array) -> Noise:
        spectra = [sites.measure(planes, means, vectors) for sites, planes in self._parts(picture)]
        return Noise(spectra[0], spectra[-1], self._quantum)

    def _remember(self, picture: Picture, means: Array) -> None:
        self._means, self._waited, self._due = means.copy(), 0.0, True
        for sites, planes in self._parts(picture):
            sites.before = sites.sample(planes)

    def _parts(self, picture: Picture) -> list[tuple[_Sites, tuple[Plane, ...]]]:
        return list(zip(self._sites, [(picture.luma,), picture.chroma], strict=False))
