"""Takes a copy of each packet that a source sends, and gives it a time on a clock that never jumps."""

import heapq
import io
import weakref
from collections.abc import Callable
from typing import Any, NamedTuple

import av

from ...clock import kind_of
from ...files.tracks import copy_of_packet
from .clock import LiveClock

_SOUND_AWAITED = 1.5  # seconds; cameras announce sound and send none, and a track with no packets breaks its readers
_MOST_REORDERING = 2.0  # seconds from a frame's decoding to its showing


class Tracks:
    """Templates for an output's streams, each with a decoder. They outlive the connection that they describe."""

    def __init__(self, video: Any, audio: Any = None) -> None:
        holder = av.open(io.BytesIO(), "w", format="null")
        weakref.finalize(self, holder.close)  # until then it is in a cycle, which may wait days to be collected
        self.video, self.audio = add_stream_like(holder, video), audio and add_stream_like(holder, audio)

    @property
    def format(self) -> list[tuple[object, ...]]:
        """Equal for packets that can go into one file."""
        facts = ("name", "extradata", "width", "height", "sample_rate", "channels")
        return [
            tuple(getattr(each.codec_context, fact, None) for fact in facts)
            for each in (self.video, self.audio)
            if each
        ]


class Coded(NamedTuple):
    """A packet as the source sent it. Times are in seconds."""

    packet: av.Packet
    tracks: Tracks
    is_video: bool
    time: float  # of decoding
    shown: float
    length: float

    @property
    def is_key(self) -> bool:
        return self.is_video and self.packet.is_keyframe


class _Taken(NamedTuple):
    packet: av.Packet
    is_video: bool
    arrived: float


def add_stream_like(output: Any, stream: Any) -> Any:
    """It has a decoder of its own."""
    like = output.add_stream_from_template(stream, opaque=True)
    if stream.codec_context.name == "rawvideo" and stream.codec_context.codec_tag.strip("\0"):
        like.codec_context.codec_tag = stream.codec_context.codec_tag  # which tells the layout of its samples
    return like


class Tap:
    """For one thread at a time. Each connection's packets are delivered from its first key frame on."""

    def __init__(self, deliver: Callable[[Coded], None]) -> None:
        self._deliver, self._clock = deliver, LiveClock()
        self._opening: list[_Taken] = []  # until the first frame's stamp is known
        self._held: list[Coded] = []  # until it is known whether sound comes

    def connect(self, video: Any, audio: Any, interval: float, *, timed: bool, paced: bool) -> None:
        self._clock.restart(paced)
        self._announced = Tracks(video, audio)
        self._tracks = Tracks(video) if audio else self._announced
        self._interval, self._timed = interval, timed
        self._began: float | None = None
        self._reordering: int = video.codec_context.reorder_depth
        self._unused_times: list[float] = []
        self._sound_length = 0.0

    def flush(self) -> None:
        self._stamp_opening()
        self._deliver_held()

    def take(self, packet: av.Packet, arrived: float, *, is_shared: bool = True) -> None:
        """PyAV hands the GIL over several times for each copy, and with many cameras that is most of the work."""
        is_video, is_first = kind_of(packet) == "video", self._began is None and not self._opening
        if not packet.size or (is_first and not (is_video and packet.is_keyframe)):
            return
        if is_shared:  # a transport stream's only side data is of no use here
            packet = copy_of_packet(packet, with_side_data=not packet.has_sidedata("mpegts_stream_id"))
        taken = _Taken(packet, is_video, arrived)
        if not (self._opening or (is_first and self._timed and packet.pts is None)):
            self._add(taken)
            return
        self._opening.append(taken)
        if sum(each.is_video for each in self._opening) > 2 * self._reordering + 1:
            self._stamp_opening()

    def _stamp_opening(self) -> None:
        """Over RTSP, FFmpeg gives the first frame no stamp. It is shown just before the earliest of the next few."""
        opening, self._opening = self._opening, []
        stamps = [each.packet.pts for each in opening if each.is_video and each.packet.pts is not None]
        if stamps:
            first = opening[0].packet
            first.pts = min(stamps) - round(self._interval / first.time_base)
        for taken in opening:
            self._add(taken)

    def _add(self, taken: _Taken) -> None:
        packet, is_video, arrived = taken
        if not is_video:
            self._tracks = self._announced
        coded = self._video(packet, arrived) if is_video else self._sound(packet, arrived)
        self._began = coded.time if self._began is None else self._began
        self._held.append(coded)
        if self._tracks is self._announced or coded.time > self._began + _SOUND_AWAITED:
            self._deliver_held()

    def _deliver_held(self) -> None:
        for coded in self._held:
            self._deliver(coded._replace(tracks=self._tracks))
        self._held = []

    def _video(self, packet: av.Packet, arrived: float) -> Coded:
        decoded, shown = (_seconds(packet, stamp) if self._timed else None for stamp in (packet.dts, packet.pts))
        if shown is not None:
            guessed = self._guess_decoding_time(shown)
            decoded = guessed if decoded is None else decoded
        time = self._clock.video(decoded, arrived)
        lead = 0.0 if shown is None or decoded is None else shown - decoded
        lead = lead if 0 < lead < _MOST_REORDERING else 0.0
        return Coded(packet, self._tracks, True, time, time + lead, self._interval)

    def _guess_decoding_time(self, shown: float) -> float:
        """FFmpeg gives none for a stream's first frames. They are the showing times in order, a few frames late."""
        if not self._unused_times:
            self._unused_times = [shown - self._interval * lag for lag in range(self._reordering, 0, -1)]
        return heapq.heappushpop(self._unused_times, shown)

    def _sound(self, packet: av.Packet, arrived: float) -> Coded:
        time = self._clock.sound(_seconds(packet, packet.pts), arrived, self._sound_length) or 0.0
        self._sound_length = _seconds(packet, packet.duration) or 0.0
        return Coded(packet, self._tracks, False, time, time, self._sound_length)


def _seconds(packet: av.Packet, ticks: int | None) -> float | None:
    return None if ticks is None else float(ticks * packet.time_base)
