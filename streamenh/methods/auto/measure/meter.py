"""Measures a stream's noise a few times a second, from blocks that it follows from one frame into a later one."""

import math
from dataclasses import replace

import numpy as np

from ....picture import Array, Picture, Plane
from ....simd.pixels import aligned_zeros, block_count, pixels
from ....simd.strips import Strips
from ....simd.vector import LANES
from ...base import Step
from ..motion.estimation import Motion
from ..ramps import between
from .blocks import Blocks
from .noise import Noise
from .noise_kernels import sample_blocks
from .spectrum import Spectrum, measure_spectrum
from .spectrum_kernels import FACTS, LISTS, MOST_BLOCKS, Sample

_LUMA_BLOCKS, _CHROMA_BLOCKS = MOST_BLOCKS, MOST_BLOCKS // 4  # in a sample of one plane
_REVIEW_SECONDS, _STEADY_SECONDS, _IDLE_SECONDS = 0.2, 0.8, 1.0
_STEADY = 0.15  # stops: a measurement this close to the estimate doubles the wait for the next
_RENEWED = 0.4  # this many more of the blocks change than is usual
_REPEATED = 0.5  # a frame of less novelty has the noise of the one before
# B-frames and a camera's own filter make neighbouring frames share noise. A fixed camera's are compared further apart.
_FIXED, _LONGEST_LAG = 0.15, 5  # the share of its blocks that may move; and frames
_STANDING = 0.5  # of the coarse blocks may seem to move in a key frame
_MEMORY = 5  # the noise follows about this many measurements
_HASTY = 3  # the first measurements follow one another with no pause
_OFF_GRID = 4  # pixels: a codec leaves its own blocks too clean
_AROUND = np.array([[-1, -1, 0, 0, -2, -2, 1, 1], [-1, 0, -1, 0, -2, 1, -2, 1]])  # blocks, down and across a corner
_NO_MOTION = np.zeros((0, 0, 0), np.float32)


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
        return measure_spectrum(self._sample._replace(now=self._sample.before), (means, means), quantum)

    def measure(
        self,
        planes: tuple[Plane, ...],
        field: Array,
        means: tuple[Array, Array],
        quantum: float,
        changed_share: float,
        strips: Strips,
    ) -> Spectrum:
        """From the frame that is remembered and this one, whose `means` these are."""
        self._take(planes, field, self._now, strips)
        return measure_spectrum(self._sample, means, quantum, changed_share)

    def _take(self, planes: tuple[Plane, ...], field: Array, out: Array, strips: Strips) -> None:
        for index, plane in enumerate(planes):
            strips(sample_blocks, self._places.shape[1], pixels(plane), self._places, field, self._shift, out[index])


class NoiseMeter:
    noise: Noise  # the latest estimate

    def __init__(self, layout: Picture) -> None:
        self._quantum = max(2.0 ** (8 - layout.depth), 0.25)
        self._sites = [_Sites((layout.luma,), layout, (0, 0), _LUMA_BLOCKS)]
        if layout.chroma:
            self._sites.append(_Sites(layout.chroma, layout, layout.chroma_shift, _CHROMA_BLOCKS))
        self._measurements, self._waited, self._interval = 0, 0.0, _REVIEW_SECONDS
        self._means: Array = np.empty(0)
        self._usual_change, self._next_frame_sigma = 1.0, 0.0
        self._lag: int | None = None  # frames since the samples were taken, while a measurement is due

    def restart(self, picture: Picture, means: Array, strips: Strips) -> Noise:
        """For the first frame, and the one after a cut. `means` are those of the luma's blocks."""
        self._remember(picture, means, strips)
        spectra = [sites.measure_alone(self._means, self._quantum) for sites in self._sites]
        self.noise = Noise(spectra[0], spectra[-1])
        self._measurements, self._usual_change, self._interval = 0, 1.0, _REVIEW_SECONDS
        return self.noise

    def idle(self, picture: Picture, means: Array, step: Step) -> Noise:
        """For a frame whose motion is not known, because the one before was not denoised."""
        self._waited += step.elapsed
        if self._waited >= _IDLE_SECONDS:
            self.restart(picture, means, step.strips)
        self._lag = None
        return self.noise

    def observe(self, picture: Picture, blocks: Blocks, motion: Motion, step: Step) -> Noise:
        self._waited += step.elapsed
        # A starved codec holds its noise still, and shows all of it at once in a key frame.
        renewed = blocks.changed_share > _RENEWED + self._usual_change
        if blocks.novelty < _REPEATED and motion.moved_share < _FIXED:
            return self.noise
        self._usual_change = between(self._usual_change, blocks.changed_share, 0.3)
        if not blocks.changed_share:
            return self.noise
        self._sample(picture, blocks.means, motion, renewed, step.strips)
        return replace(self.noise, is_renewed=True) if renewed and motion.coarse_share < _STANDING else self.noise

    def _sample(self, picture: Picture, means: Array, motion: Motion, renewed: bool, strips: Strips) -> None:
        """Ends the measurement that is under way, if its time has come, and begins one that is due."""
        if self._lag is not None:
            self._lag += 1
            if motion.moved_share < _FIXED and self._measurements and self._lag < _LONGEST_LAG and not renewed:
                if self._lag == 1:
                    self._next_frame_sigma = self._luma_sigma(picture, means, motion.field, strips)
                return
        if self._lag is not None or renewed:
            self._follow(picture, means, motion.field, renewed, strips)
        if self._waited >= self._interval or self._measurements < _HASTY or renewed:
            self._remember(picture, means, strips)

    def _luma_sigma(self, picture: Picture, means: Array, field: Array, strips: Strips) -> float:
        found = self._sites[0].measure(
            (picture.luma,), field, (self._means, means.flatten()), self._quantum, 1.0, strips
        )
        return math.sqrt(found.bands.whole)

    def _follow(self, picture: Picture, means: Array, field: Array, renewed: bool, strips: Strips) -> None:
        told = field, (self._means, means.flatten()), self._quantum, 1.0 if renewed else self._usual_change, strips
        spectra = [sites.measure(planes, *told) for sites, planes in self._parts(picture)]
        found = Noise(spectra[0], spectra[-1])
        self._measurements += 1
        steady = self._measurements > _HASTY and abs(math.log2(found.sigma / self.noise.sigma)) < _STEADY
        self._interval = min(2 * self._interval, _STEADY_SECONDS) if steady else _REVIEW_SECONDS
        rate = 1 / min(max(self._measurements - 1, 1), _MEMORY)  # the first is hasty, so the second replaces it
        luma = self.noise.luma.toward(found.luma, rate, at_once=renewed)
        chroma = self.noise.chroma.toward(found.chroma, rate, at_once=renewed)
        fresh = min(self._next_frame_sigma / found.sigma, 1) if self._lag == _LONGEST_LAG else 1.0
        self.noise, self._lag = Noise(luma, chroma, between(self.noise.fresh, fresh, rate)), None

    def _remember(self, picture: Picture, means: Array, strips: Strips) -> None:
        self._means, self._waited, self._lag = means.flatten(), 0.0, 0
        for sites, planes in self._parts(picture):
            sites.remember(planes, strips)

    def _parts(self, picture: Picture) -> list[tuple[_Sites, tuple[Plane, ...]]]:
        return list(zip(self._sites, [(picture.luma,), picture.chroma], strict=False))
