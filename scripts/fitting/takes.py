"""Runs the real denoiser over filmed takes, notes what it measures, and cuts moving crops out of them."""

from typing import NamedTuple

import numpy as np
import twin

from streamenh.media import frames
from streamenh.methods.auto.canvas_kernels import HINT, LEVEL
from streamenh.methods.auto.clean.clean_kernels import Need
from streamenh.methods.auto.clean.rule import Networks
from streamenh.methods.auto.denoiser import Denoiser
from streamenh.methods.base import Step
from streamenh.picture import Array, Picture, Plane
from streamenh.scenes.cameras import film_clip, planes_of
from streamenh.simd.pixels import cells
from streamenh.simd.strips import Strips

from .scenes import FRAMES, random_camera, random_scene

STEP = Step(Strips(1), elapsed=1 / 30, smoothing=0.5, strength=1)
MARGIN = 16  # pixels of the noisy frames around a crop, which stand in for the past that moves into it


class Take(NamedTuple):
    pictures: list[Picture]
    truth: list[list[Array]]  # the planes of each frame, in levels


class Track(NamedTuple):
    """One plane of a take, or a crop of it. Every array has a value for each frame."""

    noisy: Array
    truth: Array
    vectors: Array  # for each 8x8 block, as are the next two
    hints: Array
    levels: Array
    noise: twin.Noise


def random_take(clip: list[Array], random: np.random.Generator) -> Take:
    lit, camera = random_scene(clip, random), random_camera(random)
    pictures = [_picture(frame) for frame in film_clip(lit, camera, random)]
    truth = [[(plane * camera.light).astype(np.float16) for plane in planes_of(bgr)] for bgr in lit]
    order = np.arange(FRAMES)
    if random.random() < 0.09:  # feeds repeat frames, and freeze
        order = [order // 2, order * 0, order.clip(max=6)][random.integers(3)]
    return Take([pictures[number] for number in order], [truth[number] for number in order])


def _picture(frame) -> Picture:
    if frame.format.name != "bgr24":
        return frames.picture_of(frame)
    planes = []
    for index, levels in enumerate(planes_of(frame.to_ndarray())):
        planes.append(Plane.fine(levels.shape, chroma=index > 0))
        planes[-1].set_levels(levels)
    return Picture(planes[0], tuple(planes[1:]))


def track_of(take: Take, index: int, networks: dict[str, Networks]) -> Track:
    """For the plane at `index`."""
    denoiser, no_gain, rows = Denoiser(take.pictures[0], 1, networks), np.ones(1, np.float32), []
    plane = [denoiser.cleaner.luma, *denoiser.cleaner.chroma][index]
    for number, (picture, truth) in enumerate(zip(*take, strict=True)):
        denoiser.look(picture, STEP)
        denoiser.measure(no_gain, STEP, cut=number == 0)
        denoiser.align(STEP)
        denoiser.clean(no_gain, Need(least=1, most=1, shadow=1), STEP)
        noisy, noise, vectors = picture.planes[index].levels(), denoiser.meter.noise, denoiser.motion.vectors
        vectors = vectors / 2 if index else vectors.repeat(2, axis=1).repeat(2, axis=2)
        spectrum, known = noise.chroma if index else noise.luma, cells(plane.grids, noisy.shape[1]).copy()
        measured = spectrum.variance, spectrum.traits(), spectrum.level, spectrum.growth
        rows.append((noisy.astype(np.float16), truth[index], vectors, known[HINT], known[LEVEL], *measured))
    columns = [np.array(column) for column in zip(*rows, strict=True)]
    return Track(*columns[:5], twin.Noise(*columns[5:]))


def random_crop(track: Track, size: int, count: int, random: np.random.Generator) -> Track:
    """The first `count` frames of a square that follows the motion by whole blocks."""
    least, most = MARGIN // 8, (np.array(track.noisy.shape[:0:-1]) - size - MARGIN) // 8
    blocks, corner, rows = size // 8, random.integers(least, most + 1), []
    exact = corner.astype(float)
    for number in range(count):
        middle = corner + blocks // 2
        exact = np.clip(exact - track.vectors[number, :, middle[1], middle[0]] / 8, least, most)
        jump, corner = np.rint(exact) - corner, np.rint(exact).astype(int)
        x, y = 8 * corner
        inside = np.s_[corner[1] : corner[1] + blocks, corner[0] : corner[0] + blocks]
        noisy = track.noisy[number, y - MARGIN : y + size + MARGIN, x - MARGIN : x + size + MARGIN]
        truth = track.truth[number, y - MARGIN : y + size + MARGIN, x - MARGIN : x + size + MARGIN]
        vectors = track.vectors[number][:, *inside] + 8 * jump[:, None, None]
        rows.append((noisy, truth, vectors, track.hints[number][inside], track.levels[number][inside]))
    columns = [np.array(column, np.float32) for column in zip(*rows, strict=True)]
    return Track(*columns, twin.Noise(*(each[:count].astype(np.float32) for each in track.noise)))
