"""Adds to a scene what denoising is most likely to lose or to smear."""

import cv2
import numpy as np

from streamenh.picture import Array

from .scenes import MOVING_FRAMES, SIZE, log_uniform


def add_things(frames: list[list[Array]], sigma: float, random: np.random.Generator) -> None:
    """Most are about as strong as the noise, whose `sigma` this is. Each frame is Y, Cb and Cr in levels."""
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
    for _ in range(random.choice([0, 0, 0, 1, 1]) if still else 0):
        _add_van(frames, random)
    if still and random.random() < 0.08:
        _add_snow(lumas, random)
    if random.random() < 0.15:
        _add_passing_light(lumas, random)


def _add_stars(lumas: list[Array], sigma: float, random: np.random.Generator) -> None:
    sky, count, width = np.zeros_like(lumas[0]), random.integers(30, 250), random.uniform(0.5, 1.2)
    peaks = sigma * np.exp(random.normal(0.9, 0.6, count))
    sky[random.integers(SIZE[1], size=count), random.integers(SIZE[0], size=count)] = peaks * 2 * np.pi * width**2
    sky = cv2.GaussianBlur(sky, (0, 0), width)
    for luma in lumas:
        luma += sky


def _lettering(places: Array, random: np.random.Generator) -> Array:
    """From 0 to 1."""
    ink = np.zeros(SIZE[::-1], np.uint8)
    for place in places.tolist():
        text = "".join(random.choice(list("ABEHKMRSX0234789 "), 8))
        cv2.putText(ink, text, place, cv2.FONT_HERSHEY_SIMPLEX, random.uniform(0.3, 0.8), 255, 1, cv2.LINE_AA)
    return cv2.GaussianBlur(ink / np.float32(255), (0, 0), 0.6)


def _add_writing(lumas: list[Array], sigma: float, random: np.random.Generator) -> None:
    writing = _lettering(random.integers(0, SIZE, (8, 2)), random) * np.float32(random.normal(0, 2) * sigma)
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


def _add_van(frames: list[list[Array]], random: np.random.Generator) -> None:
    """A rigid thing with writing on it, which comes round again when it has left."""
    luma, (width, height) = frames[0][0], random.integers([40, 24], [170, 110])
    paint = luma.mean() + (luma[::-1, ::-1] - luma.mean()) * random.uniform(0, 1)
    paint *= random.uniform(0.5, 2) * (1 - 0.85 * _lettering(random.integers(0, (width // 2, height), (3, 2)), random))
    van = np.zeros((*luma.shape, 2), np.float32)
    van[:height, :width] = np.dstack([paint, np.ones_like(paint)])[:height, :width]
    van = cv2.GaussianBlur(van, (0, 0), 0.5)
    speed = random.normal(0, [1, 0.4]) * log_uniform(0.4, 6, random)
    speeds = speed * np.exp(np.cumsum(random.normal(0, 0.03, (len(frames), 1)), axis=0))
    for planes, place in zip(frames, random.uniform(0, SIZE) + np.cumsum(speeds, axis=0), strict=True):
        seen = cv2.warpAffine(van, np.c_[np.eye(2), place], SIZE, flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_WRAP)
        for plane in planes:
            plane *= 1 - cv2.resize(seen[..., 1], plane.shape[::-1], interpolation=cv2.INTER_AREA)
        planes[0] += seen[..., 0]


def _add_snow(lumas: list[Array], random: np.random.Generator) -> None:
    """In a camera's own light, close to it."""
    count, width, streak = random.integers(3, 20), random.integers(2, 9), random.normal([0, 25], [12, 10])
    for luma in lumas:
        cover = cv2.GaussianBlur(_streaks([streak] * count, int(width), random), (0, 0), 1.2)
        luma += (230 - luma) * cover * np.float32(random.uniform(0.1, 0.9))


def add_mask(frames: list[list[Array]], noise: list[list[Array]], sigma: float, random: np.random.Generator) -> None:
    """A part of one level, with no noise but in the things that cross it."""
    top, left = random.integers(-30, [SIZE[1] // 2 - 30, SIZE[0] // 2 - 30]).clip(0)
    bottom, right = np.array([top, left]) + random.integers(25, 70, 2)
    crossing = [[np.zeros_like(plane) for plane in planes] for planes in frames]
    for _ in range(5):
        add_passer_by(crossing, sigma, random)
    levels = np.rint(random.uniform(0, 2) * frames[0][0].mean() * 219 / 255) * 255 / 219, 0, 0  # a whole code value
    for planes, errors, things in zip(frames, noise, crossing, strict=True):
        for plane, error, thing, level, scale in zip(planes, errors, things, levels, (2, 1, 1), strict=True):
            part = np.s_[top * scale : bottom * scale, left * scale : right * scale]
            plane[part] = level + thing[part]
            error[part] *= thing[part] != 0
