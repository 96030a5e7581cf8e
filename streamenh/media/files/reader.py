"""Reads a recording from start to end: every frame with its time, and the packets of the tracks that go with it."""

import contextlib
import heapq
import itertools
from collections import deque
from collections.abc import Callable, Generator, Iterator
from fractions import Fraction
from typing import Any

import av
from av.container import InputContainer
from av.stream import Stream

from ...errors import InputError, cause
from ...settings.groups import Framing
from ..clock import USUAL_RATE, FrameClock, Joins, Pace, fine_base, kind_of, measure_pace, packet_time, stated_rates
from ..frames import aborts_scaler, fraction
from ..inputs import open_input, require_size, video_of
from ..locations import Kind, Location
from ..shaper import VideoInfo
from .annotations import crop_of
from .damage import Damage, Tally
from .sound_clocks import SoundClocks

_PROBED_FRAMES = 32
_PROBE_BYTES = 16 * 2**20  # kept while looking for the first frame; past this, a file is opened again instead
_PACKET_COST = 1000  # bytes that a packet takes beyond its data
_SEEKS_EXACTLY = ("mov", "matroska")
_SEEKS_MOSTLY = ("mpegts", "mpeg", "avi", "asf", "flv", "mxf", "nut")
_STAMPS_IN_CODING_ORDER = ("avi", "asf")
_LONGEST_GROUP = 600  # packets held back before --start, to skip their decoding
_SEEK_MARGIN = 2  # seconds before a key frame: some containers seek by decoding time
_KEY_SLACK = Fraction(1, 500)  # seconds; clocks are moved by whole ticks
_TRACK_LAG = 10  # seconds that sound may lie behind the video in a file


