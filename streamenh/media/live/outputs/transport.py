"""One H.264 encode that viewers can join at any time, as a transport stream and as RTP."""

import contextlib
import math
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import av

from ....disk import Drain
from ....errors import cannot_write
from ....settings.groups import Encoding
from ...encoders.containers import CONTAINERS
from ..capture.feed import Sound
from .rtp import Packetiser, RtpPacket, audio_description, video_description
from .sinks import FramePair, LiveMuxer
from .stand_ins import shown_again

_PACKET = 188
_CLOSEST_FRAMES = 0.001  # seconds
_CLOSEST_KEYS = 0.3  # seconds; viewers who keep joining must not make every frame a key frame
# So the table of programmes comes only before key frames, and marks the places to join.
_CONTAINER = replace(CONTAINERS["mpegts"], stream_options={"pat_period": "3600"})


class Batch(NamedTuple):
    """What one frame, or one piece of sound, gave."""

    transport: bytes  # whole packets, which lag while the other track is awaited
    rtp: list[RtpPacket] | None  # None while nobody wants any
    description: list[list[str]] | None  # with a key frame: the lines of SDP for each track

    @property
    def size(self) -> int:
        return max(len(self.transport), sum(len(packet.data) for packet in self.rtp or ()))


class TransportSink(LiveMuxer):
    """Set `key_wanted` for a key frame soon, and `rtp_wanted` for RTP.

    A frame that a stand-in has overtaken follows that at once.
    """

    def __init__(
        self,
        encoding: Encoding,
        deliver: Callable[[Batch], None],
        first: FramePair,
        key_wanted: threading.Event | None = None,
        rtp_wanted: threading.Event | None = None,
    ) -> None:
        self._rtp_wanted = rtp_wanted or threading.Event()
        self._drain, self._deliver, self._key_wanted = Drain(), deliver, key_wanted or threading.Event()
        if not (encoding.codec or "").startswith("h264_"):  # a hardware encoder
            encoding = replace(encoding, codec="libx264")
        super().__init__(self._drain, _CONTAINER, first, encoding, "the H.264 stream")
        self._began = time.time()
        self._last_frame = self._last_key = -math.inf
        self._encoded: list[av.Packet] = []
        self._packetisers: dict[int, Packetiser] = {}

    def write(self, item: FramePair | Sound) -> None:
        if isinstance(item, FramePair):
            if item.time < self._last_frame + _CLOSEST_FRAMES:
                item = shown_again(item, self._last_frame + _CLOSEST_FRAMES)
            self._last_frame = item.time
            if self._key_wanted.is_set() and item.time >= self._last_key + _CLOSEST_KEYS:
                self._key_wanted.clear()
                self._video.force_key()
        super().write(item)
        try:
            batch = self._batch()
        except av.FFmpegError as error:
            raise cannot_write(self._name, error) from None
        if batch.transport or batch.rtp or batch.description:
            self._deliver(batch)

    def _mux(self, make: Callable[[], list[av.Packet]], then_close: bool = False) -> None:
        def make_and_keep() -> list[av.Packet]:
            self._encoded += (packets := make())
            return packets

        super()._mux(make_and_keep, then_close)

    def _batch(self) -> Batch:
        encoded, self._encoded = self._encoded, []
        rtp: list[RtpPacket] | None = [] if self._rtp_wanted.is_set() else None
        description = None
        for packet in encoded:
            stream: Any = packet.stream
            if stream.type == "video" and packet.is_keyframe:
                self._last_key, description = self._last_frame, [video_description(packet)]
                description += [audio_description(self._audio.stream.codec_context)] if self._audio else []
            if rtp is None:
                continue
            if stream.index not in self._packetisers:
                self._packetisers[stream.index] = Packetiser(stream, self._began)
            rtp += self._packetisers[stream.index].packets_of(packet)
        if rtp is None:
            self._close_packetisers()  # their clocks could not count a long pause
        return Batch(self._drain.take(), rtp, description)

    def _close_packetisers(self) -> None:
        while self._packetisers:
            with contextlib.suppress(av.FFmpegError):
                self._packetisers.popitem()[1].close()

    def close(self) -> None:
        self._close_packetisers()
        super().close()


def from_first_key_frame(data: bytes) -> bytes:
    """Empty if none starts in `data`."""
    tables = (at for at in range(0, len(data), _PACKET) if data[at + 1] & 0x1F == 0 and data[at + 2] == 0)
    return data[next(tables, len(data)) :]
