"""Deinterlaces the frames that are flagged as interlaced, or in a stream with no flags, those that are combed."""

from collections import deque
from collections.abc import Callable, Iterator

import av

from .combing import CombDetector
from .filters import Filters

_MOST_HELD = 8  # frames


class Deinterlacer:
    """One frame for each frame, perhaps late. Progressive frames pass untouched.

    Unless `live`, frames wait while they are under suspicion, so that those which gave the evidence are mended too.
    """

    def __init__(self, *, live: bool, warn: Callable[[str], None] | None) -> None:
        self._most_held, self._warn = 0 if live else _MOST_HELD, warn
        self._detector, self._flagged = CombDetector(), False
        self._held: deque[av.VideoFrame] = deque()
        self._options: str | None = None
        self._bwdif: Filters | None = None

    def push(self, frame: av.VideoFrame) -> Iterator[av.VideoFrame]:
        self._flagged |= frame.interlaced_frame
        if self._flagged:
            yield from self._switch("deint=interlaced")
        else:
            self._detector.see(frame)
            order = self._detector.order
            if order and self._warn:
                self._warn(
                    "it is combed, but not flagged as interlaced; it is deinterlaced (--no-deinterlace keeps it)"
                )
                self._warn = None
            yield from self._switch(order and f"deint=all:parity={order}")
        self._held.append(frame)
        yield from self._release(self._most_held if self._detector.undecided and not self._flagged else 0)

    def flush(self) -> Iterator[av.VideoFrame]:
        yield from self._release(0)
        yield from self._bwdif.flush() if self._bwdif else []

    def _switch(self, options: str | None) -> Iterator[av.VideoFrame]:
        if options != self._options:
            yield from self._bwdif.flush() if self._bwdif else []
            self._options = options
            self._bwdif = Filters([("bwdif", f"mode=send_frame:{options}")]) if options else None

    def _release(self, kept: int) -> Iterator[av.VideoFrame]:
        while len(self._held) > kept:
            frame = self._held.popleft()
            yield from self._bwdif.push(frame) if self._bwdif else [frame]
