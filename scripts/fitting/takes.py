"""Films scenes with random cameras, and keeps the truth beside each noisy frame."""

from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import av
import numpy as np
from filming import Camera, planes_of, through_codec

from streamenh.media import frames
from streamenh.media.coding import coded_picture_of
from streamenh.picture import Array, Picture

from .noise import Footage, real_noise, simulated_noise, transplanted
from .scenes import SIZE, STILL_FRAMES, log_uniform, random_scene, wall_scene
from .things import add_mask, add_passer_by, add_things

_SECURITY, _WALL, _REAL = 0.22, 0.06, 0.18  # shares of the takes
_PHOTOS = 0.3  # of their scenes
_OWN_SCENE = 0.35  # of the takes with real noise have the scene that it came with
USUAL_RATE = 30  # of all but the security cameras
_TOLD = 0.6  # of the takes have their quantisers, if the codec exports them

Frames = list[list[Array]]  # the planes of each frame, in levels


class Take(NamedTuple):
    pictures: list[Picture]
    truth: Frames
    grain: list[float]  # the variance of each plane's noise, before any codec
    rate: int


class Sources(NamedTuple):
    clips: list[list[Array]]
    photos: list[list[Array]]  # as clips of one picture
    cameras: list[Footage]


def random_take(sources: Sources, random: np.random.Generator) -> Take:
    scenes = sources.photos if sources.photos and random.random() < _PHOTOS else sources.clips
    clip, cameras = scenes[random.integers(len(scenes))], sources.cameras
    kind = random.choice(4, p=[_SECURITY, _WALL, _REAL, 1 - _SECURITY - _WALL - _REAL])
    light = np.float32(log_uniform(0.07, 0.55, random) if random.random() < 0.85 else 0.9)
    if kind == 0:
        return _security_take(_dimmed(random_scene(clip, random, still=random.random() < 0.5), light), random)
    if kind == 1:
        return _wall_take(_dimmed(wall_scene(clip, random), light), random)
    truth = _dimmed(random_scene(clip, random), light)
    if kind == 2 and cameras:
        return _real_take(truth, cameras[random.integers(len(cameras))], random)
    good = random.random() < 0.13  # its picture must come through as it is
    sigma = random.triangular(0, 0, 0.6) if good else log_uniform(0.8, 7 if light < 0.6 else 10, random)
    add_things(truth, max(sigma, 0.8), random)
    codecs = [_random_codec(random)] if random.random() < (0.4 if good else 0.62) else []
    if codecs and random.random() < 0.15:
        codecs.append(_second_codec(random))
    noise = simulated_noise(truth, sigma, random)
    if random.random() < (0.27 if len(truth) == STILL_FRAMES else 0.07):  # a slow camera, recorded at a higher rate
        order = (np.arange(len(truth)) / random.choice([1.2, 2, 2, 3])).astype(int)
        truth, noise = [truth[number] for number in order], [noise[number] for number in order]
        if random.random() < 0.7:  # its B-frames blend the repeats with their neighbours
            codecs = [_encoder("libx264", random.integers(13, 23), b_frames=3)]
    elif random.random() < 0.2:
        add_mask(truth, noise, sigma, random)
    return _filmed(truth, noise, codecs, USUAL_RATE, random)


def _dimmed(scene: list[Array], light: np.float32) -> Frames:
    return [[plane * light for plane in planes_of(bgr)] for bgr in scene]


def _real_take(truth: Frames, footage: Footage, random: np.random.Generator) -> Take:
    own_scene = random.random() < _OWN_SCENE
    scene, noise = real_noise(footage, STILL_FRAMES if own_scene else len(truth), random)
    if own_scene:
        truth = [[plane.copy() for plane in scene] for _ in noise]
    else:
        noise = transplanted(noise, truth, random)
    add_things(truth, float(noise[0][0].std()), random)
    return _filmed(truth, noise, [_random_codec(random)] if random.random() < 0.2 else [], USUAL_RATE, random)


