"""Makes many short scenes out of a few lit clips and photos: other sizes, speeds and light, with faint things added."""

import cv2
import numpy as np
from lit_clips import scaled

from streamenh.picture import Array

SIZE = (288, 224)
MOVING_FRAMES, STILL_FRAMES = 30, 60  # a still scene needs longer to converge


def random_scene(clip: list[Array], random: np.random.Generator) -> list[Array]:
    """Lit BGR pictures of SIZE. A photo is a clip of one picture."""
    speed = random.choice([0, 1, 1, 1, 1, 1, 1, 2, 4]) if len(clip) > 1 else 0
    if speed:
        pictures = _played(clip, speed, random)
    else:
        picture = clip[random.integers(len(clip))]
        picture = random.choice([_lawn, _mist, lambda picture, _: picture], p=[0.27, 0.15, 0.58])(picture, random)
        pictures = _swaying(picture, random) if random.random() < 0.35 else _still(picture, random)
    if random.random() < 0.4:  # night has deeper shadows than day
        table = (255 * np.linspace(0, 1, 256) ** random.uniform(1.2, 1.9)).astype(np.float32)
        return [cv2.LUT(picture, table) for picture in pictures]
    return [picture.astype(np.float32) for picture in pictures]


def wall_scene(clip: list[Array], random: np.random.Generator) -> list[Array]:
    """A still view, most of which is bare."""
    picture = _cut([clip[random.integers(len(clip))]], random)[0]
    is_wall = np.arange(SIZE[1])[:, None, None] >= random.uniform(0, 0.5) * SIZE[1]
    wall = _mist(picture, random) if random.random() < 0.5 else picture.mean(axis=(0, 1))
    return [np.where(is_wall, wall * random.uniform(0.4, 1), picture).astype(np.float32)] * STILL_FRAMES


def _played(clip: list[Array], speed: int, random: np.random.Generator) -> list[Array]:
    there_and_back = clip + clip[-2:0:-1]
    start = random.integers(len(there_and_back))
    return _cut([there_and_back[(start + speed * n) % len(there_and_back)] for n in range(MOVING_FRAMES)], random)


def _still(picture: Array, random: np.random.Generator) -> list[Array]:
    return _cut([picture], random) * STILL_FRAMES


def _cut(pictures: list[Array], random: np.random.Generator) -> list[Array]:
    if random.random() < 0.3:
        pictures = [picture.swapaxes(0, 1) for picture in pictures]
    height, width = pictures[0].shape[:2]
    scale = max(np.exp(random.triangular(-0.8, 0, 0.5)), SIZE[0] / width + 0.01, SIZE[1] / height + 0.01)
    top, left = random.integers([int(height * scale) - SIZE[1], int(width * scale) - SIZE[0]])
    return [scaled(picture, scale)[top : top + SIZE[1], left : left + SIZE[0]] for picture in pictures]


def _swaying(picture: Array, random: np.random.Generator) -> list[Array]:
    """As from a hand, a pole in the wind, or a slow pan."""
    pace = np.exp(random.uniform(np.log(0.1), np.log(4)))
    speeds = pace * (random.normal(0, 0.7, 4) + np.cumsum(random.normal(0, 0.25, (MOVING_FRAMES, 4)), axis=0))
    middle, views = np.array(picture.shape[1::-1]) * random.uniform(0.35, 0.65, 2), []
    for across, down, turn, zoom in np.cumsum(speeds, axis=0):
        move = cv2.getRotationMatrix2D(middle, 0.05 * turn, 1.001**zoom)
        move[:, 2] += np.array(SIZE) / 2 - middle + (across, down)
        views.append(cv2.warpAffine(picture, move, SIZE, flags=cv2.INTER_LANCZOS4, borderMode=cv2.BORDER_REFLECT))
    return views


def _lawn(picture: Array, random: np.random.Generator) -> Array:
    """Fine texture from edge to edge, which one frame can hardly tell from noise."""
    blades = cv2.GaussianBlur(random.standard_normal(picture.shape[:2], np.float32), (0, 0), random.uniform(0.55, 1.3))
    ground = picture + (picture.mean(axis=(0, 1)) - picture) * random.uniform(0.5, 1)
    return np.clip(ground * (1 + blades / blades.std() * random.uniform(0.04, 0.33))[..., None], 0, 255).astype(
        np.uint8
    )


def _mist(picture: Array, random: np.random.Generator) -> Array:
    """Next to nothing, as in a night sky. There a codec spends its bits on patches of noise."""
    mean = picture.mean(axis=(0, 1))
    return (
        np.float32(mean + (cv2.GaussianBlur(picture, (0, 0), 3) - mean) * random.uniform(0, 0.3))
        .round()
        .astype(np.uint8)
    )


