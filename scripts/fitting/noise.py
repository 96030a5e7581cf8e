"""Noise for the scenes: that of real fixed cameras, and a simulation with their habits."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
from fixed_clips import read_fixed_clip

from streamenh.media import frames
from streamenh.picture import Array

from .scenes import SIZE, STILL_FRAMES

_BROAD = 16  # pixels: wider changes are light, and no noise
_EVENT = 8.0  # sigmas: a larger change is something that happened
_SHAPES = (SIZE[::-1], *[(SIZE[1] // 2, SIZE[0] // 2)] * 2)


class Footage(NamedTuple):
    """Of a fixed camera, in levels, for Y, Cb and Cr."""

    scene: list[Array]  # the mean of its frames
    residuals: list[Array]  # each frame's difference from that


def read_footage(path: Path) -> Footage:
    """A ValueError says what is wrong."""
    shots = read_fixed_clip(path, STILL_FRAMES)
    if shots[0].width < SIZE[0] or shots[0].height < SIZE[1]:
        raise ValueError(f"{path}: needs frames of {SIZE[0]}x{SIZE[1]} or more")
    planes = [np.array([frames.picture_of(shot).planes[index].levels() for shot in shots]) for index in range(3)]
    scene = [plane.mean(axis=0) for plane in planes]
    return Footage(scene, [_residuals(plane - mean) for plane, mean in zip(planes, scene, strict=True)])


def _residuals(changes: Array) -> Array:
    """Without flicker, drifting clouds and passing things."""
    for change in changes:
        change -= cv2.GaussianBlur(change, (0, 0), _BROAD)
    sigma = cv2.GaussianBlur(np.median(np.abs(changes), axis=0), (0, 0), 4) * 1.5 + 0.3
    events = np.array(
        [cv2.dilate((np.abs(each) > _EVENT * sigma).astype(np.uint8), np.ones((13, 13))) for each in changes]
    )
    changes = np.where(events, np.roll(changes, 2 * _BROAD, axis=2), changes)
    drift = cv2.blur(changes.reshape(len(changes), -1), (1, 21)).reshape(changes.shape)
    for change, slow in zip(changes, drift, strict=True):
        change -= cv2.GaussianBlur(slow, (0, 0), 4)
    return (changes - changes.mean(axis=0)).astype(np.float16)


def real_noise(footage: Footage, count: int, random: np.random.Generator) -> tuple[list[Array], list[list[Array]]]:
    """A part of the scene, and `count` frames of its noise."""
    length, height, width = footage.residuals[0].shape
    start, top, left = random.integers([length - count + 1, (height - SIZE[1]) // 16 + 1, (width - SIZE[0]) // 16 + 1])
    parts = [
        np.s_[..., top * side : top * side + rows, left * side : left * side + columns]
        for side, (rows, columns) in zip((16, 8, 8), _SHAPES, strict=True)
    ]
    flip = np.s_[:: random.choice([1, -1]), :: random.choice([1, -1])]
    noise = [
        [plane[number][part][flip].astype(np.float32) for plane, part in zip(footage.residuals, parts, strict=True)]
        for number in range(start, start + count)
    ]
    return [plane[part][flip] for plane, part in zip(footage.scene, parts, strict=True)], noise


def transplanted(noise: list[list[Array]], truth: list[list[Array]], random: np.random.Generator) -> list[list[Array]]:
    """Real noise for another scene: it follows that scene's light, and not its own."""
    sigmas = [
        np.sqrt(cv2.GaussianBlur(np.mean(np.square(planes), axis=0), (0, 0), 8)) + 0.1
        for planes in zip(*noise, strict=True)
    ]
    size = np.float32(np.exp(random.uniform(-0.6, 0.4)))
    evened = (
        [plane * (size * np.median(sigma) / sigma) for plane, sigma in zip(planes, sigmas, strict=True)]
        for planes in noise
    )
    return _by_level(evened, truth, 0.1, random)


def _by_level(
    noise: Iterable[list[Array]], truth: list[list[Array]], shading: float, random: np.random.Generator
) -> list[list[Array]]:
    """`shading` is how uneven it is otherwise, as from a lens, or where pictures are set side by side."""
    growth = random.uniform(-0.5, 0) if random.random() < 0.25 else random.uniform(0, 0.4)  # gamma can reverse it
    parts, edges = random.normal(0, shading, random.integers([1, 2], [4, 5])), [cv2.INTER_LINEAR, cv2.INTER_NEAREST]
    uneven = np.exp(cv2.resize(np.float32(parts - parts.mean()), SIZE, interpolation=int(random.choice(edges))))
    mean = truth[0][0].mean()
    result = []
    for (luma, *_), planes in zip(truth, noise, strict=False):
        spread = ((np.maximum(luma, 0) + 4) / (mean + 4)) ** np.float32(growth) * uneven
        result.append([planes[0] * spread, planes[1] * spread[::2, ::2], planes[2] * spread[::2, ::2]])
    return result


def simulated_noise(truth: list[list[Array]], sigma: float, random: np.random.Generator) -> list[list[Array]]:
    """For each frame's planes. `sigma` is the luma's, at the scene's mean level."""
    habits = random.random() < 0.4
    grain = random.triangular(0.35, 0.55, 1.3) * (random.random() < 0.55)
    colour = sigma * np.exp(random.normal(-0.85, 0.45) + grain / 1.5)
    memory = random.uniform(0.2, 0.85) * (random.random() < 0.15)  # of the camera's own temporal filter
    fields = [_fields(shape, grain, habits, memory, random) for shape in _SHAPES]
    sigmas = np.float32([sigma, colour, colour])
    noise = ([field * each for field, each in zip(planes, sigmas, strict=True)] for planes in zip(*fields, strict=True))
    return _by_level(noise, truth, 0.6 if random.random() < 0.2 else 0.25 * habits, random)


def _fields(
    shape: tuple[int, int], grain: float, habits: bool, memory: float, random: np.random.Generator
) -> Iterator[Array]:
    """Frames of noise with a sigma of 1. With `habits`, it has some of those that real cameras have."""
    tails, rows, smear, sharpening, blotches = (
        random.uniform(0, [0.5, 0.5, 1.7, 0.8, 0.5]) * (random.random(5) < 0.4) * habits
    ).tolist()
    before = None
    while True:
        field = random.standard_normal(shape, np.float32)
        if tails:
            field *= np.exp(tails * random.standard_normal(shape, np.float32))
        if grain or smear:
            field = cv2.GaussianBlur(field, (0, 0), grain + smear + 0.01, sigmaY=grain + 0.01)
        if sharpening:
            field -= sharpening * cv2.GaussianBlur(field, (0, 0), 1.5)
        field /= field.std()
        if blotches:
            field += 7 * blotches * cv2.GaussianBlur(random.standard_normal(shape, np.float32), (0, 0), 2)
        field += rows * random.standard_normal((shape[0], 1), np.float32)
        before = field if before is None else memory * before + (1 - memory**2) ** 0.5 * field
        yield before