def _security_take(truth: Frames, random: np.random.Generator) -> Take:
    """Few frames at a capped bit rate, and often coded again by a recorder or a messenger."""
    sigma, rate = log_uniform(1, 6, random), int(random.integers(5, 16))
    add_things(truth, sigma, random)
    noise = simulated_noise(truth, sigma, random)
    codec = str(random.choice(["libx264", "libx265", "mpeg4"], p=[0.58, 0.22, 0.2]))
    view = log_uniform(1, 3, random)  # the camera's picture, over the part that the take shows
    camera = _encoder(
        codec,
        random.integers(2, 10) if codec == "mpeg4" else random.integers(16, 27),
        b_frames=random.choice([0, 3]),
        key_interval=round(rate * random.uniform(1, 4)),
    )
    codecs = [replace(camera, most_bits=round(log_uniform(50e3, 500e3, random) / view))]
    if random.random() < 0.25:
        codecs.append(_second_codec(random))
    return _filmed(truth, noise, codecs, rate, random)


def _wall_take(truth: Frames, random: np.random.Generator) -> Take:
    """A codec wipes out most of the noise on a bare wall. The little that it sends may be noise, or somebody."""
    for _ in range(random.integers(5)):
        add_passer_by(truth, 1.5, random)
    noise = simulated_noise(truth, log_uniform(0.7, 4.5, random), random)
    return _filmed(
        truth, noise, [_encoder("libx264", random.integers(17, 26), random.choice([0, 3]))], USUAL_RATE, random
    )


def _encoder(codec: str, quality: float, b_frames: int, key_interval: int = 250) -> Camera:
    return Camera(1, 0, codec=codec, quality=int(quality), b_frames=int(b_frames), key_interval=int(key_interval))


def _random_codec(random: np.random.Generator) -> Camera:
    codec = str(random.choice(["mjpeg", "mpeg4", "libx265", "libx264"], p=[0.3, 0.08, 0.05, 0.57]))
    quality = random.triangular(13, 18, 31) if codec.startswith("lib") else random.integers(2, 7)
    return _encoder(codec, quality, random.choice([0, 3, 3]), random.choice([12, 30, 250, 250]))


def _second_codec(random: np.random.Generator) -> Camera:
    """A recorder's or a messenger's. Its quantisers say nothing of what the first has done."""
    return _encoder("libx264", random.integers(15, 26), b_frames=3)


def _filmed(truth: Frames, noise: Frames, codecs: list[Camera], rate: int, random: np.random.Generator) -> Take:
    shots, is_jpeg = [], bool(codecs) and codecs[0].codec == "mjpeg"
    for number, (planes, errors) in enumerate(zip(truth, noise, strict=True)):
        shot = av.VideoFrame(*SIZE, "yuvj420p" if is_jpeg else "yuv420p")
        levels = [plane + error for plane, error in zip(planes, errors, strict=True)]
        for plane, each in zip(frames.picture_of(shot).planes, [levels[0].clip(0, 255), *levels[1:]], strict=True):
            plane.set_levels(each)
        shot.pts, shot.time_base = number, Fraction(1, rate)
        shots.append(shot)
    is_told = random.random() < _TOLD
    for camera in codecs:
        shots = through_codec(shots, replace(camera, tells_quantisers=is_told), rate)
    is_array = not is_told and random.random() < 0.5  # which has lost its type too
    pictures = [_own_copy((frames.picture_of if is_array else coded_picture_of)(shot)) for shot in shots]
    kept = [[plane.astype(np.float16) for plane in (luma.clip(0, 255), *chroma)] for luma, *chroma in truth]
    return Take(pictures, kept, [float(plane.var()) for plane in noise[0]], rate)


def _own_copy(picture: Picture) -> Picture:
    return replace(picture, luma=picture.luma.copy(), chroma=tuple(plane.copy() for plane in picture.chroma))
