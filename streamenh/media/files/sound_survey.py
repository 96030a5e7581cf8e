"""Finds AAC tracks whose channels or rate change on the way. Most containers state those once, so a copy breaks."""

import contextlib
from typing import Any, NamedTuple

import av
from av.container import InputContainer

from ...settings.groups import Framing
from ..inputs import open_input
from ..locations import Location
from . import boxes

_MARGIN = 10  # seconds past the wanted part


class SoundFormat(NamedTuple):
    rate: int
    layout: str


def format_of(stream: Any) -> SoundFormat:
    """As it is at the start."""
    return SoundFormat(stream.codec_context.sample_rate, stream.codec_context.layout.name)


def changing_tracks(source: Location, framing: Framing, opened: InputContainer) -> dict[int, SoundFormat]:
    """By index, each with the highest rate and the most channels that it has. Reads through the file, undecoded."""
    suspects = [stream for stream in opened.streams.audio if _may_change(stream, source)]
    if not suspects:
        return {}
    if not source.is_plain_file:
        # There is no reading ahead in a pipe. Broadcasts, where changes are usual, come as transport streams.
        broadcast = suspects if opened.format.name == "mpegts" else []
        return {stream.index: format_of(stream) for stream in broadcast}
    end = None if framing.duration is None else framing.start + framing.duration + _MARGIN
    with open_input(source, framing) as container:
        found = _formats(container, {stream.index for stream in suspects}, end)
    return {
        index: SoundFormat(max(rate for rate, _, _ in formats), max(formats, key=lambda each: each[1])[2])
        for index, formats in found.items()
        if len(formats) > 1
    }


def _may_change(stream: Any, source: Location) -> bool:
    if stream.codec_context is None or not stream.codec_context.name.startswith("aac"):
        return False
    format = stream.container.format.name.partition(",")[0]
    if format == "mov":
        return source.is_plain_file and boxes.has_several_descriptions(source.path)
    return format != "matroska"


def _formats(container: Any, indices: set[int], end: float | None) -> dict[int, list[tuple[int, int, str]]]:
    """For each track, the rate, channel count and layout under each of its headers."""
    seen: dict[int, dict[bytes, tuple[int, int, str]]] = {index: {} for index in indices}
    headers, seconds = dict.fromkeys(indices, b""), dict.fromkeys(indices, 0.0)
    for stream in container.streams:
        if stream.index not in indices:
            stream.discard = av.stream.Discard.all  # type: ignore[attr-defined]
    with contextlib.suppress(av.FFmpegError, IndexError):  # the real reading reports damage
        for packet in container.demux():
            index = packet.stream_index
            if index not in indices or not packet.size:
                continue
            header = headers[index] = _header(packet) or headers[index]
            if header not in seen[index]:
                with contextlib.suppress(av.FFmpegError):
                    for frame in packet.decode():
                        seen[index][header] = frame.sample_rate, frame.layout.nb_channels, frame.layout.name
            seconds[index] += float((packet.duration or 0) * packet.time_base)
            if end is not None and min(seconds.values()) > end:
                break
    return {index: list(dict.fromkeys(formats.values())) for index, formats in seen.items()}


def _header(packet: av.Packet) -> bytes:
    """The bits of an ADTS header that hold the profile, rate and channels, or a new configuration."""
    start = bytes(memoryview(packet)[:4])  # type: ignore[arg-type]
    if len(start) == 4 and start[0] == 0xFF and start[1] & 0xF6 == 0xF0:
        return bytes([start[2] & 0xFD, start[3] & 0xC0])
    return bytes(packet.get_sidedata("new_extradata")) if packet.has_sidedata("new_extradata") else b""
