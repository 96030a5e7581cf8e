"""Writes a source's own packets into a file."""

import contextlib
from fractions import Fraction
from typing import Any

import av

from ....errors import UsageError
from ...encoders.audio import AudioEncoder
from ...encoders.containers import Container
from ...encoders.parameter_sets import whole_sets_in
from ...files.tracks import muxer_takes
from ...limits import PIXEL_LIMIT
from ..capture.feed import TIME_BASE
from ..capture.tap import Coded, Tracks, add_stream_like
from ..outputs.sinks import SILENCE_FILLED, Muxer

PLAIN_SAMPLES = "pcm_s16le"  # which lose nothing
_LEAST_STEP = round(Fraction(1, 1000) / TIME_BASE)  # ticks; Matroska counts in milliseconds


def holds_sound(container: Container, audio: Any) -> bool:
    """As it is. Most cameras send G.711, which has a place in QuickTime's container but in few others."""
    expected = container.copied_audio is None or container.muxer == "mov"
    expected |= audio.codec_context.codec.canonical_name in (container.copied_audio or ())
    return expected and muxer_takes(container, audio)


def codec_for_sound(container: Container) -> str | None:
    """For sound that it cannot hold as it is."""
    return PLAIN_SAMPLES if container.muxer in ("matroska", "mov") else container.audio


class CopyMuxer(Muxer[Coded]):
    """From time 0, which is that of `first`, a key frame. Only sound that the container cannot hold is encoded anew."""

    def __init__(self, file: Any, container: Container, first: Coded, name: object) -> None:
        super().__init__(file, container, name)
        self._tracks, self._origin = first.tracks, first.time
        self._video, self._audio = self._add_video(container, first), None
        self._last_ticks = {True: -_LEAST_STEP, False: -_LEAST_STEP}  # by `is_video`
        self._encoder: AudioEncoder | None = None
        if (audio := first.tracks.audio) and holds_sound(container, audio):
            self._audio = self._output.add_stream_from_template(audio)
        elif audio and (codec := codec_for_sound(container)):
            self._tracks = Tracks(first.tracks.video, audio)  # for a decoder that no other file has used
            self._decoder = self._tracks.audio.codec_context
            sound_format = self._decoder.sample_rate, self._decoder.layout.name
            self._encoder = AudioEncoder(self._output, codec, *sound_format, fill=SILENCE_FILLED)
        try:
            self._output.start_encoding()
        except av.FFmpegError:
            raise self._refusal(container) from None

    def _refusal(self, container: Container) -> UsageError:
        codec = self._tracks.video.codec_context.codec.canonical_name
        return UsageError(f"{self._name}: the {container.muxer} container cannot hold the source's {codec}; try .mkv")

    def _add_video(self, container: Container, first: Coded) -> Any:
        codec = first.tracks.video.codec_context.codec.canonical_name
        if container.only_video and codec not in container.only_video:
            raise self._refusal(container)
        try:
            stream = add_stream_like(self._output, first.tracks.video)
        except ValueError:
            raise self._refusal(container) from None
        # What was found on connecting may be outdated, or missing if the first key frame came late.
        context, stream.time_base = stream.codec_context, TIME_BASE
        sets = whole_sets_in(first.packet, codec, context.extradata)
        if sets:
            context.extradata = sets
        if (sets or not context.width) and (frame := _decoded(first)):
            context.width, context.height, context.pix_fmt = frame.width, frame.height, frame.format.name
        return stream

    def takes(self, item: Coded) -> bool:
        return item.tracks is self._tracks or item.tracks.format == self._tracks.format

    def write(self, item: Coded) -> None:
        if stream := self._video if item.is_video else self._audio:
            self._mux(lambda: [self._placed(item, stream)])
        elif encoder := self._encoder:
            self._mux(lambda: self._converted(item, encoder))

    def _placed(self, item: Coded, stream: Any) -> av.Packet:
        """Sound from just before the file's first frame is squeezed in after it, so that none is lost."""
        packet = item.packet  # which nobody else holds
        ticks = max(round((item.time - self._origin) / TIME_BASE), self._last_ticks[item.is_video] + _LEAST_STEP)
        self._last_ticks[item.is_video] = ticks
        packet.stream, packet.time_base, packet.duration = stream, TIME_BASE, round(item.length / TIME_BASE)
        packet.dts, packet.pts = ticks, max(ticks, round((item.shown - self._origin) / TIME_BASE))
        return packet

    def _converted(self, item: Coded, encoder: AudioEncoder) -> list[av.Packet]:
        sounds = []
        with contextlib.suppress(av.FFmpegError):  # a damaged packet becomes a gap
            sounds = self._decoder.decode(item.packet)
        times = [item.time - self._origin, *[None] * len(sounds)]
        return [packet for sound, time in zip(sounds, times, strict=False) for packet in encoder.encode(sound, time)]

    def close(self) -> None:
        try:
            self._finish(lambda: self._encoder.flush() if self._encoder else [])
        finally:
            if self._encoder:
                self._encoder.release()
                self._encoder = None


def _decoded(key: Coded) -> av.VideoFrame | None:
    decoder = av.CodecContext.create(key.tracks.video.codec_context.codec)
    decoder.thread_count, decoder.options = 1, dict(PIXEL_LIMIT)
    with contextlib.suppress(av.FFmpegError):
        return next(iter(decoder.decode(key.packet) + decoder.decode(None)), None)  # type: ignore[attr-defined]
    return None
