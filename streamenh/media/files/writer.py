"""Writes one output of a file job: the new video, with all else that the recording holds."""

import contextlib
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import av
from av.stream import Disposition, Stream

from ...errors import InputError, UsageError, writing
from ...settings.groups import Settings
from ..clock import packet_time
from ..encoders.containers import Container
from ..encoders.splicer import Splicer
from ..encoders.video import VideoEncoder
from ..frames import fraction, side_data
from ..locations import Kind, Location, ffmpeg_name
from ..shaper import VideoInfo
from .annotations import annotations_of
from .atomic import AtomicFile, is_stream
from .boxes import extend_video_entry, replace_entry, sample_entries
from .reader import Reader
from .sound_survey import SoundFormat
from .tracks import Cue, Track, add_telemetry, add_track, kept_tags

# Time codes, hints for streaming, a GoPro's means of repair, and an iPhone's notes on the old picture.
_NO_TELEMETRY = (b"tmcd", b"rtp ", b"fdsc", b"mebx")


def _telemetry_of(reader: Reader) -> dict[int, bytes]:
    """The sample entries of an MP4's data tracks, such as GPS, by the stream's index."""
    streams, source = reader.container.streams.data, reader.source
    if not (streams and reader.format == "mov" and source.is_plain_file):
        return {}
    entries = sample_entries(source.path)
    unwanted = (*_NO_TELEMETRY, *[b"text", b"tx3g"] * bool(reader.container.chapters()))
    return {each.index: entry for each in streams if (entry := entries.get(each.id)) and entry[4:8] not in unwanted}


