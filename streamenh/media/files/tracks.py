"""Carries a recording's sound, subtitles and telemetry into an output: copied where it can be, else converted."""

import contextlib
import io
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any

import av
from av.container import OutputContainer
from av.stream import Stream
from av.subtitles.subtitle import AssSubtitle, SubtitleSet

from ..clock import packet_time
from ..encoders.audio import AudioEncoder
from ..encoders.containers import Container
from ..frames import fraction
from .sound_survey import SoundFormat, format_of

_MILLISECOND = Fraction(1, 1000)
# ISO 639-2 has two codes for these languages, and the QuickTime muxer knows only one.
_QUICKTIME_LANGUAGES = {
    "deu": "ger",
    "fre": "fra",
    "nld": "dut",
    "zho": "chi",
    "ell": "gre",
    "isl": "ice",
    "fas": "per",
}
_TRANSPORTED_DATA = ("klv", "timed_id3", "bin_data")
_STALE_TAGS = (
    "encoder",
    "duration",
    "bps",
    "number_of_",
    "_statistics_",
    "major_brand",
    "minor_version",
    "compatible_",
)


class Cue:
    """A packet of a track. However many outputs need it decoded, that happens once."""

    def __init__(self, packet: av.Packet) -> None:
        self.packet = packet
        self.undecodable = False
        self._decoded: list[Any] | None = None

    @property
    def decoded(self) -> list[Any]:
        """No cached_property, whose one lock would let one source decode at a time on Python 3.11."""
        if self._decoded is None:
            try:
                self._decoded = self.packet.decode()
            except av.FFmpegError:  # a damaged packet becomes a gap
                self._decoded, self.undecodable = [], True
        return self._decoded


def ending_of(stream: Stream) -> Cue:
    """It holds nothing, and decodes to what the decoder has held back."""
    packet: av.Packet = av.Packet()
    packet.stream = stream
    return Cue(packet)


class Track(ABC):
    stream: Any
    damaged = 0  # packets that were left out

    @abstractmethod
    def packets(self, cue: Cue) -> Iterable[av.Packet]: ...

    def flush(self) -> Iterable[av.Packet]:
        return []

    def losses(self) -> list[str]:
        return [f"{self.damaged} damaged packet(s)"] if self.damaged else []


def copy_of_packet(source: av.Packet, *, with_side_data: bool = True) -> av.Packet:
    packet: av.Packet = av.Packet(source.size)
    packet.update(bytes(source))
    packet.pts, packet.dts, packet.duration = source.pts, source.dts, source.duration or 0
    packet.time_base, packet.is_keyframe = source.time_base, source.is_keyframe
    for side_data in source.iter_sidedata() if with_side_data else ():
        packet.set_sidedata(side_data)
    return packet


def kept_tags(tags: dict[str, str]) -> dict[str, str]:
    return {name: value for name, value in tags.items() if not name.lower().startswith(_STALE_TAGS)}


def add_track(
    output: OutputContainer, container: Container, source: Stream, late: bool, changing: SoundFormat | None
) -> Track | None:
    """None if this container has no place for the track.

    `late` says that it starts after time 0, and `changing` is the widest format of sound that has several.
    """
    if source.type == "data" and container.muxer == source.container.format.name == "mpegts":
        is_known = source.name in _TRANSPORTED_DATA
        return _Copied(output.add_stream_from_template(source)) if is_known else None
    if source.codec_context is None:
        return None
    codec = source.codec_context.codec.canonical_name
    track: Track | None = None
    if source.type == "audio" and container.audio:
        expected = container.copied_audio is None or codec in container.copied_audio
        if changing and not (container.muxer == source.container.format.name == "mpegts"):
            expected = False
        if expected and not (late and container.constant_rate) and muxer_takes(container, source):
            track = _Copied(output.add_stream_from_template(source))
        else:
            track = _Sound(output, container, source, changing)
    elif source.type == "subtitle":
        if codec in container.copied_subtitles and muxer_takes(container, source):
            track = _Copied(output.add_stream_from_template(source))
        elif container.subtitles and source.codec_context.codec.text_sub:
            track = _Text(output, container.subtitles, source)
    if track:
        track.stream.metadata.update(kept_tags(source.metadata))
        if container.muxer == "mov" and source.language in _QUICKTIME_LANGUAGES:
            track.stream.metadata["language"] = _QUICKTIME_LANGUAGES[source.language]
        track.stream.disposition = source.disposition
    return track


