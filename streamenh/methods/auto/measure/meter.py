"""Measures a stream's noise a few times a second, from blocks that it follows from one frame into the next."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....picture import Array, Picture, Plane
from ....simd.pixels import aligned_zeros, block_count, pixels
from ....simd.strips import Strips
from ....simd.vector import LANES
from ...base import Step
from ..ramps import between, ramp
from .noise_kernels import sample_blocks
from .spectrum import Spectrum, measure_spectrum
from .spectrum_kernels import FACTS, LISTS, Sample

_LUMA_BLOCKS, _CHROMA_BLOCKS = 1024, 256  # in a sample of one plane
_REVIEW_SECONDS, _STEADY_SECONDS, _IDLE_SECONDS = 0.2, 0.8, 1.0
_STEADY = 0.15  # stops: a measurement this close to the estimate doubles the wait for the next
_RENEWED = 0.4  # this many more of the blocks change than is usual
_MEMORY = 5  # the noise follows about this many measurements
_OFF_GRID = 4  # pixels: a codec leaves its own blocks too clean
_AROUND = np.array([[-1, -1, 0, 0, -2, -2, 1, 1], [-1, 0, -1, 0, -2, 1, -2, 1]])  # blocks, down and across a corner
_NO_MOTION = np.zeros((0, 0, 0), np.float32)


@dataclass(frozen=True)
class Noise:
    luma: Spectrum
    chroma: Spectrum

    @property
    def quantum(self) -> float:
        return self.luma.quantum

    @cached_property
    def sigma(self) -> float:
        """Of one pixel of luma."""
        return math.sqrt(self.luma.bands.whole)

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
    """The sampled blocks of the luma, or of both chroma planes: spread evenly, and on no regular lattice."""

    def __init__(self, planes: tuple[Plane, ...], layout: Picture, shift: tuple[int, int], most: int) -> None:
        rows, columns = (max((side - _OFF_GRID) // 8, 1) for side in planes[0].shape)
        count = 16 * block_count(min(most, rows * columns), 16)
        chosen = np.sort(np.resize(np.random.default_rng(0).permutation(rows * columns), count))
        self._places, self._shift = np.array(np.divmod(chosen, columns), np.int32) * 8 + _OFF_GRID, shift
        corners = ((self._places + 4) << np.array(shift)[:, None]) // 8  # where four blocks of the luma meet
        blocks = [block_count(side) for side in layout.luma.shape]
        around = np.ravel_multi_index(tuple(corners[..., None] + _AROUND[:, None]), blocks, mode="clip")
        self._now, self._before = aligned_zeros((2, len(planes), count // LANES, 64, LANES))
        self._sample = Sample(
            now=self._now.reshape(-1, 64, LANES),
            before=self._before.reshape(-1, 64, LANES),
            around=np.tile(around, (len(planes), 1)).astype(np.int32, order="C"),
            facts=aligned_zeros((FACTS, len(planes) * count)),
            lists=np.zeros((LISTS, len(planes) * count), np.int32),
        )

    def remember(self, planes: tuple[Plane, ...], strips: Strips) -> None:
        self._take(planes, _NO_MOTION, self._before, strips)

    def measure_alone(self, means: Array, quantum: float) -> Spectrum:
        """From the frame that is remembered."""
        return measure_spectrum(self._sample._replace(now=self._sample.before), means, quantum)

    def measure(
        self, planes: tuple[Plane, ...], field: Array, means: Array, quantum: float, strips: Strips
    ) -> Spectrum:
        """From the frame that is remembered, whose `means` these are, and this one."""
        self._take(planes, field, self._now, strips)
        return measure_spectrum(self._sample, means, quantum)

    def _take(self, planes: tuple[Plane, ...], field: Array, out: Array, strips: Strips) -> None:
        for index, plane in enumerate(planes):
            strips(sample_blocks, self._places.shape[1], pixels(plane), self._places, field, self._shift, out[index])


class NoiseMeter:
    noise: Noise

    def __init__(self, layout: Picture) -> None:
        self._quantum = max(2.0 ** (8 - layout.depth), 0.25)
        self._sites = [_Sites((layout.luma,), layout, (0, 0), _LUMA_BLOCKS)]
        if layout.chroma:
            self._sites.append(_Sites(layout.chroma, layout, layout.chroma_shift, _CHROMA_BLOCKS))
        self._measurements, self._waited, self._interval = 0, 0.0, _REVIEW_SECONDS
        self._means: Array = np.empty(0)
        self._usual_change = 1.0
        self._due = False  # the samples are of the frame before

    def restart(self, picture: Picture, means: Array, strips: Strips) -> None:
        """For the first frame, and the one after a cut. `means` are those of the luma's blocks."""
        self._remember(picture, means, strips)
        spectra = [sites.measure_alone(self._means, self._quantum) for sites in self._sites]
        self.noise = Noise(spectra[0], spectra[-1])
        self._measurements, self._usual_change, self._interval = 0, 1.0, _REVIEW_SECONDS

    def idle(self, picture: Picture, means: Array, step: Step) -> None:
        """For a frame whose motion is not known, because the one before was not cleaned."""
        self._waited += step.elapsed
        if self._waited >= _IDLE_SECONDS:
            self.restart(picture, means, step.strips)
        self._due = False

    def observe(self, picture: Picture, means: Array, field: Array, changed_share: float, step: Step) -> None:
        """`changed_share` is that of the blocks which are not just as they were."""
        self._waited += step.elapsed
        # A starved codec holds its noise still, and shows all of it at once in a key frame.
        renewed = changed_share > _RENEWED + self._usual_change
        self._usual_change = between(self._usual_change, changed_share, 0.3)
        if not changed_share:
            return
        if self._due or renewed:
            self._follow(picture, field, renewed, step.strips)
        if self._waited >= self._interval or self._measurements < 3 or renewed:
            self._remember(picture, means, step.strips)

    def _follow(self, picture: Picture, field: Array, renewed: bool, strips: Strips) -> None:
        parts = self._parts(picture)
        spectra = [sites.measure(planes, field, self._means, self._quantum, strips) for sites, planes in parts]
        found = Noise(spectra[0], spectra[-1])
        self._measurements += 1
        steady = self._measurements > 3 and abs(math.log2(found.sigma / self.noise.sigma)) < _STEADY
        self._interval = min(2 * self._interval, _STEADY_SECONDS) if steady else _REVIEW_SECONDS
        rate = 1 / min(self._measurements, _MEMORY)
        luma = self.noise.luma.toward(found.luma, rate, at_once=renewed)
        chroma = self.noise.chroma.toward(found.chroma, rate, at_once=renewed)
        self.noise, self._due = Noise(luma, chroma), False

    def _remember(self, picture: Picture, means: Array, strips: Strips) -> None:
        self._means, self._waited, self._due = means.flatten(), 0.0, True
        for sites, planes in self._parts(picture):
            sites.remember(planes, strips)

    def _parts(self, picture: Picture) -> list[tuple[_Sites, tuple[Plane, ...]]]:
        return list(zip(self._sites, [(picture.luma,), picture.chroma], strict=False))
