"""Where a live run's frames go: a recording, a server, a pipe or a virtual camera."""

import contextlib
import io
import itertools
import os
import sys
import threading
import time
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path
from typing import IO, Any, NamedTuple, Protocol

import av
from av.video.reformatter import VideoReformatter

from ...child import end_child, start_child
from ...errors import OutputError, cannot_write
from ...settings.groups import Encoding, Live
from .. import frames
from ..encoders.audio import AudioEncoder
from ..encoders.containers import CONTAINERS, LOW_DELAY, Container
from ..encoders.video import VideoEncoder
from ..files.atomic import is_stream
from ..locations import Location
from ..shaper import VideoInfo
from .feed import Sound

_SILENCE_FILLED = 60  # seconds of an outage


class Shot(NamedTuple):
    """One frame of a live run. Its frames are shared: copy one before converting or encoding it."""

    original: av.VideoFrame
    enhanced: av.VideoFrame
    info: VideoInfo
    sound_format: tuple[int, int] | None  # rate and channels

    @property
    def time(self) -> float:
        return frames.seconds(self.enhanced)


class Sink(Protocol):
    """Made with the first Shot, which is then written like any other. Failures are OutputErrors."""

    def write(self, item: Shot | Sound) -> None: ...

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
            self.error = self.error or error
        return len(data)


class LiveMuxer:
    """Encodes with little delay into a binary file object, from time 0. Sound is always encoded anew."""

    def __init__(self, file: Any, container: Container, first: Shot, encoding: Encoding, name: object) -> None:
        self._name, self._file = name, _Guarded(file)
        # delay_moov would hold back a whole recording whose sound never comes.
        options = {key: value.replace("delay_moov", "empty_moov") for key, value in container.stream_options.items()}
        self._output = av.open(self._file, "w", format=container.muxer, container_options=options | LOW_DELAY)
        self._origin = frames.time_and_length(first.enhanced)[0]
        self._video = VideoEncoder(
            self._output, container, frames.copy_of(first.enhanced), first.info, encoding, live=True, name=name
        )
        self._audio = None
        if first.sound_format and container.audio:
            self._audio = AudioEncoder(self._output, container.audio, *first.sound_format, fill=_SILENCE_FILLED)

    @property
    def write_error(self) -> BaseException | None:
        return self._file.error

    def write(self, item: Shot | Sound) -> None:
        if isinstance(item, Shot):
            at, length = frames.time_and_length(item.enhanced)
            self._mux(lambda: self._video.encode(frames.copy_of(item.enhanced), at - self._origin, length))
        elif audio := self._audio:
            self._mux(lambda: list(audio.encode(item.frame, item.time - self._origin)))

    def _mux(self, encode: Callable[[], list[av.Packet]], then_close: bool = False) -> None:
        try:
            self._output.mux(encode())
            if then_close:
                self._output.close()
        except av.FFmpegError as error:
            raise cannot_write(self._name, error) from None
        if self._file.error:
            raise cannot_write(self._name, self._file.error)

    def close(self) -> None:
        try:
            self._mux(lambda: self._video.flush() + (self._audio.flush() if self._audio else []), then_close=True)
        finally:
            with contextlib.suppress(av.FFmpegError):
                self._output.close()


