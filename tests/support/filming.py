"""Films a well-lit clip again, as a camera would in the dark, so that the truth behind the noise is known."""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import av
import cv2
import numpy as np

from streamenh.media import frames
from streamenh.media.coding import EXPORT_QUANTISERS
from streamenh.picture import BT601, Array


@dataclass(frozen=True)
class Camera:
    light: float  # the share of each level that is left
    noise: float  # levels, in each of R, G and B at mid grey
    grain: float = 0.0  # pixels over which demosaicing smears the noise
    shot: float = 0.5  # the share of the noise's variance at mid grey that grows with the light
    mono: float = 0.0  # the share that R, G and B have in common
    codec: str | None = None  # mjpeg, mpeg4, libx264 or libx265; or png, which keeps RGB as it is
    quality: int = 0  # its quantiser or CRF
    b_frames: int = 0
    key_interval: int = 250
    most_bits: int = 0  # a second, if x264 or x265 has a cap
    tells_quantisers: bool = False  # its decoder does, as the product's own


USUAL_CAMERAS = {
    "sensor": Camera(light=0.18, noise=3.2),
    "webcam": Camera(light=0.33, noise=5.5, grain=0.7, codec="mjpeg", quality=4),
    "phone": Camera(light=0.22, noise=3.2, grain=0.6, codec="libx264", quality=18, b_frames=3),
    "cctv": Camera(light=0.16, noise=2.2, grain=0.6, codec="libx264", quality=25, key_interval=30),
}


def planes_of(bgr: Array) -> tuple[Array, Array, Array]:
    """Levels of Y, Cb and Cr in 4:2:0, of a picture of even size."""
    (kr, kb), (blue, green, red) = BT601, cv2.split(bgr.astype(np.float32))
    luma = kr * red + (1 - kr - kb) * green + kb * blue
    cb, cr = ((colour - luma) / (2 - 2 * share) for colour, share in ((blue, kb), (red, kr)))
    return luma, _halved(cb), _halved(cr)


def _halved(plane: Array) -> Array:
    return cv2.resize(plane, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)


def handheld(picture: Array, size: tuple[int, int], count: int) -> list[Array]:
    """Views of the middle of a larger picture, which sway and turn a little, and then come round to the first again."""
    views = []
    for phase in np.linspace(0, 2 * np.pi, count, endpoint=False):
        reach = count / 4  # pixels; so the speed is the same for any count
        turn = cv2.getRotationMatrix2D((picture.shape[1] / 2, picture.shape[0] / 2), 0.04 * count * np.sin(phase), 1)
        turn[:, 2] += np.subtract(size, picture.shape[1::-1]) / 2 + reach * np.array(
            [np.cos(phase), np.sin(2 * phase) / 2]
        )
        views.append(
            cv2.warpAffine(picture, turn, size, flags=cv2.INTER_LANCZOS4, borderMode=cv2.BORDER_REFLECT).clip(0, 255)
        )
    return views


def film_clip(lit: Sequence[Array], camera: Camera, random: np.random.Generator, rate: int = 30) -> list[av.VideoFrame]:
    """From BGR pictures of even size to decoded frames."""
    if camera.codec == "png":
        pictures = (np.rint(_exposed(bgr, camera, random)).astype(np.uint8) for bgr in lit)
        return [av.VideoFrame.from_ndarray(picture, format="bgr24") for picture in pictures]
    shot = []
    for number, bgr in enumerate(lit):
        frame = av.VideoFrame(bgr.shape[1], bgr.shape[0], "yuvj420p" if camera.codec == "mjpeg" else "yuv420p")
        for plane, levels in zip(
            frames.picture_of(frame).planes, planes_of(_exposed(bgr, camera, random)), strict=True
        ):
            plane.set_levels(levels)
        frame.pts, frame.time_base = number, Fraction(1, rate)
        shot.append(frame)
    return through_codec(shot, camera, rate) if camera.codec else shot


def _exposed(bgr: Array, camera: Camera, random: np.random.Generator) -> Array:
    noise: Array = random.standard_normal(bgr.shape, np.float32)
    if camera.mono:
        common = random.standard_normal((*bgr.shape[:2], 1), np.float32)
        noise = noise * (1 - camera.mono) ** 0.5 + common * camera.mono**0.5
    if camera.grain:
        noise = cv2.GaussianBlur(noise, (0, 0), camera.grain)
        noise = noise / noise.std()
    scene = bgr.astype(np.float32)
    spread = camera.noise * np.sqrt(1 - camera.shot + camera.shot / 128 * scene)
    return np.clip(scene * camera.light + noise * spread, 0, 255)


def _encoder_options(camera: Camera) -> dict[str, str]:
    quality, cap = str(camera.quality), str(camera.most_bits)
    options = {"bf": str(camera.b_frames), "g": str(camera.key_interval)}
    if camera.codec in ("mjpeg", "mpeg4"):
        return {"qmin": quality, "qmax": quality} | (options if camera.codec == "mpeg4" else {})
    if camera.codec == "libx265":
        options["x265-params"] = "pools=none:frame-threads=1:log-level=none"
    return options | {"crf": quality, "preset": "veryfast", "maxrate": cap, "bufsize": cap}


def through_codec(shot: list[av.VideoFrame], camera: Camera, rate: int) -> list[av.VideoFrame]:
    file = io.BytesIO()
    with av.open(file, "w", format="matroska") as output:
        stream = output.add_stream(camera.codec or "", rate, _encoder_options(camera) | {"threads": "1"})
        assert isinstance(stream, av.VideoStream)
        context = stream.codec_context
        context.width, context.height, context.pix_fmt = shot[0].width, shot[0].height, shot[0].format.name
        for frame in shot:
            frame.pict_type = av.video.frame.PictureType.NONE  # or one that was coded before would keep its type
            output.mux(stream.encode(frame))
        output.mux(stream.encode(None))
    file.seek(0)
    with av.open(file, "r") as clip:
        if camera.tells_quantisers:
            clip.streams.video[0].codec_context.options = dict(EXPORT_QUANTISERS)
        return list(clip.decode(video=0))


def film(light: Array, random: np.random.Generator | None = None, sigma: float = 1.5) -> Array:
    """8-bit samples of these levels. With `random`, they get white noise, the same in every channel."""
    if random is not None:
        noise = random.normal(0, sigma, light.shape[:2])
        light = light + (noise if light.ndim == 2 else noise[..., None])
    return np.clip(light + 0.5, 0, 255).astype(np.uint8)
