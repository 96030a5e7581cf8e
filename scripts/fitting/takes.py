"""Films scenes with random cameras, and keeps the truth beside each noisy frame."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import av
import numpy as np

from streamenh.media import frames
from streamenh.picture import Array, Picture
from streamenh.scenes.cameras import Camera, planes_of, through_codec

from .noise import Footage, real_noise, simulated_noise, transplanted
from .scenes import SIZE, STILL_FRAMES, add_faint_things, add_passer_by, random_scene, wall_scene

_REAL, _OWN_SCENE = 0.25, 0.35  # of the takes have real noise; and of those, the scene that it came with
_WALL = 0.06  # of the takes


class Take(NamedTuple):
    pictures: list[Picture]
    truth: list[list[Array]]  # the planes of each frame, in levels


def random_take(clip: list[Array], cameras: Sequence[Footage], random: np.random.Generator) -> Take:
    light = np.float32(np.exp(random.uniform(np.log(0.07), np.log(0.55))) if random.random() < 0.85 else 0.9)
    is_wall = random.random() < _WALL
    scenes = (wall_scene if is_wall else random_scene)(clip, random)
    truth = [[plane * light for plane in planes_of(bgr)] for bgr in scenes]
    if is_wall:
        return _wall_take(truth, random)
    if cameras and random.random() < _REAL:
        own_scene = random.random() < _OWN_SCENE
        count, footage = STILL_FRAMES if own_scene else len(truth), cameras[random.integers(len(cameras))]
        scene, noise = real_noise(footage, count, random)
        if own_scene:
            truth = [[plane.copy() for plane in scene] for _ in noise]
        else:
            noise = transplanted(noise, truth, random)
        add_faint_things(truth, float(noise[0][0].std()), random)
        camera = _random_codec(random) if random.random() < 0.2 else Camera(1, 0)
        return _filmed(truth, noise, camera)
    good = random.random() < 0.13  # its picture must come through as it is
    sigma = (
        random.triangular(0, 0, 0.6) if good else np.exp(random.uniform(np.log(0.8), np.log(6 if light < 0.6 else 10)))
    )
    add_faint_things(truth, max(sigma, 0.8), random)
    camera = _random_codec(random) if random.random() < (0.4 if good else 0.75) else Camera(1, 0)
    noise = simulated_noise(truth, sigma, random)
    if random.random() < (0.27 if len(truth) == STILL_FRAMES else 0.07):  # a slow camera, recorded at a higher rate
        order = (np.arange(len(truth)) / random.choice([1.2, 2, 2, 3])).astype(int)
        truth, noise = [truth[number] for number in order], [noise[number] for number in order]
        if random.random() < 0.7:  # its B-frames blend the repeats with their neighbours
            camera = Camera(light=1, noise=0, codec="libx264", quality=int(random.integers(13, 23)), b_frames=3)
    return _filmed(truth, noise, camera)


def _wall_take(truth: list[list[Array]], random: np.random.Generator) -> Take:
    """A codec wipes out most of the noise on a bare wall. The little that it sends may be noise, or somebody."""
    for _ in range(random.integers(1, 5)):
        add_passer_by(truth, 1.5, random)
    noise = simulated_noise(truth, np.exp(random.uniform(np.log(0.5), np.log(2.5))), random)
    quality, b_frames = int(random.integers(17, 26)), int(random.choice([0, 3]))
    return _filmed(truth, noise, Camera(light=1, noise=0, codec="libx264", quality=quality, b_frames=b_frames))


def _random_codec(random: np.random.Generator) -> Camera:
    codec = str(random.choice(["mjpeg", "mpeg4", "libx264"], p=[0.3, 0.04, 0.66]))
    return Camera(
        light=1,
        noise=0,
        codec=codec,
        quality=int(random.triangular(13, 18, 31) if codec == "libx264" else random.integers(2, 7)),
        b_frames=int(random.choice([0, 3, 3])),
        key_interval=int(random.choice([12, 30, 250, 250])),
    )


def _filmed(truth: list[list[Array]], noise: list[list[Array]], camera: Camera) -> Take:
    shots = []
    for number, (planes, errors) in enumerate(zip(truth, noise, strict=True)):
        shot = av.VideoFrame(*SIZE, "yuvj420p" if camera.codec == "mjpeg" else "yuv420p")
        levels = [plane + error for plane, error in zip(planes, errors, strict=True)]
        for plane, each in zip(frames.picture_of(shot).planes, [levels[0].clip(0, 255), *levels[1:]], strict=True):
            plane.set_levels(each)
        shot.pts, shot.time_base = number, Fraction(1, 30)
        shots.append(shot)
    pictures = [
        _own_copy(frames.picture_of(shot)) for shot in (through_codec(shots, camera, 30) if camera.codec else shots)
    ]
    kept = [[plane.astype(np.float16) for plane in (luma.clip(0, 255), *chroma)] for luma, *chroma in truth]
    return Take(pictures, kept)


def _own_copy(picture: Picture) -> Picture:
    planes = [plane.copy() for plane in picture.planes]
    return Picture(planes[0], tuple(planes[1:]))
