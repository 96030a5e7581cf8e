"""What viewers get while a camera sends nothing, so that their watchdogs stay calm."""

import functools
import io

import av
from av.video.reformatter import VideoReformatter
from PIL import Image, ImageDraw, ImageFont

from ... import frames
from ...shaper import VideoInfo
from ..capture.feed import TIME_BASE
from .sinks import FramePair


def _card(width: int, height: int) -> Image.Image:
    image = Image.new("RGB", (width, height), "#20232b")
    ImageDraw.Draw(image).text(
        (width / 2, height / 2), "Camera offline", "#c9ced9", ImageFont.load_default(max(width // 14, 1)), "mm"
    )
    return image


@functools.lru_cache(maxsize=16)
def offline_jpeg(width: int, height: int) -> bytes:
    data = io.BytesIO()
    _card(width, height).save(data, "JPEG")
    return data.getvalue()


def offline_pair(info: VideoInfo, sound_format: tuple[int, str] | None) -> FramePair:
    card = av.VideoFrame.from_image(_card(info.width, info.height))
    frame = frames.convert(VideoReformatter(), card, "yuv420p", full_range=False, matrix=frames.BT601_MATRIX)
    frame.colorspace = frames.UNSPECIFIED  # as most cameras have it; the card is grey, and looks alike in any
    return FramePair(frame, frame, info, sound_format, source_rate=0)


def shown_again(pair: FramePair, time: float) -> FramePair:
    frame = frames.copy_of(pair.enhanced)
    frame.pts, frame.time_base = round(time / TIME_BASE), TIME_BASE
    frame.duration = round(1 / pair.info.pace.rate / TIME_BASE)
    return pair._replace(enhanced=frame)