class Writer:
    """Everything that can be refused is refused on entering. The output appears on `commit`."""

    def __init__(
        self,
        output: Location,
        container: Container,
        reader: Reader,
        info: VideoInfo,
        settings: Settings,
        changing: dict[int, SoundFormat],
        cleanup: contextlib.ExitStack,
    ) -> None:
        self._name, self._container, encoding = output, container, settings.encoding
        self._file = None if is_stream(output) else cleanup.enter_context(AtomicFile(output, encoding.overwrite))
        path = self._file.path if self._file else output.path
        annotations = annotations_of(reader.video, reader.sample)
        if annotations.needs_dolby:
            raise InputError(
                f"{reader.source}: is Dolby Vision profile 5, whose colours cannot be read; convert it to HDR10"
            )
        keeps_projection = self._file and container.turns and not settings.side_by_side
        self._projection = annotations.projection if keeps_projection else b""
        self._telemetry = _telemetry_of(reader) if self._file and container.muxer in ("mp4", "mov") else {}
        options = self._options(reader)
        name = "pipe:1" if output.kind is Kind.PIPE else ffmpeg_name(path)
        self._output = av.open(name, "w", format=container.muxer, container_options=options)
        cleanup.callback(self._abandon)
        self.video = VideoEncoder(self._output, container, reader.sample, info, encoding, live=False, name=output)
        self.video.stream.metadata.update(kept_tags(reader.video.metadata))
        self._dropped = [*self.video.losses, *annotations.lost]
        if not self._projection:
            tagged = container.muxer in ("matroska", "webm") and "stereo_mode" in reader.video.metadata
            self._dropped += [name for name in annotations.in_projection if not (tagged and "stereo" in name)]
        if "A53_CC" in side_data(reader.sample) and (settings.side_by_side or not self.video.keeps_captions):
            self._dropped.append("embedded captions")
        self._whole = not settings.start and settings.duration is None
        self._written: set[int] = set()
        self._splicer: Splicer | None = None
        self._kinds = [stream.type for stream in reader.container.streams]
        self.tracks: dict[int, Track] = {}
        for stream in reader.container.streams:
            if stream.index != reader.video.index:
                self._add(stream, reader.origin, changing.get(stream.index))
        self._copy_tags(reader)
        if container.muxer == "yuv4mpegpipe" and not info.pace.steady:
            self._dropped.append("the frames' own times")
        with self._errors():
            try:
                self._output.start_encoding()
            except (av.error.ArgumentError, av.error.InvalidDataError, av.error.PatchWelcomeError):
                codec = self.video.stream.codec_context.name
                raise UsageError(f"{output}: the {container.muxer} container cannot hold this {codec} video") from None

    def _options(self, reader: Reader) -> dict[str, str]:
        options = dict(self._container.file_options if self._file else self._container.stream_options)
        if self._projection or self._entries_to_mend():
            del options["movflags"]  # the index stays at the end, where it can grow
        if self._container.turns and any("." in name for name in reader.container.metadata):
            options["movflags"] = options.get("movflags", "") + "+use_metadata_tags"  # a phone maker's own
        return options

    def _entries_to_mend(self) -> dict[int, bytes]:
        return {index: entry for index, entry in self._telemetry.items() if entry[4:8] != b"gpmd"}

    def losses(self) -> list[str]:
        """What was left out. Ask after `finish`."""
        found = list(self._dropped)
        for index, track in self.tracks.items():
            name = f"{self._kinds[index]} track {index}"
            if index not in self._written and track.damaged:
                found.append(f"{name}, which cannot be decoded")
            elif index not in self._written and self._whole and self._kinds[index] == "audio":
                found.append(f"{name}, which is empty")
            else:
                found += [f"{loss} of {name}" for loss in track.losses()]
        return found

    def _add(self, stream: Stream, origin: Fraction, changing: SoundFormat | None) -> None:
        late = (stream.start_time or 0) * (fraction(stream.time_base) or 0) - origin > 0.03
        if stream.index in self._telemetry:
            self.tracks[stream.index] = add_telemetry(self._output, stream)
        elif track := add_track(self._output, self._container, stream, late, changing):
            self.tracks[stream.index] = track
        elif stream.type == "attachment" and self._container.muxer == "matroska":
            self._output.add_stream_from_template(stream)
        elif stream.disposition & Disposition.attached_pic:
            self._dropped.append("cover art")
        elif stream.type != "data" or not self._is_remade(stream):
            codec = f" ({stream.codec_context.name})" if stream.codec_context else ""
            self._dropped.append(f"{stream.type} track {stream.index}{codec}")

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
        if not self._container.holds_tags and tags.keys() - {"timecode", "language"}:
            self._dropped.append("tags such as the title and date")
        if self.video.stream.metadata.pop("alpha_mode", None) or self.video.stream.metadata.pop("ALPHA_MODE", None):
            self._dropped.append("transparency")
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
            self._dropped.append("chapters")

    def _errors(self) -> contextlib.AbstractContextManager[None]:
        return writing(self._name, (av.FFmpegError, OSError))

    def _mux(self, packets: Iterable[av.Packet], track: int = -1) -> None:
        for packet in packets:
            self._written.add(track)
            self._output.mux_one(packet)

    def write_frame(self, frame: av.VideoFrame, time: Fraction, length: Fraction) -> None:
        with self._errors():
            self._mux(self.video.encode(frame, time, length))

    def write_coded(self, packet: av.Packet) -> float:
        """In place of frames: what encoders like `video` have made of them, in order. Returns its time."""
        self._splicer = self._splicer or self.video.splicer()
        with self._errors():
            self._mux(self._splicer.push(packet))
        return float(packet_time(packet) or 0)

    def write_cue(self, cue: Cue) -> None:
        if track := self.tracks.get(cue.packet.stream_index):
            with self._errors():
                self._mux(track.packets(cue), cue.packet.stream_index)

    def finish(self) -> None:
        with self._errors():
            self._mux((self._splicer or self.video).flush())
            for index, track in self.tracks.items():
                self._mux(track.flush(), index)
            self._output.close()
            if self._file and self._projection:
                extend_video_entry(self._file.path, self._projection)
            for index, entry in self._entries_to_mend().items():
                if self._file and index in self._written:  # the muxer leaves an empty track out
                    written = [each for each in self.tracks if each in self._written]
                    replace_entry(self._file.path, 1 + written.index(index), entry)

    def commit(self) -> None:
        if self._file:
            self._file.commit()

    def _abandon(self) -> None:
        with contextlib.suppress(av.FFmpegError):
            self._output.close()
