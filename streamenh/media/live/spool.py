"""Reads a source's packets in a thread of its own, so that a slow decoder never holds up the reading."""

import contextlib
import threading
from collections import deque
from collections.abc import Generator, Iterator

import av

_MOST_BYTES = 32 * 2**20

Received = tuple[av.Packet, float]  # with the time of its arrival


class Spool:
    """Beyond a limit, what waits is dropped, and it goes on from the next key frame."""

    def __init__(self, packets: Generator[Received, None, None], video_index: int) -> None:
        self._video_index = video_index
        self._waiting: deque[Received] = deque()
        self._bytes = self._dropped = 0
        self._awaits_key = self._closed = False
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
        packet = received[0]
        is_video = packet.stream_index == self._video_index
        with self._changed:
            if self._bytes > _MOST_BYTES:
                self._dropped += sum(each.stream_index == self._video_index for each, _ in self._waiting)
                self._waiting.clear()
                self._bytes, self._awaits_key = 0, True
            self._awaits_key &= not (is_video and packet.is_keyframe)
            if self._awaits_key and is_video:
                self._dropped += 1
                return
            self._waiting.append(received)
            self._bytes += packet.size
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
                received = self._waiting.popleft()
                self._bytes -= received[0].size
            yield received
        if self._end and type(self._end) is not EOFError:
            raise self._end

    def close(self) -> None:
        """Waits until the source is no longer read, which a silent one delays until its time-out."""
        self._closed = True
        self._thread.join()
        self._waiting.clear()
        self._end = EOFError()  # an error's traceback would tie the source in a cycle
