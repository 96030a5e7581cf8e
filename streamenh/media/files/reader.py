"""Reads a recording from start to end: every frame with its time, and the packets of the tracks that go with it."""

import heapq
import itertools
from collections import deque
from collections.abc import Generator, Iterator
from fractions import Fraction
from typing import Any

import av
from av.container import InputContainer
from av.stream import Stream

from ...errors import InputError, cause
from ...settings.groups import Framing
from ..clock import FrameClock, Joins, fine_base, kind_of, measure_pace, packet_time, stated_rates
from ..frames import fraction
from ..inputs import open_input, require_size, video_of
from ..locations import Kind, Location
from ..shaper import VideoInfo

_PROBED_FRAMES = 32
_PROBE_BYTES = 16 * 2**20  # kept while looking for the first frame; past this, a file is opened again instead
_PACKET_COST = 1000  # bytes that a packet takes beyond its data
_SEEKS_EXACTLY = ("mov", "matroska")
_STAMPS_IN_CODING_ORDER = ("avi", "asf")
_LONGEST_GROUP = 600  # packets held back before --start, to skip their decoding
_USUAL_HEADER, _LARGEST_HEADER = 188, 4096  # bytes between packets
_TRACK_LAG = 10  # seconds that sound may lie behind the video in a file


class Reader:
    """Opening reads just far enough to learn `info` and a `sample` frame."""

    def __init__(self, source: Location, framing: Framing, container: InputContainer | None = None) -> None:
        self.source, self.framing = source, framing
        self._start = Fraction(framing.start).limit_denominator(10**6)
        self._length = None if framing.duration is None else Fraction(framing.duration).limit_denominator(10**6)
        self.container = container or open_input(source, framing)
        self._unreadable = self._damaged = self._video_packets = 0
        self._broken_by = ""
        self._cut_short = self._has_holes = False
        self._read_up_to = 0
        try:
            self.video = video_of(self.container, source)
            self._packets = self._probe()
        except BaseException:
            self.container.close()
            raise
        self.format = self.container.format.name.partition(",")[0]
        self.origin = Fraction(self.container.start_time or 0, av.time_base)
        may_jump = bool(av.format.Flags(self.container.format.flags) & av.format.Flags.ts_discont)
        self._clock = FrameClock(self.info.pace, fine_base(fraction(self.video.time_base)))
        self._joins = Joins(self.origin + self._start, 1 / self.info.pace.rate, may_jump)

    @property
    def seconds(self) -> float | None:
        """How much there is to read, if the source says."""
        whole = self.container.duration / av.time_base - self.framing.start if self.container.duration else None
        return min((each for each in (whole, self.framing.duration) if each and each > 0), default=None)

    def _demux(self) -> Iterator[av.Packet]:
        for _attempt in range(100):  # a demuxer often finds its way again after a damaged spot
            try:
                yield from (packet for packet in self.container.demux() if packet.size)
                return
            except av.error.InvalidDataError as error:
                self._broken_by = cause(error)
            except IndexError:  # PyAV, on a stream that only appears part-way through
                pass
            except av.FFmpegError as error:
                if self.source.kind is Kind.URL:
                    raise InputError(f"{self.source}: the download broke off: {cause(error)}") from None
                self._broken_by = cause(error)
                return

    def _probe(self) -> Iterator[av.Packet]:
        packets, kept, size = self._demux(), [], 0
        times: list[Fraction] = []
        first, seen = None, 0
        can_reopen = self.source.kind is Kind.FILE and self.source.path.is_file()
        for packet in packets:
            size += packet.size + _PACKET_COST
            if size <= _PROBE_BYTES or not can_reopen:
                kept.append(packet)
            if packet.stream_index == self.video.index:
                seen += 1
                times += [time] if (time := packet_time(packet)) is not None else []
                first = first or next(iter(self._decode(packet)), None)
            if first and (seen >= _PROBED_FRAMES or size > _PROBE_BYTES // 2):
                break
            if size > 16 * _PROBE_BYTES and not can_reopen:
                break
        first = first or next(iter(self._decode(None)), None)
        if first is None:
            raise InputError(f"{self.source}: no frame of its video can be decoded: it is damaged, or too large")
        require_size(self.source, first.width, first.height)
        pace = measure_pace(times, stated_rates(self.video))
        first.time_base = fine_base(fraction(self.video.time_base))
        self.sample, self.info = first, VideoInfo.of(first, pace, fraction(self.video.sample_aspect_ratio))
        self._unreadable = 0
        if size > _PROBE_BYTES and can_reopen:
            self.container.close()
            self.container = open_input(self.source, self.framing)
            self.video = video_of(self.container, self.source)
            return self._demux()
        self.video.codec_context.flush_buffers()
        return itertools.chain(_emptying(deque(kept)), packets)

    def _decode(self, packet: av.Packet | None) -> list[av.VideoFrame]:
        try:
            return self.video.codec_context.decode(packet)
        except av.FFmpegError:
            self._unreadable += packet is not None
            return []

    def items(self, tracks: list[Stream]) -> Generator[av.VideoFrame | av.Packet, None, None]:
        """Video frames and the packets of `tracks`, in the file's order. The wanted part starts at time 0."""
        base = fraction(self.video.time_base) or Fraction(1, 90_000)
        unfinished = {track.index for track in tracks if track.type == "audio"} | {self.video.index}
        subtitles = {track.index for track in tracks if track.type == "subtitle"}
        items = self._decoded({track.index for track in tracks})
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

    def _decoded(self, wanted: set[int]) -> Iterator[av.VideoFrame | av.Packet]:
        if self._start > 30 and self.format in _SEEKS_EXACTLY and (self.container.size or 0) > 0:
            self.container.seek(int((self.origin + self._start - _TRACK_LAG) * av.time_base))
            self._packets, self._cut_short = self._demux(), True
        held: list[av.Packet] = []
        for packet in self._packets:
            if packet.stream_index in wanted or kind_of(packet) in ("video", "audio"):
                self._joins.move(packet)
            self._watch_for_holes(packet)
            if packet.stream_index != self.video.index:
                if packet.stream_index in wanted:
                    yield packet
                continue
            self._video_packets += 1
            time = packet_time(packet) if self._start and self.info.pace.timed else None
            if time is not None and time < 0 and len(held) < _LONGEST_GROUP:
                held = [packet] if packet.is_keyframe and self.format != "avi" else [*held, packet]
                continue
            yield from self._frames(*held, packet)
            held = []
        yield from self._frames(*held, None)

    def _frames(self, *packets: av.Packet | None) -> Iterator[av.VideoFrame]:
        for packet in packets:
            for frame in self._decode(packet):
                self._damaged += frame.is_corrupt
                yield frame

    def _watch_for_holes(self, packet: av.Packet) -> None:
        """Demuxers pass over garbage without a word. It shows as bytes that belong to no packet."""
        self._has_holes |= packet.is_corrupt
        if packet.stream_index == self.video.index and packet.pos is not None and self.format != "mov":
            # Only the video's places are compared: tracks do not come out in the order that they are stored in.
            self._has_holes |= 0 < self._read_up_to < packet.pos - _LARGEST_HEADER
            self._read_up_to = packet.pos
        if self._read_up_to:
            self._read_up_to += packet.size * 11 // 10 + _USUAL_HEADER

    def warnings(self) -> list[str]:
        """What was wrong with the recording. Ask after reading it."""
        lost = max(self._unreadable, self._clock.skipped * self._has_holes) + self._missing()
        found = [f"{lost} frames could not be read"] * bool(lost)
        found += [f"{self._damaged} frames are damaged and were patched"] * bool(self._damaged)
        found += [f"part of it could not be read ({self._broken_by})"] * bool(self._broken_by and not lost)
        notes = [f"the recording is damaged or cut off: {', and '.join(found)}"] if found else []
        return notes + [f"its clock jumps {self._joins.count} time(s); the parts were joined end to end"] * bool(
            self._joins.count
        )

    def _missing(self) -> int:
        """The frames that the file promises but does not hold."""
        if self._cut_short:
            return 0
        reached = self._joins.end + self._start
        if self.format == "mov":
            return max(0, len(self.video.index_entries) - self._video_packets)
        if self.format == "avi":
            promised = self.video.frames * (fraction(self.video.time_base) or 0)
        elif self.format == "asf":  # the container's length would count a late track's delay twice
            promised = (self.video.duration or 0) * (fraction(self.video.time_base) or 0) - self.origin
        elif self.format in ("matroska", "flv") and not self.container.streams.subtitles:
            promised = Fraction(self.container.duration or 0, av.time_base) - self.origin
        else:
            return 0
        short = (promised - reached) * self.info.pace.rate
        return round(short) if short > 4 and promised - reached > Fraction(1, 4) else 0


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
