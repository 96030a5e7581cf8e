"""Makes many short scenes out of a few lit clips and photos: other sizes, speeds and light."""

import cv2
import numpy as np
from lit_clips import scaled

from streamenh.picture import Array

SIZE = (288, 224)
MOVING_FRAMES, STILL_FRAMES = 30, 60  # a still scene needs longer to converge


def log_uniform(least: float, most: float, random: np.random.Generator) -> float:
    return float(np.exp(random.uniform(np.log(least), np.log(most))))


def random_scene(clip: list[Array], random: np.random.Generator, *, still: bool = False) -> list[Array]:
    """Lit BGR pictures of SIZE. A photo is a clip of one picture."""
    speed = random.choice([0, 1, 1, 1, 1, 1, 1, 2, 4]) if len(clip) > 1 and not still else 0
    if speed:
        pictures = _played(clip, speed, random)
    else:
        picture = clip[random.integers(len(clip))]
        picture = random.choice([_lawn, _mist, lambda picture, _: picture], p=[0.27, 0.15, 0.58])(picture, random)
        pictures = _swaying(picture, random) if random.random() < 0.35 and not still else _still(picture, random)
    if random.random() < 0.4:  # night has deeper shadows than day
        table = (255 * np.linspace(0, 1, 256) ** random.uniform(1.2, 1.9)).astype(np.float32)
        return [cv2.LUT(picture, table) for picture in pictures]
    return [picture.astype(np.float32) for picture in pictures]


def wall_scene(clip: list[Array], random: np.random.Generator) -> list[Array]:
    """A still view, most or all of which is bare."""
    picture = _cut([clip[random.integers(len(clip))]], random)[0]
    is_wall = np.arange(SIZE[1])[:, None, None] >= random.uniform(-0.25, 0.5) * SIZE[1]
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
    pace = log_uniform(0.1, 4, random)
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
    return np.clip(ground * (1 + blades / blades.std() * random.uniform(0.04, 0.4))[..., None], 0, 255).astype(np.uint8)


def _mist(picture: Array, random: np.random.Generator) -> Array:
    """Next to nothing, as in a night sky. There a codec spends its bits on patches of noise."""
    mean = picture.mean(axis=(0, 1))
    return (
        np.float32(mean + (cv2.GaussianBlur(picture, (0, 0), 3) - mean) * random.uniform(0, 0.3))
        .round()
        .astype(np.uint8)
    )
