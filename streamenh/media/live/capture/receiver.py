"""Takes packets from an open live source and decodes its video, without falling behind."""

import contextlib
import time
from collections.abc import Generator, Iterator
from typing import Any

import av
from av.stream import Stream

from ....errors import InputError
from ....settings.groups import Network
from ...files.tracks import Cue, copy_of_packet
from ...locations import Kind, Location
from ...network.causes import network_cause
from .hooks import Hooks
from .spool import Received, Spool

KEY_FRAME_WAIT = 150  # seconds; smart codecs send one every 30 to 60
_WORTH_SAYING = 3  # seconds of that wait
_AWAITS_KEY_FRAME = "waiting for a key frame; a shorter I-frame interval in the camera helps"
_SOUND_ALONE = 3  # times the silence time-out


class Receiver:
    """Iterate for video frames and the sound's packets."""

    def __init__(self, source: Location, network: Network, container: Any, streams: list[Stream], hooks: Hooks) -> None:
        self._source, self._timeout, self._video, self._hooks = source, network.silence_timeout, streams[0], hooks
        self._packets = self._demux(container, streams)
        self._spool: Spool | None = None
        self._waits_to_be_read = container.format.name == "hls"
        self._video_awaited, self._last_picture = 0.0, time.monotonic()
        self._said_so = False
        self.arrived = time.monotonic()  # when the latest packet came in
        self.skipped = 0

    def _demux(self, container: Any, streams: list[Stream]) -> Generator[Received, None, None]:
        """AVFoundation answers "try again" whenever no frame is ready."""
        asked = time.monotonic()
        while not self._hooks.stopped.is_set():
            packets = container.demux(streams)
            try:
                with contextlib.closing(packets):
                    for packet in packets:
                        if received := self._received(packet, asked):
                            yield received
                        asked = time.monotonic()
                return
            except BlockingIOError:
                if time.monotonic() - asked > self._timeout:
                    raise TimeoutError from None
                time.sleep(0.003)

    def _received(self, packet: av.Packet, asked: float) -> Received | None:
        """None for sound that nobody hears."""
        now, is_video = time.monotonic(), packet.stream_index == self._video.index
        self._hooks.on_video(packet.size * is_video)
        is_decoded = is_video or self._hooks.wants_sound()
        if self._source.kind is Kind.CAMERA and not packet.is_trusted:  # a trusted one wraps a whole frame
            packet = _own_copy(packet)
        if self._hooks.tap:
            self._hooks.tap.take(packet, now, is_shared=is_decoded)
        if self._source.kind is Kind.URL and now - asked >= self._timeout:
            raise TimeoutError  # on a time-out FFmpeg gives what its parser held, and would then wait again
        self._video_awaited = 0 if is_video else self._video_awaited + now - asked
        if self._video_awaited > _SOUND_ALONE * self._timeout:
            raise InputError(f"{self._source}: sound comes, but no video for {_SOUND_ALONE * self._timeout:g} seconds")
        return Received(packet, now, is_video) if is_decoded else None

    def close(self) -> None:
        """It may hold one of a camera's buffers, which must go back before the camera closes."""
        (self._spool or self._packets).close()

    def __iter__(self) -> Iterator[av.VideoFrame | av.Packet]:
        if not self._waits_to_be_read:
            self._spool = Spool(self._packets)
        try:
            for packet, arrived, is_video in self._spool or self._packets:
                self.arrived = arrived
                if self._hooks.stopped.is_set():
                    return
                if dropped := self._spool and self._spool.take_dropped():
                    self.skipped += dropped
                    self._last_picture = time.monotonic()
                yield from self._pictures(packet) if is_video else [packet]
        except (av.FFmpegError, IndexError, TimeoutError) as error:
            raise InputError(f"{self._source}: {network_cause(error, self._timeout)}") from None

    def _pictures(self, packet: av.Packet) -> list[av.VideoFrame]:
        pictures = Cue(packet).decoded
        if pictures:
            self._last_picture, self._said_so = self.arrived, False
        else:
            self._await_key_frame()
        return pictures

    def _await_key_frame(self) -> None:
        """It goes by when packets came, so that the camera is not blamed for a slow decoder."""
        waited, longest = self.arrived - self._last_picture, max(KEY_FRAME_WAIT, self._timeout)
        if waited > longest:
            raise InputError(f"{self._source}: video comes, but no key frame for {longest:g} seconds")
        if waited > _WORTH_SAYING and not self._said_so:
            self._said_so = True
            self._hooks.on_wait(f"{self._source}: {_AWAITS_KEY_FRAME}")


def _own_copy(packet: av.Packet) -> av.Packet:
    """A camera's packet, and a raw frame decoded from it, lie in driver memory that goes with the camera."""
    copy = copy_of_packet(packet)
    copy.stream = packet.stream
    return copy
