"""One H.264 transport stream that viewers can join at any time."""

import io
from collections.abc import Callable
from dataclasses import replace

from ...settings.groups import Encoding
from ..encoders.containers import CONTAINERS
from .feed import Sound
from .sinks import LiveMuxer, Shot, Sink

_PACKET = 188
# So the table of programmes comes only before key frames, and marks the places to join.
_CONTAINER = replace(CONTAINERS["mpegts"], stream_options={"pat_period": "3600"})


class _Tap(io.BytesIO):
    def seekable(self) -> bool:
        return False

    def take(self) -> bytes:
        data = self.getvalue()
        self.seek(0)
        self.truncate()
        return data


class TransportSink(Sink):
    """Calls `deliver` with whole packets."""

    def __init__(self, encoding: Encoding, deliver: Callable[[bytes], None], first: Shot) -> None:
        self._tap, self._deliver = _Tap(), deliver
        if not (encoding.codec or "").startswith("h264_"):  # a hardware encoder
            encoding = replace(encoding, codec="libx264")
        self._muxer = LiveMuxer(self._tap, _CONTAINER, first, encoding, "stream.ts")

    def write(self, item: Shot | Sound) -> None:
        self._muxer.write(item)
        if data := self._tap.take():
            self._deliver(data)

    def close(self) -> None:
        self._muxer.close()


def from_first_key_frame(data: bytes) -> bytes:
    """Empty if none starts in `data`."""
    tables = (at for at in range(0, len(data), _PACKET) if data[at + 1] & 0x1F == 0 and data[at + 2] == 0)
    return data[next(tables, len(data)) :]
