"""What waits for a live output, and what gives way when the output is too slow."""

from collections import deque
from collections.abc import Callable

from ...media.live.capture.feed import Sound
from ...media.live.capture.tap import Coded
from ...media.live.outputs.sinks import FramePair

_MOST_SOUND = 200  # frames of it
MOST_CODED = 128 * 2**20  # bytes: four minutes of a usual camera


class FrameQueue:
    """Holds at most `depth` frames, and drops the oldest."""

    gathers_for: float | None = None

    def __init__(self, depth: int, on_drop: Callable[[], None]) -> None:
        self._depth, self._on_drop = depth, on_drop
        self._pairs: deque[FramePair] = deque()
        self._sounds: deque[Sound] = deque(maxlen=_MOST_SOUND)

    def add(self, item: FramePair | Sound) -> None:
        if isinstance(item, Sound):
            self._sounds.append(item)
            return
        self._pairs.append(item)
        if len(self._pairs) > self._depth:
            self._pairs.popleft()
            self._on_drop()

    def take(self, *, first: bool) -> FramePair | Sound | None:
        if not first and self._sounds and not (self._pairs and self._pairs[0].time < self._sounds[0].time):
            return self._sounds.popleft()
        return self._pairs.popleft() if self._pairs else None

    def clear(self) -> None:
        self._pairs.clear()
        self._sounds.clear()


class PacketQueue:
    """Holds all that a stalled disk delays, up to a limit. There it tells `on_gap`, and goes on from a key frame."""

    gathers_for: float | None = 0.25  # seconds, as waking a thread costs more than writing a packet

    def __init__(self, on_gap: Callable[[], None], most: int = MOST_CODED) -> None:
        self._on_gap, self._most = on_gap, most
        self._packets: deque[Coded] = deque()
        self._bytes, self._in_gap = 0, False

    def add(self, item: Coded) -> None:
        is_full = self._bytes > self._most
        if is_full and not self._in_gap:
            self._on_gap()
        self._in_gap = is_full or (self._in_gap and not item.is_key)
        if not self._in_gap:
            self._packets.append(item)
            self._bytes += item.packet.size

    def take(self, *, first: bool) -> Coded | None:
        while self._packets:
            item = self._packets.popleft()
            self._bytes -= item.packet.size
            if item.is_key or not first:
                return item
        return None

    def clear(self) -> None:
        self._packets.clear()
        self._bytes = 0


OutputQueue = FrameQueue | PacketQueue
