"""Runs the real denoiser over a take, and cuts out short runs of blocks as its filter met them, with their truth."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import cv2
import jax
import numpy as np
import twin
from numpy.lib.stride_tricks import sliding_window_view

from streamenh.methods.auto.analysis import Analyser, Analysis
from streamenh.methods.auto.denoise import grids
from streamenh.methods.auto.denoise.denoiser import CALM, IN_FULL, LONGEST_MEMORY, Denoiser
from streamenh.methods.auto.denoise.merge import GRID, Merger, better_noise, denoise_backward
from streamenh.methods.auto.denoise.network import AllWeights
from streamenh.methods.auto.history import History
from streamenh.methods.auto.plane_kernels import SKIPPED
from streamenh.methods.base import Step
from streamenh.picture import Array, Picture, PictureType, Plane
from streamenh.simd.pixels import MARGIN, cells
from streamenh.simd.strips import Strips

from .takes import USUAL_RATE, Take

SIDE = 4  # blocks
_LENGTH, _RUNS = 16, 15  # frames in a run, and runs from a take
# An error this small cannot be seen. Without these, the cleanest takes would rule the gradient.
_NEGLIGIBLE, _NEGLIGIBLE_SHARE = 0.03, 0.04  # levels squared, and of the noise's variance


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
    grain: Array  # the variance of the sensor's noise
    most_history: Array
    is_watched: Array  # 1 for a security camera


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


def _denoised(pictures: Sequence[Picture], step: Step, weights: AllWeights) -> Iterator[tuple[Analysis, History]]:
    analyser, denoiser, history = Analyser(pictures[0]), Denoiser(pictures[0], 1, weights), None
    for picture in pictures:
        frame = analyser.analyse(picture, history, step)
        history = denoiser.denoise(frame, IN_FULL, step)
        yield frame, history


def runs_of(take: Take, index: int, kind: str, weights: AllWeights, random: np.random.Generator) -> Runs:
    """Of the plane at `index`, for the network of that `kind`.

    A spatial run is one frame on two grids, and one for merging is a single frame.
    """
    step = Step(Strips(1), elapsed=1 / take.rate, smoothing=1.3 * CALM if kind == "calm" else 0.5, strength=1)
    facts = take.grain[index], 1 - step.rate(LONGEST_MEMORY), take.rate < USUAL_RATE
    if kind == "spatial":
        pairs = [_alone(take, number, index, step, weights) for number in random.integers(len(take.pictures), size=2)]
        return joined([_cut(pair, 2 * _RUNS, facts, random) for pair in pairs])
    if kind == "merging":
        return joined([_cut([each], _RUNS, facts, random) for each in _merged(take, index, step, weights, random)])
    seen = list(_in_turn(take, index, step, weights))
    # Clipped, so that the first and the last frames are met about as often as the others.
    starts = random.integers(-_LENGTH // 2, len(seen) - _LENGTH // 2, 3).clip(0, len(seen) - _LENGTH)
    return joined([_cut(seen[start : start + _LENGTH], _RUNS // 3, facts, random) for start in starts])


def joined(parts: Sequence[Runs]) -> Runs:
    return jax.tree.map(lambda *arrays: np.concatenate(arrays), *parts)


def _truths(take: Take, number: int, index: int) -> tuple[Plane, Plane]:
    return Plane(take.truth[number][index]), Plane(take.truth[max(number - 1, 0)][index])


def _alone(take: Take, number: int, index: int, step: Step, weights: AllWeights) -> list[_Seen]:
    frame, history = next(_denoised([take.pictures[number]], step, weights))
    source = frame.source.planes[index]
    planes = source, source, *_truths(take, number, index)
    return [_seen(planes, frame, history, index, grid) for grid in grids.IN_TURN]


def _in_turn(take: Take, index: int, step: Step, weights: AllWeights) -> Iterator[_Seen]:
    """For each frame but the first. A cut is marked as skipped, and has no weight."""
    analyser, denoiser, history = Analyser(take.pictures[0]), Denoiser(take.pictures[0], 1, weights), None
    for number, picture in enumerate(take.pictures):
        frame = analyser.analyse(picture, history, step)
        source, truths = picture.planes[index], _truths(take, number, index)
        if frame.history:
            planes = source, frame.history.planes[index].plane.copy(), *truths
            grid, history = grids.after(frame.history.frames), denoiser.denoise(frame, IN_FULL, step)
            yield _seen(planes, frame, history, index, grid)
            continue
        history = denoiser.denoise(frame, IN_FULL, step)
        if number:
            cut = _seen((source, source, *truths), frame, history, index, grids.after(0))
            yield cut._replace(skipped=np.ones_like(cut.skipped), weight=0.0)


def _merged(take: Take, index: int, step: Step, weights: AllWeights, random: np.random.Generator) -> Iterator[_Seen]:
    """For a few frames, some of them at the ends of the shot."""
    count = len(take.pictures) - random.integers(2)  # so that the two runs have the same grids, or opposite ones
    pictures, chosen = take.pictures[:count], set(random.integers(-2, count + 2, 10).clip(0, count - 1))
    analyser, denoiser, history, backwards = Analyser(pictures[0]), Denoiser(pictures[0], 1, weights), None, []
    for picture in reversed(pictures):
        frame = analyser.analyse(replace(picture, type=PictureType.UNKNOWN), history, step)
        history, backward = denoise_backward(denoiser, frame, IN_FULL, step)
        backwards.insert(0, backward)
    merger = Merger(pictures[0], 1, weights)
    forwards = _denoised(pictures, step, weights)
    for number, ((frame, forward), backward) in enumerate(zip(forwards, backwards, strict=True)):
        if number in chosen:
            result = merger.merge(frame, forward, backward, IN_FULL, step.strips, continues=False)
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


def _cut(frames: Sequence[_Seen], count: int, facts: tuple[float, ...], random: np.random.Generator) -> Runs:
    """`facts` are the last fields of the result."""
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
        rows.append((*squares, *told, corners - old + vectors, rarity * frame.weight, *np.tile(facts, (count, 1)).T))
    columns = [np.stack(column, axis=1, dtype=np.float32) for column in zip(*rows, strict=True)]
    return Runs(*columns[:6], twin.Noise(*columns[6:10]), *columns[10:])
