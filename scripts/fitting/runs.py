"""Runs the real denoiser over a take, and cuts out short runs of blocks as its filter met them, with their truth."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import cv2
import numpy as np
import twin
from numpy.lib.stride_tricks import sliding_window_view

from streamenh.methods.auto.analysis import Analyser, Analysis
from streamenh.methods.auto.denoise import grids
from streamenh.methods.auto.denoise.denoiser import IN_FULL, Denoiser, predicted
from streamenh.methods.auto.denoise.merge import GRID, Merger, better_noise, denoise_backward
from streamenh.methods.auto.denoise.network import AllWeights
from streamenh.methods.auto.history import History
from streamenh.methods.auto.plane_kernels import SKIPPED
from streamenh.methods.base import Step
from streamenh.picture import Array, Picture, Plane
from streamenh.simd.pixels import MARGIN, cells
from streamenh.simd.strips import Strips

from .takes import Take

STEP = Step(Strips(1), elapsed=1 / 30, smoothing=0.5, strength=1)
SIDE = 4  # blocks
_LENGTH, _RUNS = 10, 16  # frames in a run, and runs from a take
# An error this small cannot be seen. Without these, the cleanest takes would rule the gradient.
_NEGLIGIBLE, _NEGLIGIBLE_SHARE = 0.03, 0.06  # levels squared, and of the noise's variance


class Runs(NamedTuple):
    """Squares of blocks that follow the motion. Each array is by run and frame; the first six are then by block."""

    now: Array  # coefficients, as are the next three
    before: Array
    truth: Array
    news: Array  # the truth's change since the frame before, with no regard for motion
    context: Array
    skipped: Array
    noise: twin.Noise
    offset: Array  # down and across, from a pixel of the square to its place in the square of the frame before
    weight: Array  # the reciprocal of the plane's squared error, so that a decibel counts the same everywhere


class _Seen(NamedTuple):
    """One plane of one frame."""

    planes: tuple[Plane, ...]  # the source, its history, the truth, and that of the frame before
    grid: tuple[int, int]
    context: Array
    skipped: Array
    noise: twin.Noise
    vectors: Array  # down and across, in this plane's pixels, for each 16x16 block of the luma
    weight: float
    error: Array  # of the result, in levels


def denoised(pictures: Sequence[Picture], weights: AllWeights) -> Iterator[tuple[Analysis, History]]:
    analyser, denoiser, history = Analyser(pictures[0]), Denoiser(pictures[0], 1, weights), None
    for picture in pictures:
        frame = analyser.analyse(picture, history, STEP)
        history = denoiser.denoise(frame, IN_FULL, STEP)
        yield frame, history


def runs_of(take: Take, index: int, kind: str, weights: AllWeights, random: np.random.Generator) -> Runs:
    """Of the plane at `index`, for the network of that `kind`.

    A spatial run is one frame on two grids, and one for merging is a single frame.
    """
    if kind == "spatial":
        pairs = [_alone(take, number, index, weights) for number in random.integers(len(take.pictures), size=2)]
        return joined([_cut(pair, 2 * _RUNS, random) for pair in pairs])
    if kind == "merging":
        return joined([_cut([each], _RUNS, random) for each in _merged(take, index, weights, random)])
    seen = list(_in_turn(take, index, weights))
    # Clipped, so that the first and the last frames are met about as often as the others.
    starts = random.integers(-_LENGTH // 2, len(seen) - _LENGTH // 2, 4).clip(0, len(seen) - _LENGTH)
    return joined([_cut(seen[start : start + _LENGTH], _RUNS // 4, random) for start in starts])


def joined(parts: Sequence[Runs]) -> Runs:
    *blocks, noises, offsets, weights = zip(*parts, strict=True)
    noise = twin.Noise(*map(np.concatenate, zip(*noises, strict=True)))
    return Runs(*map(np.concatenate, blocks), noise, np.concatenate(offsets), np.concatenate(weights))


def _truths(take: Take, number: int, index: int) -> tuple[Plane, Plane]:
    return Plane(take.truth[number][index]), Plane(take.truth[max(number - 1, 0)][index])


def _alone(take: Take, number: int, index: int, weights: AllWeights) -> list[_Seen]:
    frame, history = next(denoised([take.pictures[number]], weights))
    source = frame.source.planes[index]
    planes = source, source, *_truths(take, number, index)
    return [_seen(planes, frame, history, index, grid) for grid in grids.IN_TURN]


def _in_turn(take: Take, index: int, weights: AllWeights) -> Iterator[_Seen]:
    """For each frame but the first. A cut is marked as skipped, and has no weight."""
    analyser, denoiser, history = Analyser(take.pictures[0]), Denoiser(take.pictures[0], 1, weights), None
    for number, picture in enumerate(take.pictures):
        frame = analyser.analyse(picture, history, STEP)
        source, truths = picture.planes[index], _truths(take, number, index)
        if frame.history:
            history = predicted(frame.history, frame, STEP)
            planes, grid = (source, history.planes[index].plane.copy(), *truths), grids.after(history.frames)
            history = denoiser.update(history, frame, IN_FULL, STEP)
            yield _seen(planes, frame, history, index, grid)
            continue
        history = denoiser.start(frame, IN_FULL, STEP)
        if number:
            cut = _seen((source, source, *truths), frame, history, index, grids.after(0))
            yield cut._replace(skipped=np.ones_like(cut.skipped), weight=0.0)


def _merged(take: Take, index: int, weights: AllWeights, random: np.random.Generator) -> Iterator[_Seen]:
    """For a few frames, some of them at the ends of the shot."""
    count = len(take.pictures) - random.integers(2)  # so that the two runs have the same grids, or opposite ones
    pictures, chosen = take.pictures[:count], set(random.integers(-2, count + 2, 10).clip(0, count - 1))
    analyser, denoiser, history, backwards = Analyser(pictures[0]), Denoiser(pictures[0], 1, weights), None, []
    for picture in reversed(pictures):
        history, backward = denoise_backward(denoiser, analyser.analyse(picture, history, STEP), IN_FULL, STEP)
        backwards.insert(0, backward)
    merger = Merger(pictures[0], 1, weights)
    for number, ((frame, forward), backward) in enumerate(zip(denoised(pictures, weights), backwards, strict=True)):
        if number in chosen:
            result = merger.merge(frame, forward, backward, IN_FULL, STEP.strips, continues=False)
            planes = forward.planes[index].plane, backward.planes[index], *_truths(take, number, index)
            yield _seen(planes, frame._replace(noise=better_noise(frame, backward)), result, index, GRID)


def _seen(planes: tuple[Plane, ...], frame: Analysis, result: History, index: int, grid: tuple[int, int]) -> _Seen:
    context, skipped = twin.context_on(grid, cells(result.states[index].grids[: SKIPPED + 1], planes[0].shape[1]))
    spectrum = frame.noise.chroma if index else frame.noise.luma
    variance = spectrum.variance * frame.noise.inflation
    told = variance, [*spectrum.traits(), *frame.traits], [spectrum.level], spectrum.by_level
    vectors = frame.motion.field[::-1, :, MARGIN:] / (2 if index else 1)
    error = result.planes[index].plane.levels() - planes[2].levels()
    weight = 1 / (float(np.square(error).mean()) + _NEGLIGIBLE + _NEGLIGIBLE_SHARE * spectrum.bands.whole)
    return _Seen(planes, grid, context, skipped, twin.Noise(*map(np.float32, told)), vectors, weight, error)


def _chances(frames: Sequence[_Seen], shape: Array) -> Array:
    """Of each square to be chosen. In a still scene, the few in which something happens have the most to teach."""
    if len(frames) < _LENGTH:
        return np.full(shape, 1 / shape.prod())
    unrest = sum(np.square(later.error - earlier.error) for earlier, later in pairwise(frames))
    by_block = cv2.resize(unrest, None, fx=1 / 8, fy=1 / 8, interpolation=cv2.INTER_AREA).astype(float)
    squares = sliding_window_view(by_block, (SIDE, SIDE))[1:, 1:].mean(axis=(2, 3))
    chances = squares + 0.5 * squares.mean() + 1e-9
    return chances / chances.sum()


def _cut(frames: Sequence[_Seen], count: int, random: np.random.Generator) -> Runs:
    shape, steps = np.array(frames[0].planes[0].shape), np.arange(8 * SIDE)
    last = shape // 8 - SIDE
    cell = shape[0] // frames[0].vectors.shape[1]
    chances = _chances(frames, last).ravel()
    chosen = random.choice(chances.size, count, p=chances)
    places, rarity = 8.0 * np.transpose(np.unravel_index(chosen, last)) + 5, 1 / (chances[chosen] * chances.size)
    corners, rows = places, []
    for frame in frames:
        middles = ((places + 4 * SIDE) // cell).astype(int)
        vectors = frame.vectors[:, middles[:, 0], middles[:, 1]].T
        places = np.clip(places - vectors, 4, 8 * last - 3)
        firsts = np.rint((places + frame.grid) / 8).astype(int).clip(1, last)
        old, corners = corners, 8 * firsts - frame.grid
        pixels = (corners[:, 0, None, None] + steps[:, None], corners[:, 1, None, None] + steps)
        blocks = (firsts[:, 0, None, None] + steps[:SIDE, None], firsts[:, 1, None, None] + steps[:SIDE])
        squares = [
            twin.to_blocks(replace(plane, samples=plane.samples[pixels]).levels()) @ twin.DCT.T
            for plane in frame.planes
        ]
        squares[3] = squares[2] - squares[3]
        noise = [np.tile(each, (count, 1, 1, 1)) for each in frame.noise]
        told = frame.context[blocks], frame.skipped[blocks][..., None], *noise
        rows.append((*squares, *told, corners - old + vectors, rarity * frame.weight))
    columns = [np.stack(column, axis=1, dtype=np.float32) for column in zip(*rows, strict=True)]
    return Runs(*columns[:6], twin.Noise(*columns[6:10]), *columns[10:])
