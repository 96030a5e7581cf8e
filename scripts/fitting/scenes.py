"""Makes many short takes out of a few lit clips: other sizes, speeds, light, cameras and passers-by."""

import cv2
import numpy as np
from lit_clips import scaled

from streamenh.picture import Array
from streamenh.scenes.cameras import Camera

FRAMES = 24
SIZE = (320, 256)


def random_camera(random: np.random.Generator) -> Camera:
    if random.random() < 0.07:  # a good one, whose picture must come through as it is
        return Camera(
            light=random.uniform(0.15, 0.6), noise=random.uniform(0, 0.7), codec=[None, "png"][random.integers(2)]
        )
    codec = [None, "png", "mjpeg", "libx264"][random.choice(4, p=[0.15, 0.15, 0.25, 0.45])]
    noise = np.exp(random.uniform(np.log(1.2), np.log(9))) if random.random() < 0.92 else random.uniform(0, 0.8)
    return Camera(
        light=float(np.exp(random.uniform(np.log(0.07), np.log(0.55)))),
        noise=float(noise * (1.3 if codec == "mjpeg" else 1)),
        grain=float(random.triangular(0.35, 0.55, 1.4))
        if random.random() < (0.5 if codec in (None, "png") else 0.8)
        else 0.0,
        shot=float(random.uniform(0, 0.85)),
        mono=float(random.choice([0, 0, 0.5, 0.9])),
        codec=codec,
        quality=int(random.integers(2, 8) if codec == "mjpeg" else random.integers(14, 31)),
        b_frames=int(random.choice([0, 3])),
        key_interval=int(random.choice([12, 250, 250])),
    )


def random_scene(clip: list[Array], random: np.random.Generator) -> list[Array]:
    """FRAMES lit pictures of SIZE."""
    step = random.choice([0, 1, 1, 1, 1, 1, 2, 5])  # a fixed camera with nothing moving, up to 6 frames a second
    there_and_back = clip + clip[-2:0:-1]
    start = random.integers(len(there_and_back))
    pictures = [there_and_back[(start + step * number) % len(there_and_back)] for number in range(FRAMES)]
    if random.random() < 0.3:
        pictures = [picture.swapaxes(0, 1) for picture in pictures]
    height, width = pictures[0].shape[:2]
    scale = max(np.exp(random.triangular(-0.4, 0, 0.7)), SIZE[0] / width + 0.01, SIZE[1] / height + 0.01)
    top, left = (
        random.integers(int(side * scale) - part) for side, part in zip((height, width), SIZE[::-1], strict=True)
    )
    pictures = [
        scaled(picture, scale)[top : top + SIZE[1], left : left + SIZE[0]].astype(np.float32) for picture in pictures
    ]
    if random.random() < 0.4:  # night has deeper shadows than day
        power = np.float32(random.uniform(1.2, 1.9))
        pictures = [255 * cv2.pow(picture / 255, power) for picture in pictures]
    if random.random() < 0.15:
        pictures = _lawn(pictures[0], random)
    for _ in range(random.choice([0, 0, 3]) if step else random.choice([0, 4, 6])):
        _add_passer_by(pictures, random)
    if random.random() < 0.1:
        _add_rain(pictures, random)
    return pictures


def _lawn(picture: Array, random: np.random.Generator) -> list[Array]:
    """Fine texture from edge to edge, which one frame can hardly tell from noise."""
    speed = random.integers(0, 4, 2) * random.integers(2)
    size = np.array(SIZE) + FRAMES * speed
    blades = cv2.GaussianBlur(random.standard_normal(size[::-1], np.float32), (0, 0), random.uniform(0.55, 1.3))
    ground = cv2.resize(picture, size)
    ground += (ground.mean(axis=(0, 1)) - ground) * np.float32(random.uniform(0.5, 1))
    whole = np.clip(ground * (1 + blades / blades.std() * np.float32(random.uniform(0.06, 0.3)))[..., None], 0, 255)
    return [whole[y : y + SIZE[1], x : x + SIZE[0]].copy() for x, y in np.arange(FRAMES)[:, None] * speed]


def _add_passer_by(pictures: list[Array], random: np.random.Generator) -> None:
    """Faint, and at times quick: what cleaning is most likely to lose."""
    place, speed = random.uniform(0, SIZE), random.normal(0, random.choice([2, 6, 14]), 2)
    axes = [int(16 * each) for each in np.exp(random.uniform(np.log(2), np.log(40), 2))]
    tone = (random.normal(0, 14) + random.normal(0, 4, 3)).astype(np.float32)
    for number, picture in enumerate(pictures):
        mask = np.zeros(picture.shape[:2], np.uint8)
        centre = [int(16 * each) for each in (place + speed * number) % SIZE]
        cv2.ellipse(mask, centre, axes, 0, 0, 360, 255, cv2.FILLED, cv2.LINE_AA, shift=4)
        inside = np.nonzero(mask)
        picture[inside] = np.clip(picture[inside] + mask[inside][:, None] * (tone / 255), 0, 255)


def _add_rain(pictures: list[Array], random: np.random.Generator) -> None:
    """New in every frame, as noise is, and yet part of the scene."""
    drops, streak, tone = random.integers(20, 150), random.normal([0, 12], 4), random.uniform(20, 70)
    for picture in pictures:
        mask = np.zeros(picture.shape[:2], np.uint8)
        for start in random.uniform(0, SIZE, (drops, 2)):
            cv2.line(mask, start.astype(int), (start + streak).astype(int), 255, lineType=cv2.LINE_AA)
        np.minimum(picture + mask[..., None] * np.float32(tone / 255), 255, out=picture)
