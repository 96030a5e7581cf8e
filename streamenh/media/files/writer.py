"""Writes one output of a file job: the new video, with all else that the recording holds."""

import contextlib
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any

import av
from av.stream import Disposition, Stream

from ...errors import UsageError, cannot_write
from ...settings.groups import Encoding
from ..encoders.containers import Container
from ..encoders.video import VideoEncoder
from ..frames import fraction
from ..limits import LENIENT_TAGS
from ..locations import Kind, Location, ffmpeg_name
from ..shaper import VideoInfo
from .atomic import AtomicFile, is_stream
from .reader import Reader
from .tracks import Cue, Track, add_track, kept_tags


class Writer:
    """Everything that can be refused is refused on entering. The output appears on `commit`."""

    def __init__(
        self,
        output: Location,
        container: Container,
        reader: Reader,
        info: VideoInfo,
        encoding: Encoding,
        cleanup: contextlib.ExitStack,
    ) -> None:
        self._name, self._container = output, container
        self._file = None if is_stream(output) else cleanup.enter_context(AtomicFile(output, encoding.overwrite))
        path = self._file.path if self._file else output.path
        options = container.file_options if self._file else container.stream_options
        name = "pipe:1" if output.kind is Kind.PIPE else ffmpeg_name(path)
        self._output = av.open(name, "w", format=container.muxer, container_options=options, **LENIENT_TAGS)
        cleanup.callback(self._abandon)
        self._video = VideoEncoder(self._output, container, reader.sample, info, encoding, live=False, name=output)
        self._video.stream.metadata.update(kept_tags(reader.video.metadata))
        self.dropped = list(self._video.losses)
        self.tracks: dict[int, Track] = {}
        for stream in reader.container.streams:
            if stream.index != reader.video.index:
                self._add(stream, reader.origin)
        self._copy_tags(reader)
        if container.muxer == "yuv4mpegpipe" and not info.pace.steady:
            self.dropped.append("the frames' own times")
        with self._errors():
            try:
                self._output.start_encoding()
            except (av.error.ArgumentError, av.error.InvalidDataError, av.error.PatchWelcomeError):
                codec = self._video.stream.codec_context.name
                raise UsageError(f"{output}: the {container.muxer} container cannot hold this {codec} video") from None

    def _add(self, stream: Stream, origin: Fraction) -> None:
        late = (stream.start_time or 0) * (fraction(stream.time_base) or 0) - origin > 0.03
        if track := add_track(self._output, self._container, stream, late):
            self.tracks[stream.index] = track
        elif stream.type == "attachment" and self._container.muxer == "matroska":
            self._output.add_stream_from_template(stream)
        elif stream.disposition & Disposition.attached_pic:
            self.dropped.append("cover art")
        elif stream.type != "data" or not self._is_remade(stream):
            codec = f" ({stream.codec_context.name})" if stream.codec_context else ""
            self.dropped.append(f"{stream.type} track {stream.index}{codec}")

    def _is_remade(self, stream: Stream) -> bool:
        """MP4 stores a timecode and chapters as tracks, which the muxer makes anew from the tags."""
        if "timecode" in stream.metadata:
            return self._container.turns
        return stream.name == "bin_data" and bool(stream.container.chapters())

    def _copy_tags(self, reader: Reader) -> None:
        tags = kept_tags(reader.container.metadata)
        if place := tags.get("com.apple.quicktime.location.ISO6709"):
            tags.setdefault("location", place)
        self._output.metadata.update(tags)
        if self._video.stream.metadata.pop("alpha_mode", None) or self._video.stream.metadata.pop("ALPHA_MODE", None):
            self.dropped.append("transparency")
        start = float(reader.origin) + reader.framing.start
        chapters: list[Any] = []
        for chapter in reader.container.chapters():
            base = fraction(chapter["time_base"]) or 1
            first, last = (
                min(max(chapter[edge] * base - start, 0), reader.framing.duration or 1e9) for edge in ("start", "end")
            )  # type: ignore[literal-required]
            if last > first:
                times = {"start": round(first * 1000), "end": round(last * 1000), "time_base": Fraction(1, 1000)}
                chapters.append(chapter | times | {"id": len(chapters) + 1})
        if chapters and self._container.chapters:
            self._output.set_chapters(chapters)
        elif chapters:
            self.dropped.append("chapters")

    @contextlib.contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except av.FFmpegError as error:
            raise cannot_write(self._name, error) from None

    def _mux(self, packets: Iterable[av.Packet]) -> None:
        for packet in packets:
            self._output.mux_one(packet)

    def write_frame(self, frame: av.VideoFrame, time: Fraction, length: Fraction) -> None:
        with self._errors():
            self._mux(self._video.encode(frame, time, length))

    def write_cue(self, cue: Cue) -> None:
        if track := self.tracks.get(cue.packet.stream_index):
            with self._errors():
                self._mux(track.packets(cue))

    def finish(self) -> None:
        with self._errors():
            self._mux(self._video.flush())
            for track in self.tracks.values():
                self._mux(track.flush())
            self._output.close()

    def commit(self) -> None:
        if self._file:
            self._file.commit()

    def _abandon(self) -> None:
        with contextlib.suppress(av.FFmpegError):
            self._output.close()
