"""What every live output shares: the frames that it is given, and the encoding of them."""

import contextlib
import io
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

import av

from ....errors import cannot_write
from ....settings.groups import Encoding
from ... import frames
from ...encoders.audio import AudioEncoder
from ...encoders.containers import LOW_DELAY, Container
from ...encoders.video import VideoEncoder
from ...locations import Location
from ...shaper import VideoInfo
from ..capture.feed import Sound

SILENCE_FILLED = 60  # seconds of an outage
_SOUND_AWAITED = 1.0  # seconds that it may lag the picture before silence takes its place

Item = TypeVar("Item")


class FramePair(NamedTuple):
    """One frame of a live run. Its frames are shared: copy one before converting or encoding it."""

    original: av.VideoFrame
    enhanced: av.VideoFrame
    info: VideoInfo
    sound_format: tuple[int, str] | None  # rate and channel layout
    method: tuple[str, ...] = ()  # what it was enhanced with; nothing while that is being compiled
    source_rate: float | None = None  # the bits a second that its source has sent of late, if they set a cap

    @property
    def time(self) -> float:
        return frames.seconds(self.enhanced)

    @property
    def is_key(self) -> bool:
        """A file can begin with any, as it is yet to be encoded."""
        return True


class Sink(ABC, Generic[Item]):
    """Made with the first key frame, which is then written like any other. Failures are OutputErrors."""

    delivering = True  # false until its other end has taken it

    @abstractmethod
    def write(self, item: Item) -> None: ...

    @abstractmethod
    def close(self) -> None: ...


class _Guarded:
    """A file for FFmpeg to write to. PyAV holds the GIL in some of its own writes, and prints a file's exceptions."""

    def __init__(self, file: Any) -> None:
        self._file = file
        self.error: OSError | ValueError | None = None
        if file.seekable():
            self.seek, self.tell = file.seek, file.tell

    def write(self, data: bytes) -> int:
        rest = memoryview(data)
        try:
            while rest and not self.error:
                rest = rest[self._file.write(rest) :]
            self._file.flush()
        except (OSError, ValueError) as error:
            self.error = self.error or error.with_traceback(None)  # which would tie the encoder in a cycle
        return len(data)


class Muxer(Sink[Item]):
    """Writes with little delay into a binary file object, in a form that plays without its ending."""

    def __init__(self, file: Any, container: Container, name: object) -> None:
        self._name, self._file = name, _Guarded(file)
        # delay_moov would hold back a whole recording whose sound never comes.
        options = {key: value.replace("delay_moov", "empty_moov") for key, value in container.stream_options.items()}
        self._output = av.open(self._file, "w", format=container.muxer, container_options=options | LOW_DELAY)

    @property
    def write_error(self) -> BaseException | None:
        return self._file.error

    def takes(self, item: Item) -> bool:
        """Whether this key frame can follow what was written."""
        return True

    def _mux(self, make: Callable[[], list[av.Packet]], then_close: bool = False) -> None:
        try:
            self._output.mux(make())
            if then_close:
                self._output.close()
        except av.FFmpegError as error:
            raise cannot_write(self._name, error) from None
        if self._file.error:
            raise cannot_write(self._name, self._file.error)

    def _finish(self, make: Callable[[], list[av.Packet]]) -> None:
        try:
            self._mux(make, then_close=True)
        finally:
            with contextlib.suppress(av.FFmpegError):
                self._output.close()


class LiveMuxer(Muxer[FramePair | Sound]):
    """Encodes from time 0. Sound is always encoded anew."""

    def __init__(self, file: Any, container: Container, first: FramePair, encoding: Encoding, name: object) -> None:
        super().__init__(file, container, name)
        self._origin = frames.time_and_length(first.enhanced)[0]
        sample, rate = frames.copy_of(first.enhanced), first.source_rate
        self._video = VideoEncoder(
            self._output, container, sample, first.info, encoding, live=True, name=name, source_rate=rate
        )
        self._audio, self._end = None, 0.0
        if first.sound_format and container.audio:
            self._audio = AudioEncoder(self._output, container.audio, *first.sound_format, fill=SILENCE_FILLED)

    def write(self, item: FramePair | Sound) -> None:
        if isinstance(item, FramePair):
            at, length = frames.time_and_length(item.enhanced)
            self._end = float(at - self._origin)
            if self._video.cap and item.source_rate is not None:
                self._video.cap.follow(item.source_rate, self._end)
            self._mux(lambda: self._video.encode(frames.copy_of(item.enhanced), at - self._origin, length))
            self._mux(lambda: self._silence_until(self._end - _SOUND_AWAITED))
        elif audio := self._audio:
            self._mux(lambda: list(audio.encode(item.frame, item.time - self._origin)))

    def _silence_until(self, time: float) -> list[av.Packet]:
        """Cameras announce sound and send none, and a track with no packets breaks its readers."""
        return list(self._audio.fill_until(time)) if self._audio else []

    def _last_packets(self) -> list[av.Packet]:
        return self._silence_until(self._end) + self._video.flush() + (self._audio.flush() if self._audio else [])

    def close(self) -> None:
        try:
            self._finish(self._last_packets)
        finally:
            if self._audio:
                self._audio.release()
                self._audio = None


class StandardOutput(LiveMuxer):
    def __init__(self, output: Location, container: Container, encoding: Encoding, first: FramePair) -> None:
        super().__init__(io.FileIO(sys.stdout.fileno(), "w", closefd=False), container, first, encoding, output)