class Reader:
    """Opening reads just far enough to learn `info` and a `sample` frame.

    A `hasty` one is for someone who waits. It decodes on several threads, and seeks in any container, which in joined
    recordings can land at the wrong place.
    """

    def __init__(
        self, source: Location, framing: Framing, container: InputContainer | None = None, *, hasty: bool = False
    ) -> None:
        self.source, self.framing, self._hasty = source, framing, hasty
        self._start = Fraction(framing.start).limit_denominator(10**6)
        self._length = None if framing.duration is None else Fraction(framing.duration).limit_denominator(10**6)
        self.container = container or open_input(source, framing)
        self.format = self.container.format.name.partition(",")[0]
        flags = av.format.Flags(self.container.format.flags)
        self._is_raw = bool(flags & av.format.Flags.no_timestamps) or self.format.endswith("_pipe")
        self._damage = Damage(self.format)
        self._cut_short = False
        self.on_packet: Callable[[av.Packet], None] = lambda _packet: None  # told of each, before it is decoded
        self._heard: dict[int, tuple[Fraction, Fraction]] = {}
        try:
            self.video = video_of(self.container, source)
            if hasty:
                self.video.codec_context.thread_type = "AUTO"
            self._packets = self._probe()
        except BaseException:
            self.container.close()
            raise
        self._may_jump = bool(flags & av.format.Flags.ts_discont) and not source.is_numbered
        self._sound_clocks = SoundClocks(self.video, self._first_time, self._heard, self._may_jump)
        self.origin = Fraction(self.container.start_time or 0, av.time_base)
        if any(offset < 0 for offset in self._sound_clocks.offsets.values()):
            self.origin = self._first_time
        self._start_clocks()

    def _start_clocks(self) -> None:
        lasts = (self.video.duration or 0) * (fraction(self.video.time_base) or 0) if self.format == "mov" else 0
        end = self._first_time - self.origin - self._start + lasts if lasts else None
        self._clock = FrameClock(self.info.pace, fine_base(fraction(self.video.time_base)), end)
        self._joins = Joins(self.origin + self._start, 1 / self.info.pace.rate, self._may_jump)

    @property
    def joins(self) -> int:
        """How often its clock has jumped so far."""
        return self._joins.count

    @property
    def seconds(self) -> float | None:
        """How much there is to read, if the source says."""
        stated = None if self._sound_clocks.offsets else self.container.duration
        whole = stated / av.time_base - self.framing.start if stated else None
        return min((each for each in (whole, self.framing.duration) if each and each > 0), default=None)

    def count_seconds(self) -> float:
        """For a source that does not say. It reads to the end, and nothing is left to read then."""
        count, last = 0, Fraction()
        for packet in self._moved({self.video.index}):
            count, last = count + 1, max(last, packet_time(packet) or last)
        return float(last + 1 / self.info.pace.rate if self.info.pace.timed else count / self.info.pace.rate)

    def _demux(self) -> Iterator[av.Packet]:
        for _attempt in range(100):  # a demuxer often finds its way again after a damaged spot
            try:
                yield from (packet for packet in self.container.demux() if packet.size)
                return
            except av.error.InvalidDataError as error:
                self._damage.broken_by = cause(error)
            except IndexError:  # PyAV, on a stream that only appears part-way through
                pass
            except av.FFmpegError as error:
                if self.source.kind is Kind.URL:
                    raise InputError(f"{self.source}: the download broke off: {cause(error)}") from None
                self._damage.broken_by = cause(error)
                return

    def _probe(self) -> Iterator[av.Packet]:
        packets, kept, size = self._demux(), [], 0
        times: list[Fraction] = []
        first, seen = None, 0
        can_reopen = self.source.is_plain_file and not self.source.is_photo
        for packet in packets:
            size += packet.size + _PACKET_COST
            if size <= _PROBE_BYTES or not can_reopen:
                kept.append(packet)
            if packet.stream_index == self.video.index:
                seen += 1
                times += [time] if (time := packet_time(packet)) is not None else []
                first = first or next(iter(self._decode(packet)), None)
            elif kind_of(packet) == "audio" and (time := packet_time(packet)) is not None:
                self._heard[packet.stream_index] = self._heard.get(packet.stream_index, (time,))[0], time
            if first and (seen >= _PROBED_FRAMES or size > _PROBE_BYTES // 2):
                break
            if size > 16 * _PROBE_BYTES and not can_reopen:
                break
        first = first or next(iter(self._decode(None)), None)
        if first is None:
            raise InputError(f"{self.source}: no frame of its video can be decoded: it is damaged, or too large")
        if aborts_scaler(first.format):
            raise InputError(f"{self.source}: its pixel format, {first.format.name}, cannot be converted")
        require_size(self.source, first.width, first.height)
        pace, self._first_time = measure_pace(times, stated_rates(self.video)), min(times, default=Fraction())
        if self.source.is_numbered or (self._is_raw and self.framing.input_fps):
            pace = Pace(self.framing.input_fps or USUAL_RATE, True, False)
        first.time_base = fine_base(fraction(self.video.time_base))
        self.sample, self.info = first, VideoInfo.of(first, pace, fraction(self.video.sample_aspect_ratio))
        if crop := crop_of(self.video, first.width, first.height):
            self.info = self.info.cropped(crop)
        self._damage.unreadable = 0
        if size > _PROBE_BYTES and can_reopen:
            return self._reopened()
        self.video.codec_context.flush_buffers()
        return itertools.chain(_emptying(deque(kept)), packets)

    def _reopened(self) -> Iterator[av.Packet]:
        self.container.close()
        self.container = open_input(self.source, self.framing)
        self.video = video_of(self.container, self.source)
        return self._demux()

    def _decode(self, packet: av.Packet | None) -> list[av.VideoFrame]:
        try:
            return self.video.codec_context.decode(packet)
        except av.FFmpegError:
            self._damage.unreadable += packet is not None
            return []

    def items(self, tracks: list[Stream]) -> Generator[av.VideoFrame | av.Packet, None, None]:
        """Video frames and the packets of `tracks`, in the file's order. The wanted part starts at time 0."""
        self._seek_start()
        yield from self._in_part(self._decoded({track.index for track in tracks}), tracks)

    def packets(self, tracks: list[Stream]) -> Iterator[Any]:
        """As `items`, but the video is not decoded."""
        self._seek_start()
        return self._in_part(self._moved({self.video.index, *(track.index for track in tracks)}), tracks)

    def frames_from(self, key: int, latest: Fraction | float) -> Iterator[Any]:
        """The video alone, from the key frame whose time is `key` in ticks of the sample's base.

        A seek may land too late, and a key frame may need those before it. If so no frame comes before `latest`
        seconds, and it is read from its start instead.
        """
        base = fraction(self.sample.time_base) or Fraction()
        time = self.origin + self._start + key * base
        with contextlib.suppress(av.FFmpegError):
            self.container.seek(int((time - _SEEK_MARGIN) * av.time_base))
        for attempt in range(3):
            packets = self._reopened() if attempt else self._demux()
            self._packets = packets if attempt == 2 else self._from_key(packets, time)
            self._start_clocks()
            found = self._in_part(self._decoded(set()), [])
            first: Any = next(found, None)
            if first and (first.pts * base < latest or attempt == 2):
                yield first
                yield from found
                return

    def _from_key(self, packets: Iterator[av.Packet], time: Fraction) -> Iterator[av.Packet]:
        """Nothing, if there is no key frame just then."""
        for packet in packets:
            if packet.stream_index == self.video.index and packet.is_keyframe and not packet.is_discard:
                late = (packet_time(packet) or 0) - time
                if late > -_KEY_SLACK:
                    return itertools.chain([packet], packets) if late < _KEY_SLACK else iter(())
        return iter(())

    def _in_part(self, items: Iterator[Any], tracks: list[Stream]) -> Iterator[av.VideoFrame | av.Packet]:
        base = fraction(self.video.time_base) or Fraction(1, 90_000)
        unfinished = {track.index for track in tracks if track.type == "audio"} | {self.video.index}
        subtitles = {track.index for track in tracks if track.type == "subtitle"}
        for item in _in_time_order(items) if self.format in _STAMPS_IN_CODING_ORDER else items:
            if isinstance(item, av.VideoFrame):
                self._clock.stamp(item, base)
                if not self.info.pace.timed:
                    item.pts = (item.pts or 0) - round(self._start / fine_base(base))
                index, time, lasts = self.video.index, (item.pts or 0) * fine_base(base), Fraction()
            else:
                index, time = item.stream_index, packet_time(item) or Fraction()
                lasts = (item.duration or 0) * (fraction(item.time_base) or Fraction())
            if self._length is not None and time >= self._length:
                unfinished.discard(index)
                if not unfinished or (self.video.index not in unfinished and time > self._length + _TRACK_LAG):
                    self._cut_short = True
                    return
            elif not self._start or time + lasts / 2 >= 0 or (time + lasts > 0 and index in subtitles):
                yield item

    def _seek_start(self) -> None:
        can_seek = self.format in _SEEKS_EXACTLY or (self._hasty and self.format in _SEEKS_MOSTLY)
        if self._start > 30 and can_seek and (self.container.size or 0) > 0:
            self.container.seek(int((self.origin + self._start - _TRACK_LAG) * av.time_base))
            self._packets, self._cut_short = self._demux(), True

    def _moved(self, wanted: set[int]) -> Iterator[av.Packet]:
        """The packets of those streams, on the wanted part's clock."""
        for packet in self._packets:
            if packet.stream_index in wanted or kind_of(packet) in ("video", "audio"):
                self._sound_clocks.move(packet)
                self._joins.move(packet)
            self._damage.read(packet, packet.stream_index == self.video.index)
            if packet.stream_index in wanted:
                self.on_packet(packet)
                yield packet

    def _decoded(self, wanted: set[int]) -> Iterator[av.VideoFrame | av.Packet]:
        held: list[av.Packet] = []
        for packet in self._moved(wanted | {self.video.index}):
            if packet.stream_index != self.video.index:
                yield packet
                continue
            time = packet_time(packet) if self._start and self.info.pace.timed else None
            if time is not None and time < 0 and len(held) < _LONGEST_GROUP:
                held = [packet] if packet.is_keyframe and self.format != "avi" else [*held, packet]
                continue
            yield from self._passed_over(held)
            yield from self._frames(packet)
            held = []
        yield from self._frames(*held, None)

    def _passed_over(self, packets: list[av.Packet]) -> Iterator[av.VideoFrame]:
        """Of frames before the start, only those on which others build are needed."""
        context, skips = self.video.codec_context, self._hasty and self.format not in _STAMPS_IN_CODING_ORDER
        if packets and skips:
            context.skip_frame = "NONREF"
            yield from self._frames(*packets)
            context.skip_frame = "DEFAULT"
        else:
            yield from self._frames(*packets)

    def _frames(self, *packets: av.Packet | None) -> Iterator[av.VideoFrame]:
        follows_stamps = self.info.pace.timed and not self._start and self.format not in _STAMPS_IN_CODING_ORDER
        for packet in packets:
            if packet and follows_stamps:
                self._damage.expect_frame(packet)
            for frame in self._decode(packet):
                self._damage.got(frame)
                yield frame

    def tally(self, *, ended: bool = True) -> Tally:
        return self._damage.tally(self.video, self._clock.skipped, ended=ended)

    def warnings(self, tally: Tally | None = None) -> list[str]:
        """What was wrong with the recording. Ask after reading it, with the `tally` if others have decoded it."""
        whole = not (self._cut_short or self._sound_clocks.offsets)
        reached = max(self._joins.end, self._clock.reached) + self._start if whole else None
        notes = self._damage.warnings(self.video, tally or self.tally(), reached, self.origin, self.info.pace.rate)
        if self._joins.count:
            notes.append(f"its clock jumps {self._joins.count} time(s); the parts were joined end to end")
        if self.framing.input_fps and not (self._is_raw or self.source.is_numbered):
            notes.append("--input-fps was ignored, because its frames have times of their own")
        return notes + self._sound_clocks.warnings()


def no_frames(source: Location, framing: Framing) -> InputError:
    until = "on" if framing.duration is None else f"to {framing.start + framing.duration:g}"
    return InputError(f"{source}: has no frames from {framing.start:g} seconds {until}")


def _emptying(queue: deque[av.Packet]) -> Iterator[av.Packet]:
    while queue:
        yield queue.popleft()


def _in_time_order(items: Iterator[Any], depth: int = 4) -> Iterator[Any]:
    """Some containers stamp frames in coding order. The frames come out right, so only their stamps need sorting."""
    waiting: deque[av.VideoFrame] = deque()
    stamps: list[int] = []
    for item in itertools.chain(items, [None]):
        if isinstance(item, av.Packet):
            yield item
            continue
        if item is not None:
            waiting.append(item)
            if item.pts is not None:
                heapq.heappush(stamps, item.pts)
        while len(waiting) > (0 if item is None else depth):
            frame = waiting.popleft()
            frame.pts = None if frame.pts is None else heapq.heappop(stamps)
            yield frame
