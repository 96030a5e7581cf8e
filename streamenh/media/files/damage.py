"""Keeps count of what is wrong with a recording while it is read."""

from fractions import Fraction
from typing import Any, NamedTuple

import av

from ..frames import fraction

_USUAL_HEADER, _LARGEST_HEADER = 188, 4096  # bytes between packets
_FRAME_FOR_EACH_PACKET = ("h264", "hevc", "mpeg1video", "mpeg2video")


class Tally(NamedTuple):
    """What decoding has found, in frames."""

    unreadable: int = 0
    patched: int = 0
    dropped: int = 0  # by the decoder, without a word
    gaps: int = 0  # in a steady rate


class Damage:
    def __init__(self, format: str) -> None:
        self._format = format
        self.unreadable = 0  # packets on which the decoder failed
        self.broken_by = ""  # the demuxer's error
        self._patched = self._video_packets = self._read_up_to = 0
        self._has_holes = self._has_fields = False
        self._awaited: set[int] = set()
        self._latest = 0

    def read(self, packet: av.Packet, is_video: bool) -> None:
        """Demuxers pass over garbage without a word. It shows as bytes that belong to no packet."""
        self._has_holes |= packet.is_corrupt
        self._video_packets += is_video
        if is_video and packet.pos is not None and self._format not in ("mov", "concat"):
            # Only the video's places are compared: tracks do not come out in the order that they are stored in.
            self._has_holes |= 0 < self._read_up_to < packet.pos - _LARGEST_HEADER
            self._read_up_to = packet.pos
        if self._read_up_to:
            self._read_up_to += packet.size * 11 // 10 + _USUAL_HEADER

    def expect_frame(self, packet: av.Packet) -> None:
        """Decoders drop frames without a word, such as those before the first key frame."""
        if packet.pts is not None and not packet.is_discard and not self._has_fields:
            self._awaited.add(packet.pts)

    def got(self, frame: av.VideoFrame) -> None:
        self._patched += frame.is_corrupt
        self._has_fields |= frame.interlaced_frame  # each field may have a packet of its own
        self._awaited.discard(frame.pts)
        self._latest = frame.pts or 0

    def tally(self, video: Any, gaps: int, *, ended: bool) -> Tally:
        """Until it has `ended`, frames after the latest may still come."""
        countable = video.codec_context.name in _FRAME_FOR_EACH_PACKET and not self._has_fields
        dropped = sum(ended or pts < self._latest for pts in self._awaited) if countable else 0
        return Tally(self.unreadable, self._patched, dropped, gaps)

    def warnings(
        self, video: Any, tally: Tally, reached: Fraction | None, origin: Fraction, rate: Fraction
    ) -> list[str]:
        """`reached` is None unless it was read to its end."""
        lost = max(tally.unreadable, 0 if reached is None else tally.dropped, tally.gaps if self._has_holes else 0)
        lost += 0 if reached is None else self._missing(video, reached, origin, rate)
        found = []
        if lost:
            found.append(f"{lost} frames could not be read")
        if tally.patched:
            found.append(f"{tally.patched} frames are damaged and were patched")
        if self.broken_by and not lost:
            found.append(f"part of it could not be read ({self.broken_by})")
        return [f"the recording is damaged or cut off: {', and '.join(found)}"] if found else []

    def _missing(self, video: Any, reached: Fraction, origin: Fraction, rate: Fraction) -> int:
        """The frames that the file promises but does not hold."""
        base = fraction(video.time_base) or 0
        if self._format == "mov":
            return max(0, len(video.index_entries) - self._video_packets)
        if self._format == "avi":
            promised = video.frames * base
        elif self._format == "asf":  # the container's length would count a late track's delay twice
            promised = (video.duration or 0) * base - origin
        elif self._format in ("matroska", "flv") and not video.container.streams.subtitles:
            promised = Fraction(video.container.duration or 0, av.time_base) - origin
        else:
            return 0
        short = (promised - reached) * rate
        return round(short) if short > 4 and promised - reached > Fraction(1, 4) else 0
