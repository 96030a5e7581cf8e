"""Generated footage for the demo and the benchmark: a street at night, a passing car, sensor noise and flicker."""

from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ..errors import writing
from ..media.files.atomic import AtomicFile
from ..media.locations import ffmpeg_name, output_location
from ..picture import Array

RATE = 30
_WIDTH, _HEIGHT = 1920, 1080  # drawn at this size, then scaled
_WALLS = ("#b5533c", "#d9b779", "#7d9bb0", "#c9c2b4", "#8fa56f")
_SIGNS = ("BAKERY", "No. 12", "BOOKS", "CAFE", "POST")


def _street(random: np.random.Generator) -> Image.Image:
    image = Image.new("RGB", (_WIDTH, _HEIGHT), "#41598c")
    draw, font = ImageDraw.Draw(image), ImageFont.load_default(52)
    for house, (wall, sign) in enumerate(zip(_WALLS, _SIGNS, strict=True)):
        left, top = 384 * house, 130 + 70 * (house * 2 % 3)
        draw.polygon([(left, top), (left + 192, top - 110), (left + 384, top)], "#5a4038")
        for row, y in enumerate(range(top, 780, 20)):
            for x in range(left - 24 * (row % 2), left + 384, 48):
                shade = random.uniform(0.85, 1.08)
                brick = tuple(min(255, int(int(wall[at : at + 2], 16) * shade)) for at in (1, 3, 5))
                draw.rectangle((max(x, left), y, min(x + 48, left + 384), y + 20), brick, "#8d8578", 2)
        for x in (left + 50, left + 224):
            for half in (0, 55):
                draw.rectangle((x + half, top + 50, x + half + 55, top + 200), "#2c3a4a", "#f0ece0", 6)
        draw.rectangle((left + 50, 500, left + 334, 570), "#22382f")
        draw.text((left + 192, 535), sign, "#f5e9c8", font, anchor="mm")
        draw.rectangle((left + 50, 600, left + 150, 780), _WALLS[house - 2], "#f0ece0", 6)
        draw.rectangle((left + 190, 600, left + 334, 730), "#a8c4cc", "#f0ece0", 6)
    draw.rectangle((0, 780, _WIDTH, 850), "#a09a90")
    draw.rectangle((0, 850, _WIDTH, _HEIGHT), "#56565c")
    for x in range(30, _WIDTH, 240):
        draw.rectangle((x, 1010, x + 130, 1024), "#e8e4d0")
    return image


def _car() -> Image.Image:
    image = Image.new("RGBA", (480, 190))
    draw = ImageDraw.Draw(image)
    draw.polygon([(80, 70), (130, 4), (320, 4), (385, 70)], "#c62f2f")
    draw.polygon([(110, 68), (142, 18), (312, 18), (358, 68)], "#b9d4e2")
    draw.rounded_rectangle((0, 66, 479, 150), 26, "#c62f2f")
    for x in (60, 330):
        draw.ellipse((x, 104, x + 84, 188), "#c8c8c8", "#18181a", 20)
    draw.ellipse((450, 82, 478, 106), "#fff6c8")
    return image


def night_frames(size: tuple[int, int], count: int) -> Iterator[Array]:
    """BGR arrays."""
    random, (width, height) = np.random.default_rng(1), size
    street, car = _street(random).resize(size, Image.Resampling.LANCZOS), _car()
    car = car.resize((max(1, width // 4), max(1, car.height * height // _HEIGHT)), Image.Resampling.LANCZOS)
    y, x = np.ogrid[0 : 1 : height * 1j, 0 : 1 : width * 1j]  # type: ignore[misc]
    light = (0.07 + 0.09 * np.exp(-((x - 0.35) ** 2 + (y - 0.55) ** 2) * 6)).astype(np.float32)[..., None]
    noise = random.normal(0.5, 2.2, (height + 64, width + 64, 3)).astype(np.float32)
    for number in range(count):
        scene = street.copy()
        scene.paste(car, (round((number / (4 * RATE) % 1.25 - 0.1) * width), height * 3 // 4), car)
        top, left = random.integers(0, 64, 2)
        lit = np.asarray(scene)[..., ::-1] * (light * np.float32(random.uniform(0.97, 1.03)))
        yield np.clip(lit + noise[top : top + height, left : left + width], 0, 255).astype(np.uint8)


def write_night_clip(path: Path, size: tuple[int, int] = (960, 540), count: int = 4 * RATE) -> None:
    with writing(path, av.FFmpegError), AtomicFile(output_location(path), overwrite=True) as file:
        with av.open(ffmpeg_name(file.path), "w", format="mp4") as output:
            stream = output.add_stream(
                "libx264", RATE, {"preset": "veryfast", "crf": "19"}, width=size[0], height=size[1]
            )
            for number, bgr in enumerate(night_frames(size, count)):
                frame = av.VideoFrame.from_ndarray(bgr, format="bgr24")
                frame.pts, frame.time_base = number, Fraction(1, RATE)
                output.mux(stream.encode(frame))
            output.mux(stream.encode(None))
        file.commit()
