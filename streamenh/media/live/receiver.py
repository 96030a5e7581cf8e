"""Takes packets from an open live source and decodes its video, without falling behind."""

import contextlib
import math
import statistics
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from itertools import pairwise
from typing import Any

import av
from av.container import InputContainer
from av.stream import Stream

from ...errors import InputError
from ...settings.groups import Network
from ..files.tracks import Cue, copy_of_packet
from ..locations import Kind, Location
from ..network.causes import network_cause
from .spool import Received, Spool
from .tap import Tap

KEY_FRAME_WAIT = 150  # seconds; smart codecs send one every 30 to 60
_WORTH_SAYING = 3  # seconds of that wait
_SOUND_ALONE = 3  # times the silence time-out
_MOST_LAG = 1.0  # seconds behind the source at which decoding skips to the next key frame


class Receiver:
    """Iterate for video frames and the sound's packets. `on_wait` is told once that a key frame is awaited.

    A `tap` gets every packet as it comes, however far the decoding falls behind.
    """

    def __init__(
        self,
        source: Location,
        network: Network,
        container: InputContainer,
        streams: list[Stream],
        stopped: Callable[[], bool],
        on_wait: Callable[[str], None],
        tap: Tap | None,
    ) -> None:
        self._source, self._timeout, self._stopped, self._on_wait = source, network.silence_timeout, stopped, on_wait
        self._video, self._tap = streams[0], tap
        self._packets = self._demux(container, streams)
        self._spool: Spool | None = None
        self._backlog = None if container.format.name == "hls" else Backlog()
        self._last_video = self._last_picture = time.monotonic()
        self._said_so = False
        self.arrived = time.monotonic()  # when the data of the latest frame came in
        self.skipped = 0

    def _demux(self, container: InputContainer, streams: list[Stream]) -> Generator[Received, None, None]:
        """AVFoundation answers "try again" whenever no frame is ready."""
        asked = time.monotonic()
        while not self._stopped():
            packets: Any = container.demux(streams)
            try:
                with contextlib.closing(packets):
                    for packet in packets:
                        yield self._received(packet, asked)
                        asked = time.monotonic()
                return
            except BlockingIOError:
                if time.monotonic() - asked > self._timeout:
                    raise TimeoutError from None
                time.sleep(0.003)

    def _received(self, packet: av.Packet, asked: float) -> Received:
        now = time.monotonic()
        if self._source.kind is Kind.CAMERA and not packet.is_trusted:  # a trusted one wraps a whole frame
            packet = _own_copy(packet)
        if self._tap:
            self._tap.take(packet, now)
        if self._source.kind is Kind.URL and now - asked >= self._timeout:
            raise TimeoutError  # on a time-out FFmpeg gives what its parser held, and would then wait again
        return packet, now

    def close(self) -> None:
        """It may hold one of a camera's buffers, which must go back before the camera closes."""
        (self._spool or self._packets).close()

    def __iter__(self) -> Iterator[av.VideoFrame | av.Packet]:
        if self._tap and self._backlog:  # a playlist waits to be read
            self._spool = Spool(self._packets, self._video.index)
        asked = time.monotonic()
        try:
            for packet, arrived in self._spool or self._packets:
                now = time.monotonic()
                if self._stopped():
                    return
                if self._backlog:
                    self._backlog.waited |= now - asked > 0.003
                if packet.stream_index == self._video.index:
                    self.arrived = arrived
                    yield from self._pictures(packet, now)
                else:
                    yield packet
                self._watch(now)
                asked = time.monotonic()
        except (av.FFmpegError, IndexError, TimeoutError) as error:
            raise InputError(f"{self._source}: {network_cause(error, self._timeout)}") from None

    def _pictures(self, packet: av.Packet, now: float) -> list[av.VideoFrame]:
        self._last_video = now
        self.skipped += self._spool.take_dropped() if self._spool else 0
        if self._backlog and self._backlog.skips(packet, now):
            self.skipped += 1
            return []
        pictures = Cue(packet).decoded
        if pictures:
            self._last_picture, self._said_so = now, False
        return pictures

    def _watch(self, now: float) -> None:
        if now - self._last_video > _SOUND_ALONE * self._timeout:
            raise InputError(f"{self._source}: sound comes, but no video for {_SOUND_ALONE * self._timeout:g} seconds")
        waited, longest = self._last_video - self._last_picture, max(KEY_FRAME_WAIT, self._timeout)
        if waited > longest:
            raise InputError(f"{self._source}: video comes, but no key frame for {longest:g} seconds")
        if waited > _WORTH_SAYING and not self._said_so:
            self._said_so = True
            self._on_wait(f"{self._source}: waiting for a key frame; a shorter I-frame interval in the camera helps")


def _own_copy(packet: av.Packet) -> av.Packet:
    """A camera's packet, and a raw frame decoded from it, lie in driver memory that goes with the camera."""
    copy = copy_of_packet(packet)
    copy.stream = packet.stream
    return copy


class Backlog:
    """Notices when decoding cannot keep up, and skips packets until it has caught up at a key frame."""

    def __init__(self) -> None:
        self.waited = False  # having had to wait for a packet proves that none are queued up
        self._least_lag, self._last = math.inf, -math.inf
        self._lags: deque[float] = deque(maxlen=6)
        self._skipping = False

    def skips(self, packet: av.Packet, now: float) -> bool:
        if packet.dts is None:
            return False
        stamp = float(packet.dts * packet.time_base)
        lag = now - stamp
        self._least_lag = lag if self.waited or stamp < self._last else min(self._least_lag, lag)
        self.waited, self._last = False, stamp
        self._lags.append(lag)
        behind = lag - self._least_lag > _MOST_LAG
        if self._skipping:
            self._skipping = behind or not packet.is_keyframe
        else:
            self._skipping = behind and self._is_losing_ground()
        return self._skipping

    def _is_losing_ground(self) -> bool:
        """One hold-up is soon made good, and the next key frame may be a minute away."""
        changes = [later - earlier for earlier, later in pairwise(self._lags)]
        return len(changes) >= 3 and statistics.median_low(changes) > 0