def add_telemetry(output: OutputContainer, source: Stream) -> Track:
    """To an MP4 or a MOV. Either muxer can describe only a GoPro's, and the first takes no other."""
    stream = (
        output.add_data_stream("bin_data") if output.format.name == "mp4" else output.add_stream_from_template(source)
    )
    stream.time_base = source.time_base
    stream.metadata.update(kept_tags(source.metadata))
    return _Copied(stream)


def muxer_takes(container: Container, source: Stream) -> bool:
    try:
        with av.open(io.BytesIO(), "w", format=container.muxer) as trial:
            trial.add_stream_from_template(source)
            trial.start_encoding()
            with contextlib.suppress(av.FFmpegError):  # an empty track may upset the trailer
                trial.close()
    except (ValueError, av.FFmpegError):
        return False
    return True


class _Copied(Track):
    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        self._last: int | None = None
        self._next = 0

    def packets(self, cue: Cue) -> Iterator[av.Packet]:
        source = cue.packet
        if not source.size:
            return
        stamp = source.dts if source.dts is not None else source.pts if source.pts is not None else self._next
        if self._last is not None and stamp <= self._last:
            if self.stream.type == "audio" and self._last - stamp > 2 * (source.duration or 0) > 0:
                return  # an overlap at a join
            stamp = self._last + max(1, round(_MILLISECOND / source.time_base))
        if self.stream.type == "audio" and source.is_corrupt:
            self.damaged += 1
            return
        self._last, self._next = stamp, stamp + (source.duration or 0)
        packet = copy_of_packet(source)
        packet.pts, packet.dts, packet.is_keyframe = stamp, stamp, True
        if self.stream.type != "audio" and stamp < 0:  # it was already showing at --start
            packet.pts, packet.dts, packet.duration = 0, 0, max(0, (source.duration or 0) + stamp)
        packet.stream = self.stream
        yield packet


class _Sound(Track):
    def __init__(self, output: OutputContainer, container: Container, source: Any, wanted: SoundFormat | None) -> None:
        rate, layout = wanted or format_of(source)
        self._encoder = AudioEncoder(
            output, container.audio or "", rate, layout, fill=math.inf if container.constant_rate else 0
        )
        self.stream = self._encoder.stream
        self._changes = wanted is not None
        self._channels = self.stream.codec_context.channels

    def flush(self) -> list[av.Packet]:
        return self._encoder.flush()

    def packets(self, cue: Cue) -> Iterator[av.Packet]:
        # Between a transport stream's own stamps, FFmpeg counts on at the first sample rate.
        guessed = self._changes and cue.packet.pos is None
        for index, frame in enumerate(cue.decoded):
            yield from self._encoder.encode(frame, None if index or guessed or frame.pts is None else frame.time)
        self.damaged += cue.undecodable

    def losses(self) -> list[str]:
        had, has = self._encoder.most_channels, self._channels
        return super().losses() + ([f"the separation of {had} channels (mixed into {has})"] if had > has else [])


class _Text(Track):
    def __init__(self, output: OutputContainer, codec: str, source: Any) -> None:
        source.codec_context.open(strict=False)
        self.stream = output.add_stream(codec, time_base=_MILLISECOND)
        self.stream.codec_context.subtitle_header = source.codec_context.subtitle_header
        self.stream.time_base = _MILLISECOND
        self._last = -1

    def packets(self, cue: Cue) -> Iterator[av.Packet]:
        start = round((packet_time(cue.packet) or 0) / _MILLISECOND)
        end = start + round((cue.packet.duration or 0) * (fraction(cue.packet.time_base) or 0) / _MILLISECOND)
        lines = cue.decoded
        self.damaged += cue.undecodable
        for line in lines:
            if isinstance(line, AssSubtitle) and line.dialogue:
                self._last = max(start, self._last + 1)
                text = SubtitleSet.create(line.ass, 0, max(end - self._last, 1), self._last)
                packet = self.stream.codec_context.encode_subtitle(text)
                packet.time_base, packet.stream, packet.is_keyframe = _MILLISECOND, self.stream, True
                yield packet