def add_faint_things(frames: list[list[Array]], sigma: float, random: np.random.Generator) -> None:
    """What denoising is most likely to lose, at about the size of the noise. Each frame is Y, Cb and Cr in levels."""
    lumas, still = [planes[0] for planes in frames], len(frames) > MOVING_FRAMES
    if still and random.random() < 0.4:
        _add_stars(lumas, sigma, random)
    if still and random.random() < 0.3:
        _add_writing(lumas, sigma, random)
    for _ in range(random.choice([0, 2, 4, 7] if still else [0, 0, 4])):
        add_passer_by(frames, sigma, random)
    if random.random() < (0.22 if still else 0.12):
        _add_rain(lumas, sigma, random)
    if random.random() < (0.25 if still else 0.05):
        _add_meteors(lumas, sigma, random)
    if random.random() < 0.15:
        _add_passing_light(lumas, random)


def _add_stars(lumas: list[Array], sigma: float, random: np.random.Generator) -> None:
    sky, count, width = np.zeros_like(lumas[0]), random.integers(30, 250), random.uniform(0.5, 1.2)
    peaks = sigma * np.exp(random.normal(0.9, 0.6, count))
    sky[random.integers(SIZE[1], size=count), random.integers(SIZE[0], size=count)] = peaks * 2 * np.pi * width**2
    sky = cv2.GaussianBlur(sky, (0, 0), width)
    for luma in lumas:
        luma += sky


def _add_writing(lumas: list[Array], sigma: float, random: np.random.Generator) -> None:
    ink = np.zeros(lumas[0].shape, np.uint8)
    for place in random.integers(0, SIZE, (8, 2)).tolist():
        text = "".join(random.choice(list("ABEHKMRSX0234789 "), 8))
        cv2.putText(ink, text, place, cv2.FONT_HERSHEY_SIMPLEX, random.uniform(0.3, 0.8), 255, 1, cv2.LINE_AA)
    writing = cv2.GaussianBlur(ink.astype(np.float32), (0, 0), 0.6) * np.float32(random.normal(0, 2) * sigma / 255)
    for luma in lumas:
        luma += writing


def add_passer_by(frames: list[list[Array]], sigma: float, random: np.random.Generator) -> None:
    place, speed = random.uniform(0, SIZE), random.normal(0, random.choice([0.5, 2, 6, 20]), 2)
    axes = [int(16 * each) for each in np.exp(random.uniform(np.log(2), np.log(40), 2))]
    tones = random.normal(0, [1.5, 0.5, 0.5]) * sigma * random.choice([1, 1, 4]) / 255
    for number, planes in enumerate(frames):
        mask = np.zeros(planes[0].shape, np.uint8)
        centre = [int(16 * each) for each in (place + speed * number) % SIZE]
        cv2.ellipse(mask, centre, axes, 0, 0, 360, 255, cv2.FILLED, cv2.LINE_AA, shift=4)
        for plane, tone in zip(planes, tones, strict=True):
            plane += cv2.resize(mask, plane.shape[::-1], interpolation=cv2.INTER_AREA) * np.float32(tone)


def _add_rain(lumas: list[Array], sigma: float, random: np.random.Generator) -> None:
    """New in every frame, as noise is, and yet part of the scene."""
    count, tone, streak = random.integers(15, 120), sigma * random.uniform(2, 7), random.normal([0, 13], [4, 3])
    for luma in lumas:
        luma += _streaks([streak] * count, 1, random) * np.float32(tone)


def _add_meteors(lumas: list[Array], sigma: float, random: np.random.Generator) -> None:
    """Or insects: too few to change the measure of the noise."""
    for luma in lumas:
        streaks = random.normal(0, 20, (random.integers(4), 2))
        luma += _streaks(list(streaks), int(random.integers(1, 3)), random) * np.float32(sigma * random.uniform(2, 7))


def _streaks(streaks: list[Array], width: int, random: np.random.Generator) -> Array:
    """From 0 to 1, at random places."""
    mask = np.zeros(SIZE[::-1], np.uint8)
    for streak in streaks:
        start = random.uniform(0, SIZE)
        cv2.line(mask, start.astype(int), (start + streak).astype(int), 255, width, cv2.LINE_AA)
    return mask / np.float32(255)


def _add_passing_light(lumas: list[Array], random: np.random.Generator) -> None:
    """Headlights, a screen's glow, or a cloud's shadow."""
    pools = cv2.resize(random.standard_normal((3, 4, 2), np.float32), SIZE, interpolation=cv2.INTER_CUBIC)
    depth, pace = random.uniform(0.03, 0.2), random.uniform(0.02, 0.3)
    for number, luma in enumerate(lumas):
        luma *= np.exp(pools @ (depth * np.array([np.cos(pace * number), np.sin(pace * number)])).astype(np.float32))