class Recording:
    """Written in place and synced each second, in a form that plays without its ending."""

    def __init__(self, output: Location, container: Container, encoding: Encoding, live: Live, first: Shot) -> None:
        self._output, self._container, self._encoding = output, container, encoding
        self._segment = live.segment
        self._ends = frames.time_and_length(first.enhanced)[0]
        # A trial, so that an encoder that cannot start leaves no file and replaces none.
        LiveMuxer(io.BytesIO(), container, first, encoding, output).close()
        self._open(first)

    def _open(self, first: Shot) -> None:
        length = Fraction(self._segment or 0).limit_denominator(1000)
        self._ends = max(self._ends + length, frames.time_and_length(first.enhanced)[0] + length / 2)
        file = self._create()
        self._muxer = LiveMuxer(file, self._container, first, self._encoding, file.name)
        self._closed = threading.Event()
        threading.Thread(target=_keep_synced, args=(file, self._closed), name="streamenh-sync", daemon=True).start()

    def _create(self) -> IO[bytes]:
        try:
            if not self._segment:
                in_place = self._encoding.overwrite or is_stream(self._output)
                return open(self._output.text, "wb" if in_place else "xb", buffering=0)
            path = Path(time.strftime(self._output.text))
            path.parent.mkdir(parents=True, exist_ok=True)
            for number in itertools.count():  # a name comes twice when the clocks go back, or the pattern is coarse
                with contextlib.suppress(FileExistsError):
                    return open(path.with_stem(f"{path.stem}_{number:03}") if number else path, "xb", buffering=0)
            raise AssertionError
        except OSError as error:
            raise cannot_write(self._output, error) from None

    def write(self, item: Shot | Sound) -> None:
        if self._segment and isinstance(item, Shot) and item.time >= self._ends - 0.001:
            self.close()
            self._open(item)
        self._muxer.write(item)

    def close(self) -> None:
        if not self._closed.is_set():
            try:
                self._muxer.close()
            finally:
                self._closed.set()


def _keep_synced(file: IO[bytes], closed: threading.Event) -> None:
    """In a thread of its own, as a slow disk must not cost frames."""
    with file:
        last = False
        while not last:
            last = closed.wait(1)
            with contextlib.suppress(OSError):  # pipes and devices cannot be synced
                os.fsync(file.fileno())


class StandardOutput(LiveMuxer):
    def __init__(self, output: Location, container: Container, encoding: Encoding, first: Shot) -> None:
        super().__init__(io.FileIO(sys.stdout.fileno(), "w", closefd=False), container, first, encoding, output)


class Publisher:
    """Encodes here and sends through a relay process, because PyAV holds the GIL while it connects to a server."""

    def __init__(self, output: Location, encoding: Encoding, first: Shot) -> None:
        self._output, self._relay = output, start_child("media.live.relay")
        assert self._relay.stdin
        try:
            self._relay.stdin.write(f"{output.text}\0{encoding.format or ''}\0".encode(errors="surrogateescape"))
            self._muxer = LiveMuxer(self._relay.stdin, CONTAINERS["nut"], first, encoding, output)
        except BaseException:
            end_child(self._relay, 0)
            raise
        self._ended = False

    def write(self, item: Shot | Sound) -> None:
        try:
            self._muxer.write(item)
        except OutputError:
            self.close()
            raise

    def close(self) -> None:
        if self._ended:
            return
        self._ended = True
        with contextlib.suppress(OutputError):
            self._muxer.close()
        problem = end_child(self._relay, 0.7).decode(errors="replace").strip()
        if problem or self._muxer.write_error:
            raise OutputError(f"{self._output}: {problem or 'the server does not answer'}")


def virtual_camera_library() -> Any:
    try:
        import pyvirtualcam
    except ImportError:
        raise OutputError("virtualcam: needs pyvirtualcam; install streamenh with its `virtualcam` extra") from None
    return pyvirtualcam


class VirtualCamera:
    def __init__(self, first: Shot) -> None:
        library, self._scaler = virtual_camera_library(), VideoReformatter()
        self._size = first.info.width // 2 * 2, first.info.height // 2 * 2
        try:
            self._camera = library.Camera(*self._size, float(first.info.pace.rate), fmt=library.PixelFormat.I420)
        except RuntimeError as error:
            driver = (
                "the v4l2loopback module (sudo modprobe v4l2loopback exclusive_caps=1)"
                if sys.platform == "linux"
                else "OBS Studio"
            )
            raise OutputError(f"virtualcam: cannot start; it needs {driver}: {' '.join(str(error).split())}") from None

    def write(self, item: Shot | Sound) -> None:
        if isinstance(item, Shot):
            frame = frames.copy_of(item.enhanced)
            frame = frames.convert(
                self._scaler, frame, "yuv420p", size=self._size, full_range=False, matrix=frames.BT601_MATRIX
            )
            try:
                self._camera.send(frame.to_ndarray().reshape(-1))
            except RuntimeError as error:
                raise OutputError(f"virtualcam: {error}") from None

    def close(self) -> None:
        self._camera.close()
