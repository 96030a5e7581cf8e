"""Reads a source's packets in a thread of its own, and lets a decoder that has fallen behind jump ahead."""

import contextlib
import threading
import time
from collections import deque
from collections.abc import Generator, Iterator
from typing import NamedTuple

import av

_MOST_LAG = 1.0  # seconds that a packet may wait, if a later key frame waits too
_MOST_BYTES = 32 * 2**20


class Received(NamedTuple):
    packet: av.Packet
    arrived: float
    is_video: bool


class Spool:
    """It drops only what a key frame has overtaken, unless it is full. A slow decoder thus always has work."""

    def __init__(self, packets: Generator[Received, None, None]) -> None:
        self._waiting: deque[Received] = deque()
        self._newest_key: Received | None = None  # of those that wait, unless it was jumped to
        self._bytes = self._dropped = 0
        self._awaits_key = self._is_jumping = self._closed = False
        self._end: BaseException | None = None
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._read, args=(packets,), name="streamenh-spool", daemon=True)
        self._thread.start()

    def _read(self, packets: Generator[Received, None, None]) -> None:
        end: BaseException = EOFError()
        try:
            with contextlib.closing(packets):
                for received in packets:
                    if self._closed:
                        break
                    self._add(received)
        except BaseException as error:
            end = error
        with self._changed:
            self._end = end
            self._changed.notify()

    def _add(self, received: Received) -> None:
        with self._changed:
            if self._bytes > _MOST_BYTES:
                self._dropped += sum(each.is_video for each in self._waiting)
                self._waiting.clear()
                self._bytes, self._awaits_key, self._newest_key = 0, True, None
            if received.is_video and received.packet.is_keyframe:
                self._awaits_key, self._newest_key = False, received
            if self._awaits_key and received.is_video:
                self._dropped += 1
                return
            self._waiting.append(received)
            self._bytes += received.packet.size
            self._changed.notify()

    def take_dropped(self) -> int:
        """The frames that were dropped since the last call."""
        with self._changed:
            count, self._dropped = self._dropped, 0
        return count

    def __iter__(self) -> Iterator[Received]:
        """Ends as the reading did, with its error if it had one."""
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._end)
                if not self._waiting:
                    break
                if self._newest_key and time.monotonic() - self._waiting[0].arrived > _MOST_LAG:
                    self._jump()
                received = self._waiting.popleft()
                self._bytes -= received.packet.size
                self._is_jumping &= not received.is_video
                if received is self._newest_key:
                    self._newest_key = None
            yield received
        if self._end and type(self._end) is not EOFError:
            raise self._end

    def _jump(self) -> None:
        """The sound on the way is kept, unless that of the last jump is still not through."""
        sound = []
        while self._waiting[0] is not self._newest_key:
            passed = self._waiting.popleft()
            if passed.is_video or self._is_jumping:
                self._dropped += passed.is_video
                self._bytes -= passed.packet.size
            else:
                sound.append(passed)
        self._waiting.extendleft(reversed(sound))
        self._newest_key, self._is_jumping = None, True

    def close(self) -> None:
        """Waits until the source is no longer read, which a silent one delays until its time-out."""
        self._closed = True
        self._thread.join()
        self._waiting.clear()
        self._newest_key, self._end = None, EOFError()  # an error's traceback would tie the source in a cycle
