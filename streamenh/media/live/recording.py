"""Records live frames to one file, or to a row of segments."""

import contextlib
import io
import os
import threading
from fractions import Fraction
from pathlib import Path
from typing import IO

import av

from ...errors import cannot_write
from ...settings.groups import Encoding
from .. import frames
from ..encoders.containers import Container
from ..files.atomic import claim_on, is_stream
from ..locations import Location, ffmpeg_name
from .feed import Sound
from .segments import Segments
from .sinks import LiveMuxer, Shot, Sink

_SURELY_HOLDS_FRAMES = 2**16  # bytes; a disk that cannot be read just now must not cost a recording


class Recording(Sink):
    """Written in place and synced each second, in a form that plays without its ending."""

    def __init__(
        self, output: Location, container: Container, encoding: Encoding, segments: Segments | None, first: Shot
    ) -> None:
        self._output, self._container, self._encoding, self._segments = output, container, encoding, segments
        self._ends = frames.time_and_length(first.enhanced)[0]
        # A trial, so that an encoder that cannot start leaves no file and replaces none.
        LiveMuxer(io.BytesIO(), container, first, encoding, output).close()
        self._claim = None if segments or is_stream(output) else claim_on(output)
        try:
            self._open(first)
        except BaseException:
            self._release()
            raise

    def _open(self, first: Shot) -> None:
        length = Fraction(self._segments.length if self._segments else 0).limit_denominator(1000)
        self._ends = max(self._ends + length, frames.time_and_length(first.enhanced)[0] + length / 2)
        file = self._create()
        name = file.name if self._segments else self._output
        try:
            self._muxer = LiveMuxer(file, self._container, first, self._encoding, name)
        except BaseException:
            self._close(file, failed=True)
            raise
        self._closing = threading.Event()
        self._syncer = threading.Thread(
            target=self._keep_synced, args=(file, self._muxer, self._closing), name="streamenh-sync", daemon=True
        )
        self._syncer.start()

    def _create(self) -> IO[bytes]:
        try:
            if self._segments:
                return self._segments.create()
            if is_stream(self._output):
                return open(self._output.text, "wb", buffering=0)
            path = Path(os.path.realpath(self._output.path))
            path.parent.mkdir(parents=True, exist_ok=True)
            return open(path, "wb" if self._encoding.overwrite else "xb", buffering=0)
        except OSError as error:
            raise cannot_write(self._output, error) from None

    def write(self, item: Shot | Sound) -> None:
        if self._segments and isinstance(item, Shot) and item.time >= self._ends - 0.001:
            self._end_file()
            self._open(item)
        self._muxer.write(item)

    def _end_file(self) -> None:
        if not self._closing.is_set():
            try:
                self._muxer.close()
            finally:
                self._closing.set()

    def close(self) -> None:
        try:
            self._end_file()
        finally:
            self._syncer.join()
            self._release()

    def _release(self) -> None:
        if self._claim:
            self._claim.release()

    def _keep_synced(self, file: IO[bytes], muxer: LiveMuxer, closing: threading.Event) -> None:
        """In a thread of its own, as a slow disk must not cost frames."""
        last = False
        while not last:
            last = closing.wait(1)
            with contextlib.suppress(OSError):  # pipes and devices cannot be synced
                os.fsync(file.fileno())
        self._close(file, failed=muxer.write_error is not None or not _has_bytes(file))

    def _close(self, file: IO[bytes], failed: bool) -> None:
        """A failure that left no frame in the file leaves no file."""
        with contextlib.suppress(OSError):
            file.close()
        with contextlib.suppress(OSError):
            path = Path(file.name)
            if failed and path.is_file() and path.stat().st_size < _SURELY_HOLDS_FRAMES and not _holds_a_frame(path):
                path.unlink()
        if self._segments:
            self._segments.finished(file)


def _has_bytes(file: IO[bytes]) -> bool:
    try:
        return file.tell() > 0
    except OSError:
        return True


def _holds_a_frame(path: Path) -> bool:
    try:
        with av.open(ffmpeg_name(path)) as container:
            return bool(container.streams.video) and any(packet.size for packet in container.demux(video=0))
    except av.FFmpegError:
        return False
