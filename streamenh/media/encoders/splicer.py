"""Makes one stream of the packets from several runs of an encoder, each of which began with a key frame."""

import heapq
from fractions import Fraction
from typing import Any

import av

_SPLICEABLE = (
    *("libx264", "libx265", "libvpx", "libvpx-vp9", "libsvtav1", "ffv1"),
    *("mpeg4", "mpeg2video", "mpeg1video", "msmpeg4", "wmv2", "flv"),
)


def can_be_spliced(codec: av.Codec) -> bool:
    """GIF and APNG build each frame on the one before, and hardware encoders allow few sessions."""
    return codec.name in _SPLICEABLE or (codec.intra_only and codec.name not in ("gif", "apng"))


class Splicer:
    """With B-frames, each run makes up its first decoding times. They become those that one run would have given."""

    def __init__(self, stream: Any, base: Fraction) -> None:
        self._stream, self._base = stream, base
        self._unused: list[int] = []  # a heap of the presentation times that have not been a decoding time yet
        self._first = self._own_dts = 0
        self._held: Any = None

    def push(self, packet: Any) -> list[av.Packet]:
        """Gives the packet before."""
        held, self._own_dts = self._held, packet.dts
        if held is None:
            self._first = packet.pts
        else:  # two frames may fall on one tick of a coarse clock
            packet.pts = max(packet.pts, held.dts + 1)
        heapq.heappush(self._unused, packet.pts)
        if packet.dts >= self._first or (held is not None and held.dts >= self._first):
            packet.dts = heapq.heappop(self._unused)
        packet.stream, packet.time_base, self._held = self._stream, self._base, packet
        return [] if held is None else [held]

    def flush(self) -> list[av.Packet]:
        """The very last packet keeps its decoding time, which the encoder has made to cover a pause at the end."""
        self._held.dts = max(self._held.dts, self._own_dts)
        return [self._held]
