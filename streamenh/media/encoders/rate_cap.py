"""Holds a live encode to twice the bit rate of its source, for which a recorder's disk and network were sized."""

import math
from typing import Any

import av

from ...settings.groups import Encoding
from ..shaper import VideoInfo
from .options import KEY_SECONDS, USUAL_CRF

_LIVE_CRF = USUAL_CRF["libx264"] + 4
_TIMES_THE_SOURCE = 1.8  # which leaves room for the container, and for the buffer's first filling
_FLOOR_AT_A_MEGAPIXEL = 25_000  # bits a second for that many pixels a second; it grows more slowly than they do
_BUFFER_SECONDS, _BUFFER_BITS_A_PIXEL = 4, 2.0  # a key frame must fit, however little the source sends at first
_AMPLE = 0.15  # bits a pixel, with which grainy video gets the usual quality
_COARSEST_CRF = 28
_MOST = 250_000_000  # bits a second, as from a raw stream


def is_capped(codec: av.Codec, encoding: Encoding) -> bool:
    """Only x264 takes a new limit while it runs. A better quality than the usual one is a wish for more bytes."""
    return codec.name == "libx264" and not encoding.bitrate and (encoding.crf is None or encoding.crf >= _LIVE_CRF)


def allowed_rate(source_rate: float, info: VideoInfo) -> float:
    """In bits a second, as `source_rate` is."""
    floor = _FLOOR_AT_A_MEGAPIXEL * (info.width * info.height * float(info.pace.rate) / 1e6) ** 0.75
    return min(max(_TIMES_THE_SOURCE * source_rate, floor), _MOST)


def expected_rate(source_rate: float, info: VideoInfo) -> float:
    """For planning a disk."""
    return min(allowed_rate(source_rate, info), _AMPLE * info.width * info.height * float(info.pace.rate))


class RateCap:
    """An encoder that always runs at its limit has nothing left for a walker or a key frame.

    So where bits are short it aims lower, at `crf`, and makes half as many key frames.
    """

    def __init__(self, context: Any, info: VideoInfo, encoding: Encoding, source_rate: float) -> None:
        """Before the encoder is opened."""
        self._context, self._info = context, info
        self._interval = self._stated_interval = float(1 / info.pace.rate)
        self._last: float | None = None
        rate, pixels = allowed_rate(source_rate, info), info.width * info.height
        context.max_bit_rate = round(rate)
        context.rc_buffer_size = round(max(_BUFFER_SECONDS * rate, _BUFFER_BITS_A_PIXEL * pixels))
        affordable = _LIVE_CRF + 6 * math.log2(_AMPLE * pixels / (rate * self._interval))  # six steps halve the bits
        self.crf = max(encoding.crf or _LIVE_CRF, min(round(affordable), _COARSEST_CRF))
        self.key_seconds = KEY_SECONDS * (2 if affordable > _COARSEST_CRF else 1)

    def follow(self, source_rate: float, time: float) -> None:
        """Before each frame. x264 goes by the stated frame rate, which cameras seldom keep."""
        if self._last is not None:
            self._interval += 0.1 * (min(time - self._last, 10 * self._interval) - self._interval)
        self._last = time
        rate = allowed_rate(source_rate, self._info) * self._interval / self._stated_interval
        self._context.max_bit_rate = round(min(rate, _MOST))
